"""Models that are refitted through their own log-likelihood."""

import copy
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import block_diag
from statsmodels.discrete import discrete_model as discrete
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.othermod.betareg import BetaModel

from ..data.grouping import Grouping
from ..data.subjects import Subjects
from ..engine.problem import Problem
from ..engine.solvers.explicit import ExplicitProblem
from ..engine.solvers.newton import Newton
from ..inference.analysis import Analysis
from ..inference.fitted import HasSubjects, Predictions, Resamples, Structure
from ..inference.variances import Variance
from ..likelihoods.generic import BetaLikelihood, GenericLikelihood, guarded, probed_basis
from ..likelihoods.risk_sets import MatchedSets, PartialLikelihood, RiskSets
from ..likelihoods.scaling import find_scaling
from ..numerics.linalg import Array, quiet
from .base import Adapter
from .fitted import Fitted, total_offset, vector
from .formulas import new_rows
from .glm_data import curve_of

# Differences of fourth order are taken over these unit steps: for a known design, and for a probed
# one, whose units are about a standard error and so far shorter.
_STEP, _PROBED_STEP = 0.003, 0.02
_LEAST_UNIT = 0.1  # of a dispersion, whose estimate is its unit otherwise
_STALL = 1e-9  # differenced derivatives leave this much noise in the Newton decrement
_HESSIAN_OFF = 0.01  # a relative error in a standard error that would show in a report


def _is_a_sum(model: Any, params: Array) -> bool:
    """Whether the model has a log-likelihood for each row, and they add up to its own."""
    try:
        parts = guarded(model.loglikeobs, params, (len(model.endog),))
    except (AttributeError, NotImplementedError, RecursionError):
        return False
    return bool(np.isclose(parts.sum(), model.loglike(params)))


class GenericAdapter(Adapter):
    information = "observed"
    # The likelihoods that know more of one exact class than its `loglike`.
    _likelihoods: ClassVar[dict[type, type[GenericLikelihood]]] = {
        PHReg: PartialLikelihood,
        ConditionalLogit: MatchedSets,
        BetaModel: BetaLikelihood,
    }

    @quiet
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        if fitted.extended:
            raise ValueError(
                "This model cannot take exog_extra. Fit the larger one, and use anova."
            )
        model, params = copy.copy(fitted.model), fitted.params
        if not np.isfinite(guarded(model.loglike, params)):
            raise ValueError(
                "The model's loglike is not finite at its estimates, so the fit has failed. "
                "Fit it again from other start_params or by another method."
            )
        scalings = [find_scaling(design) for design in self.designs()]
        known = sum(len(scaling.transform) for scaling in scalings)
        dispersion = len(params) == known + 1 and "NegativeBinomial" in type(model).__name__
        if scalings:
            sizes = np.diag(np.maximum(np.abs(params[known:]), _LEAST_UNIT))
            basis = block_diag(*[scaling.transform for scaling in scalings], sizes)
            guess = (
                block_diag(*[scaling.inverse for scaling in scalings], np.linalg.inv(sizes))
                @ params
            )
            aliases = block_diag(*[scaling.aliases for scaling in scalings], sizes[:, :0])
        else:
            basis, aliases = probed_basis(model.loglike, params), None
            guess = np.linalg.solve(basis, params)
        kind = self._likelihoods.get(type(model), GenericLikelihood)
        likelihood = kind(model, basis, guess, _STEP if scalings else _PROBED_STEP, dispersion)
        self.problem = ExplicitProblem(likelihood, guess, Newton(stall=_STALL))
        ranges = {len(params) - 1: (0.0, np.inf)} if dispersion else {}
        self.parameters = self._parameters(basis, aliases=aliases, ranges=ranges)
        self.discrete, self.is_a_sum = self.discrete and bool(scalings), _is_a_sum(model, params)

    def designs(self) -> list[Array]:
        """The design matrices that the leading parameters multiply, as far as they are known."""
        fitted = self.fitted
        counts = isinstance(fitted.model, discrete.CountModel)
        return (
            [fitted.exog] if counts and len(fitted.params) - fitted.exog.shape[1] in (0, 1) else []
        )

    def refusal(self, need: type) -> str | None:
        draws = self.is_a_sum or isinstance(self.problem.likelihood, RiskSets)
        lacks = need is HasSubjects and not self.is_a_sum or need is Resamples and not draws
        return "Its log-likelihood is not a sum over rows." if lacks else None

    @quiet
    def reservation(self, need: type, analysis: Analysis, matrix: Array) -> str | None:
        """Wald's method, which needs only a variance, uses the fit's own."""
        problem, basis = self.problem, self.parameters.basis
        if (
            need is not Variance
            or not analysis.variance.model_based
            or self.information != "observed"
        ):
            return None
        on_bound = problem.likelihood.dispersion and not problem.full.params[0, -1]
        if (reported := analysis.reported) is None or problem.suspect[0] or on_bound:
            return None
        ours = (basis @ np.linalg.pinv(problem.full.information[0]) @ basis.T).diagonal()
        gaps = np.abs(np.sqrt(reported.covariance.diagonal() / ours) - 1)
        gap = np.nanmax(gaps[self.parameters.estimable(np.eye(len(basis)))], initial=0)
        if gap < _HESSIAN_OFF:
            return None
        return (
            f"These Wald limits use the fit's own standard errors, which are up to {gap:.0%} away "
            "from those of its log-likelihood: the model's Hessian is off. Use method='profile'."
        )

    def structure(self) -> Structure:
        fitted, model = self.fitted, self.fitted.model
        designs = self.designs() or [fitted.exog[:, : len(fitted.params)]]
        return self._structure(
            type(model).__name__, designs, total_offset(model), vector(model, "status")
        )


class GeneralizedPoissonAdapter(GenericAdapter):
    def predictions(self, newdata: Any, offset: Any, exposure: Any) -> Predictions:
        return self._linear_predictions(new_rows(self.fitted, newdata, offset, exposure), np.exp)


class BetaAdapter(GenericAdapter):
    information, discrete = "expected", False

    def designs(self) -> list[Array]:
        exog = self.fitted.exog
        return [exog, np.asarray(self.fitted.model.exog_precision, float).reshape(len(exog), -1)]

    def predictions(self, newdata: Any, offset: Any, exposure: Any) -> Predictions:
        new = new_rows(self.fitted, newdata, offset, exposure)
        return self._linear_predictions(new, curve_of(self.fitted.model.link).mean)


class CoxAdapter(GenericAdapter):
    def designs(self) -> list[Array]:
        """Only differences within a stratum count."""
        return [np.concatenate([exog - exog[0] for exog in self.fitted.model.surv.exog_s])]


class MatchedAdapter(GenericAdapter):
    def designs(self) -> list[Array]:
        return [np.concatenate([exog - exog[0] for exog in self.fitted.model._exog_grp])]

    def resampled(self) -> tuple[Problem, Grouping]:
        sets = Subjects.of_observations(np.ones(self.fitted.model._n_groups))
        return self.problem, sets.independent()
