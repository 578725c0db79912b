"""Rao's (1948) score test, u' I^-1 u at the restricted fit.

It is written with the efficient score, so that error in the nuisance parameters' fit cancels.
"""

from typing import cast

import numpy as np
import pandas as pd

from ...engine.problem import Restriction, Status
from ...engine.solvers.explicit import ExplicitProblem
from ...engine.solvers.linear_mixed import LinearMixedProblem
from ...exceptions import SparseDataWarning, warn
from ...numerics.factors import quadratic_form
from ...numerics.linalg import Array, quiet
from ..description import Description
from ..estimates import Estimates
from ..outcomes import HypothesisTest, Limits
from ..pivots import USUAL_TAIL, Pivotal, signed_roots
from ..reference import Reference, Sides
from ..second_order.bias import SCREENED, TOLERATED, negligible, shifts_at_estimate
from ..variances import HasScoreVariance, ModelBased, Null, Variance
from .modified_score import ModifiedScore


class Score(Pivotal):
    name, title, rank, usual = "score", "score", 20, True
    needs = (HasScoreVariance,)

    def chi_squared(self, null: Null) -> Array:
        return quadratic_form(*null.variance.efficient_score(null.fit, null.matrix))

    def ceiling(self, variance: Variance) -> float:
        return variance.ceiling / np.min(variance.divisor(np.arange(variance.problem.datasets)))

    def limits(self, estimates: Estimates, sides: Sides, tail: float) -> Limits:
        limits = super().limits(estimates, sides, tail)
        critical = float(Reference().critical(max(tail, USUAL_TAIL)))
        if not (suspect := _suspect(estimates, critical, SCREENED)).any():
            return limits
        row, side = np.nonzero(suspect[:, None] & (limits.status == Status.FOUND))
        if len(row):
            values = (limits.values[row, side] - estimates.targets.shift[row])[:, None]
            plain, corrected = signed_roots(
                [self, ModifiedScore()], estimates.pose(row[:, None]), values
            )
            shifts = np.abs(corrected - plain)
            _warn_of_bias(estimates, np.isin(np.arange(len(suspect)), row[shifts > TOLERATED]))
        return limits

    def test(self, estimates: Estimates, sides: Sides) -> HypothesisTest:
        """A test has no limits, so it is judged at the estimate."""
        critical = float(Reference().critical(USUAL_TAIL))
        _warn_of_bias(
            estimates, _suspect(estimates, critical, TOLERATED) & np.isfinite(estimates.value)
        )
        return super().test(estimates, sides)

    @quiet
    def test_added(self, estimates: Estimates, sides: Sides) -> HypothesisTest:
        """The larger model is never fitted, where the user's fit can serve as a start."""
        variance, dataset, matrix = estimates.pose(estimates.targets.separately.T)
        if isinstance(problem := variance.problem, ExplicitProblem) and problem.guess is not None:
            restriction = Restriction.of(matrix, np.zeros(matrix.shape[:2]))
            fit = problem.refit(restriction, problem.start_at(dataset, problem.guess))
            if fit.converged[0]:
                score, covariance = cast(HasScoreVariance, variance).efficient_score(fit, matrix)
                root = np.sqrt(quadratic_form(score, covariance) / variance.divisor(dataset))
                return self.outcome(estimates, np.copysign(root, score[:, 0]), sides)
        return self.test(estimates, sides)

    def notes(self, description: Description, table: pd.DataFrame) -> list[str]:
        return [description.score_note] if description.score_note else []


@quiet
def _suspect(estimates: Estimates, critical: float, allowed: float) -> Array:
    """The targets whose statistics the second-order terms may move by more than is allowed."""
    analysis, suspect = estimates.analysis, np.zeros(len(estimates.targets), bool)
    if isinstance(analysis.problem, LinearMixedProblem):
        fixed = ~(estimates.aliased | ModifiedScore().undefined(estimates)[0])
        if fixed.any() and analysis.problem.full.converged[0]:
            reference = ModifiedScore().reference(
                estimates.pose(estimates.targets.separately[fixed])
            )
            suspect[fixed] = reference.critical(Reference().below(-critical)) - critical > allowed
    elif (
        type(analysis.variance) is ModelBased
        and ModifiedScore.refusal(analysis) is None
        and analysis.problem.full.converged[0]
        and not negligible(analysis.problem, critical)
        and (usable := ~estimates.aliased).any()
    ):
        posed = estimates.pose(estimates.targets.separately[usable])
        suspect[usable] = ~(shifts_at_estimate(posed, critical) < allowed)
    return suspect


def _warn_of_bias(estimates: Estimates, biased: Array) -> None:
    if biased.any():
        warn(
            f"The score statistic of {estimates.targets.named(biased)} is biased or skewed, "
            f"because there are few events or groups for the number of parameters. It then errs "
            f"too often. Use method='modified_score'.",
            SparseDataWarning,
        )
