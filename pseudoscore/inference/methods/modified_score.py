"""The score test with second-order corrections, which depend on where its variance comes from.

Independent subjects have its bias and skewness corrected. Clusters have the CR2 design effect, and
t with Satterthwaite's degrees of freedom. So do a survey's PSUs, taken as one stratum with no
finite population correction, which errs on the long side. An estimated scale has t with the
residual degrees of freedom, and a linear mixed model t with Satterthwaite's, after REML.
"""

from typing import Any

import numpy as np
import pandas as pd

from ...engine.capabilities import HasCumulants
from ...engine.search.endpoints import Sensitivity
from ...engine.search.inversion import likelihood_ratio
from ...engine.solvers.linear_mixed import LinearMixedProblem
from ...numerics.factors import quadratic_form
from ...numerics.linalg import Array, quiet, row_codes
from ..analysis import Analysis
from ..description import Description
from ..estimates import Estimates
from ..outcomes import HypothesisTest, Limits
from ..pivots import Pivotal
from ..reference import Reference, Sides
from ..sandwich import Sandwich
from ..second_order.clusters import clustered_score, degrees_of_freedom, design_effects
from ..second_order.cumulants import cumulants
from ..second_order.satterthwaite import involves_variances, reml_df, reml_estimates, reml_root
from ..variances import EstimatedScale, HasScoreVariance, Null, Posed, Variance

_NO_SPREAD = 1e-12  # a design effect that is rounding error

_LOSSLESS = 1e-4  # a root of the likelihood ratio at which the restricted fit is separated too


class ModifiedScore(Pivotal):
    name, title, rank = "modified_score", "modified score", 22

    @classmethod
    def refusal(cls, analysis: Analysis) -> str | None:
        variance = analysis.variance

        if isinstance(variance, Sandwich | EstimatedScale) or _mixed(analysis):
            return analysis.refusal(HasScoreVariance)
        return analysis.refusal(HasScoreVariance, HasCumulants)

    def signed(self, null: Null) -> Array:
        variance, infinite = null.variance, _infinite(null)
        if isinstance(variance, Sandwich):
            root = np.where(infinite, np.nan, clustered_score(null))
        elif _mixed(variance):
            root = reml_root(null)
        elif isinstance(variance, EstimatedScale):
            root = np.sqrt(quadratic_form(*variance.efficient_score(null.fit, null.matrix)))
            root = np.copysign(root, null.distance[:, 0])
        elif null.matrix.shape[1] > 1:
            root = cumulants(null).joint()
        else:
            root = cumulants(null).roots()[:, 0]
            # No value on the side of an infinite estimate is rejected.
            lossless = likelihood_ratio(null.problem, null.fit) < _LOSSLESS**2
            root[infinite & (lossless | ~(root * null.distance[:, 0] > 0))] = 0.0
        return root / np.sqrt(null.divisor)

    def at_estimate(self, variance: Variance, dataset: Array, contrast: Array) -> Array:
        """A lower limit's contrast is an upper one's negated, and so is its statistic."""
        sign = np.sign(contrast[np.arange(len(contrast)), np.abs(contrast).argmax(1)])
        same, first = row_codes(np.c_[dataset, sign[:, None] * contrast + 0.0])
        posed = Posed(variance, dataset, (sign[:, None] * contrast)[:, None]).take(first)
        return sign * self.signed(posed.at_estimate())[same]

    def standard_error(self, variance: Variance, dataset: Array, contrast: Array) -> Array:
        null = Posed(variance, dataset, contrast[:, None]).at_estimate()
        if not isinstance(null.variance, Sandwich):
            return super().standard_error(variance, dataset, contrast)
        scale, effects = design_effects(null)
        return np.sqrt(effects[:, 0, 0] * variance.divisor(dataset)) / np.abs(scale[:, 0, 0])

    def sensitivity(self, variance: Variance, known: Sensitivity) -> float:
        return known.corrected

    @quiet
    def undefined(self, estimates: Estimates) -> tuple[Array, str]:
        void, usable = super().undefined(estimates)[0], np.isfinite(estimates.value)
        if _mixed(estimates.analysis):
            reason = (
                "The modified score is for fixed effects, so it is NaN for {}. Use "
                "method='profile' there."
            )
            null = estimates.pose(estimates.targets.separately).at_estimate()
            return involves_variances(null), reason
        if isinstance(estimates.analysis.variance, Sandwich) and usable.any():
            null = estimates.pose(estimates.targets.separately[usable]).at_estimate()
            void[usable] = design_effects(null)[1][:, 0, 0] < _NO_SPREAD
        return void, (
            "The clusters' scores for {} have no spread, because its estimate is on a bound or one "
            "cluster alone determines it. Its modified score is NaN: use method='score'."
        )

    @quiet
    def reference(self, posed: Posed) -> Reference:
        null = posed.at_estimate()
        if isinstance(null.variance, Sandwich):
            return Reference(degrees_of_freedom(null))
        if _mixed(null):
            return Reference(reml_df(null))
        if isinstance(null.variance, EstimatedScale):
            return Reference(null.variance.residual_df)
        return super().reference(posed)

    @quiet
    def point(self, estimates: Estimates) -> tuple[Array, Array]:
        value, std_err = super().point(estimates)
        if not _mixed(estimates.analysis):
            return value, std_err
        fixed = ~self.undefined(estimates)[0] & np.isfinite(value)
        reml, error = reml_estimates(
            estimates.pose(estimates.targets.separately).at_estimate(), value
        )
        error *= np.sqrt(estimates.effects)
        return np.where(fixed, reml, value), np.where(fixed, error, std_err)

    def table(
        self, estimates: Estimates, sides: Sides, tail: float
    ) -> tuple[Limits, dict[str, Array]]:
        limits, columns = super().table(estimates, sides, tail)
        df = self.reference(estimates.pose(estimates.targets.separately)).df
        return limits, columns if df is None else columns | {"df": df + 0 * columns["pvalue"]}

    def test(self, estimates: Estimates, sides: Sides) -> HypothesisTest:
        df = self.reference(estimates.pose(estimates.targets.separately.T)).df
        if df is not None and np.isnan(df).any() and not _mixed(estimates.analysis):
            raise ValueError(
                f"There are too few clusters to test {len(estimates.targets)} restriction(s): no "
                "degrees of freedom are left. Test fewer at once."
            )
        return super().test(estimates, sides)

    def notes(self, description: Description, table: pd.DataFrame) -> list[str]:
        survey = "The CR2 design effect uses the PSUs and weights, but neither strata nor fpc."
        reml = "Here the variances are held at their REML estimates, with Satterthwaite's df."
        return [survey] * ("Design" in description.facts) + [reml] * (
            "Fitted by" in description.facts
        )


def _mixed(holder: Any) -> bool:
    return isinstance(holder.problem, LinearMixedProblem)


def _infinite(null: Null) -> Array:
    """Where an estimate that is tested is infinite or not identified."""
    variance, dataset, contrast = null.posed
    return np.any([variance.infinite(dataset, rows) for rows in contrast.swapaxes(0, 1)], 0)
