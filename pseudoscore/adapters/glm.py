"""GLM, Logit, Probit, Poisson, the geometric model, OLS and WLS."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from statsmodels.discrete import discrete_model as discrete
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import GLS, WLS

from ..data.grouping import Grouping
from ..data.subjects import Subjects
from ..engine.likelihood import Likelihood
from ..engine.problem import Problem
from ..engine.solvers.explicit import ExplicitProblem
from ..engine.solvers.interior import InteriorProblem
from ..exceptions import DataWarning, warn
from ..inference.analysis import Reported
from ..inference.exact.conditioning import Counts
from ..inference.fitted import HasSubjects, HasSufficientStatistics, Maximised, Resamples, Structure
from ..inference.predictions import Predictions
from ..inference.simulation.regressions import Redispersed, glm_replicates, row_replicates, unfolded
from ..inference.simulation.replicates import Replicates
from ..inference.variances import EstimatedScale, Variance
from ..likelihoods import families
from ..likelihoods.curves import Oriented
from ..likelihoods.generic import guarded
from ..likelihoods.glm import CountLikelihood, FixedAlphaLikelihood, GLMLikelihood
from ..likelihoods.logistic import LogisticLikelihood
from ..likelihoods.rows import Rows
from ..likelihoods.scaling import Scaling, find_scaling
from ..numerics.linalg import Array, quiet
from .covariates import Standardises
from .fitted import Fitted
from .glm_data import Data, count_subjects, data_of
from .new_rows import NewRows

_RESCALED = 2e-3  # smaller relative errors in a scale are of an iteration that stopped early
_WHOLE = 1e-8  # the rounding error in a proportion times its trials


@quiet
def build(data: Data, exog: Array, ridge: Array | None = None) -> tuple[GLMLikelihood, Scaling]:
    """The likelihood of the rows that have weight. A `ridge` makes up for aliased columns."""
    keep: Any = slice(None) if data.weights.all() else data.weights > 0
    response = data.response[keep]
    weights = data.weights[keep]
    exog = exog[keep]
    family = data.family
    mean = weights @ response / weights.sum()
    if family.positive and not 0 < mean < family.highest:
        mean += np.copysign(0.5 / (1 + weights.sum()), 0.5 - mean)
    typical = np.asarray(data.link(np.array([mean])), float)
    typical = typical if np.isfinite(typical[0]) else np.zeros(1)
    scaling = find_scaling(
        exog if ridge is None else np.r_[exog, ridge / np.sqrt(1 + weights.mean())]
    )
    if not family.curve.unitless:
        scaling = scaling.times(float((family.fisher(typical) * weights.mean())[0] ** -0.5))
    offset = None if data.offset is None else data.offset[keep]
    rows = Rows(scaling.apply(exog), offset, response[None], weights[None])
    kind = CountLikelihood if family.counts else GLMLikelihood
    kind = FixedAlphaLikelihood if isinstance(family, families.FixedNegativeBinomial) else kind
    kind = LogisticLikelihood if isinstance(family, families.LogisticBinomial) else kind
    return kind(rows, family, float(typical[0])), scaling


def problem_for(glm: GLMLikelihood, *arguments: Any) -> ExplicitProblem:
    """From the arguments of `ExplicitProblem`, for a likelihood that is, or wraps, this one."""
    return (InteriorProblem if glm.bounded else ExplicitProblem)(*arguments)


def _dispersion(fitted: Fitted) -> tuple[float, str | None]:
    """The fit's scale, with "pearson" if it was estimated."""
    results, model = fitted.results, fitted.model
    if fitted.cov_type.lower().startswith("fixed"):
        return float(results.cov_kwds.get("scale", 1.0)), None
    scale = getattr(results, "scale", 1.0)
    fixed = isinstance(scale, np.ndarray) or scale == 1 or isinstance(model, discrete.DiscreteModel)
    return float(scale), None if fixed else "pearson"


@quiet
def _relative_dispersion(rule: str, df_resid: float, problem: Problem) -> Array:
    glm = problem.likelihood
    return (
        glm.deviance(problem.full.loglike) if rule == "deviance" else glm.pearson(problem.fitted)
    ) / df_resid


class LinearPredictorAdapter(Standardises):
    """What a GLM shares with a GEE and with a penalised fit."""

    data: Data
    glm: GLMLikelihood  # without any penalty

    @quiet
    def _predict(self, rows: NewRows, kind: str) -> Predictions:
        if kind == "linear":
            return super()._predict(rows, kind)
        family = self.data.family
        sign = float(np.sign(family.curve.slopes(np.array([self.glm.typical]))[1][0]))
        span = (
            family.curve.span(family.highest) if family.positive or sign < 0 else (-np.inf, np.inf)
        )

        curve = Oriented(family.curve, sign, span)

        return Predictions(rows.index, sign * rows.exog, sign * rows.offset, curve)

    def _sampled(self) -> tuple[Array, Subjects]:
        """Each of a binomial's trials is a subject."""
        weights, subjects = self.data.weights, self.subjects()
        if self.data.family.highest == 1:
            subjects = replace(subjects, frequency=weights[weights > 0])
        return weights, subjects

    def subjects(self) -> Subjects:
        used = self.data.weights > 0
        owner = np.where(used, used.cumsum() - 1, -1)
        subjects = Subjects.of_observations(self.data.frequencies[used], self.fitted.source, owner)
        return replace(subjects, weights=(*self.data.given, self.data.weights))

    def _shared(self) -> dict[str, Any]:
        """What two nested fits must have in common."""
        family, curve = self.data.family, self.data.family.curve
        shape = [getattr(x, name, 0.0) for x in (family, curve) for name in ("alpha", "power")]
        law = getattr(getattr(curve, "distribution", None), "cdf", np.zeros_like)(np.ones(1))
        return {"weights": self.data.weights, "families' alpha or power": np.r_[shape, law]}

    def _like_ours(self, glm: GLMLikelihood) -> Likelihood:
        return glm

    def resampled(self) -> tuple[Problem, Grouping]:
        """Grouped binomial data are drawn by the trial, unless a scale says that trials cluster."""
        trials, given = self.data.weights[self.data.weights > 0], self.glm.rows
        counts = trials * np.r_[1 - given.response, given.response]
        whole = self.data.family.highest == 1 and np.allclose(counts, np.rint(counts), 0, _WHOLE)
        if not whole or not np.array_equal(trials, given.weights[0]):
            return super().resampled()
        rows, response = np.nonzero(np.rint(counts).T)
        counts = np.rint(counts[response, rows])
        split = self._like_ours(self.glm.picked(rows, response * 1.0, counts))
        return self.problem.with_likelihood(split), Subjects.of_observations(counts).independent()


class GLMAdapter(LinearPredictorAdapter):
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        self.data, (self.scale, self.rule) = data_of(fitted.model), _dispersion(fitted)
        if not np.isfinite(self.scale) and fitted.results.df_resid > 0:  # the fit has diverged
            self.scale = 1.0
        if not 0 < self.scale < np.inf:
            raise ValueError(
                f"The fit's scale is {self.scale:g}: the model fits exactly or has no residual "
                "degrees of freedom, so the dispersion is unknown. Remove terms, or fit with a "
                "fixed scale."
            )
        self._read(replace(fitted, exog_extra=None) if fitted.extended else fitted)
        self.rescaled = self._rescale()
        if fitted.extended:
            self._read(fitted)
        self.facts = {"Family": self.data.title}
        if self.scale != 1:
            self.facts["Scale"] = f"{self.scale:.5g}"

    def _read(self, fitted: Fitted) -> None:
        data = replace(self.data, weights=self.data.weights / self.scale)
        self.glm, scaling = build(data, self._design(fitted))
        self.problem = problem_for(self.glm, self.glm, scaling.inverse @ fitted.params)
        self.parameters = self._parameters(scaling.transform, aliases=scaling.aliases)

    def _design(self, fitted: Fitted) -> Array:
        return fitted.exog

    @quiet
    def own_loglike(self, params: Array) -> float:
        model = self.fitted.model
        if isinstance(model, WLS | GLS):
            return -((model.wendog - model.wexog @ params) ** 2).sum() / 2 / self.scale
        if not isinstance(model, GLM):  # for shares, Logit's is not what its own score solves
            return super().own_loglike(params) if (model.endog % 1 == 0).all() else np.nan
        linear = model.exog @ params + (0.0 if self.data.offset is None else self.data.offset)
        return (
            -model.family.deviance(
                model.endog, model.family.fitted(linear), self.data.weights / self._trials
            )
            / 2
            / self.scale
        )

    @property
    def _trials(self) -> Any:
        """A binomial family's deviance has the trials of the last model that it was used in."""
        trials = getattr(self.fitted.model.family, "n", 1.0)
        return trials if np.size(trials) in (1, len(self.data.weights)) else np.nan

    def data_changed(self) -> bool:
        recorded = getattr(self.fitted.results, "fit_history", {}).get("deviance")
        if not recorded or self.scale != 1:
            return super().data_changed()
        now = -2 * guarded(self.own_loglike, self.fitted.params)
        return bool(abs(now - recorded[-1]) > _RESCALED * (1 + recorded[-1]))

    def _rescale(self) -> bool:
        if not self.rule or not self.problem.full.converged[0]:
            return False
        # The model's record of the rule is overwritten by each later fit, so the scale must tell.
        df, rules = self.fitted.results.df_resid, ("pearson", "deviance")
        ratios = {rule: float(_relative_dispersion(rule, df, self.problem)[0]) for rule in rules}
        if abs(ratios["deviance"] - 1) < min(_RESCALED, abs(ratios["pearson"] - 1)):
            self.rule = "deviance"
        ratio = ratios[self.rule]
        if not (abs(ratio - 1) > _RESCALED and 0 < ratio < np.inf):
            return False
        warn(
            f"The fit's scale is {self.scale:.4g}, but its residuals give "
            f"{self.scale * ratio:.4g}, which is used. statsmodels' is wrong after a fit that "
            f"stopped short, and for scale='X2' with two response columns, where it leaves out the "
            f"trials.",
            DataWarning,
        )
        self.scale *= ratio
        self.glm = self.glm.with_rows(weights=self.glm.rows.weights / ratio)
        self.problem = self.problem.with_likelihood(self.glm)
        return True

    def reported(self) -> Reported | None:
        return None if self.rescaled else super().reported()

    def variance(self) -> Variance:
        if self.fitted.robust or not self.rule:
            return super().variance()
        return EstimatedScale(
            self.problem, self.fitted.df_resid, float(self.fitted.results.df_resid)
        )

    def refusal(self, need: type) -> str | None:
        exact = self.data.family.canonical and self.scale == 1
        return "" if need is HasSufficientStatistics and not exact else None

    def structure(self) -> Structure:
        fixed = {"fixed dispersions": 0.0 if self.rule else self.scale}
        return self._structure(
            self.data.title, [self._design(self.fitted)], **self._shared(), **fixed
        )

    def simulate(self, rng: np.random.Generator, reps: int) -> Iterator[Replicates]:
        if self.scale != 1 and self.data.family.discrete:
            raise ValueError(
                "Counts with a scale other than 1 have no distribution to simulate from. Fit with "
                "scale=1, or use a negative binomial model for the extra variance."
            )
        if self.rule is None:
            return glm_replicates(self.problem, rng, reps)
        df = float(self.fitted.results.df_resid)
        rule = partial(_relative_dispersion, self.rule, df)
        glm = unfolded(self.glm, self.data.frequencies[self.data.weights > 0])
        batches = row_replicates(self.problem, rng, reps, glm)
        return (replace(batch, variance=Redispersed(batch.problem, df, rule)) for batch in batches)

    def maximised(self) -> Maximised:
        family, loglike, facts = self.data.family, self.problem.full.loglike, super().maximised()
        deviance = float(-2 * loglike[0])
        surprisal = (
            deviance if family.highest == 1 else facts.surprisal if family.discrete else np.inf
        )
        normal = deviance if self.rule and not family.positive else None
        return Maximised(
            count_subjects(self.data), facts.llf, facts.size, deviance, surprisal, normal
        )

    def sufficient_statistics(self) -> Counts:
        fitted, data = self.fitted, self.data
        keep, binomial = data.weights > 0, data.family.highest == 1
        weights, counts = data.weights[keep], (data.weights * data.response)[keep]
        if not np.allclose(
            both := np.r_[counts, weights * binomial], np.rint(both), _WHOLE**1.5, _WHOLE
        ):
            raise ValueError(
                "Conditional inference needs whole counts and trials. Use method='score'."
            )
        offset = np.zeros(len(counts)) if data.offset is None else data.offset[keep]
        if binomial:
            return Counts(
                fitted.exog[keep], fitted.names, np.rint(counts), np.rint(weights), offset
            )
        return Counts(
            fitted.exog[keep], fitted.names, np.rint(counts), None, offset + np.log(weights)
        )


class GLSAdapter(GLMAdapter):
    """Least squares on the whitened rows, with the errors' correlation taken as known."""

    def _design(self, fitted: Fitted) -> Array:
        return fitted.model.whiten(fitted.exog)

    def _shared(self) -> dict[str, Any]:
        return super()._shared() | {"covariances sigma": self.data.response}

    def refusal(self, need: type) -> str | None:
        if need is Resamples or need is HasSubjects and not self.fitted.robust:
            return "The rows of a GLS fit are not independent."
        return super().refusal(need)
