"""Models that are refitted through their own log-likelihood."""

import copy
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from statsmodels.discrete import discrete_model as discrete
from statsmodels.duration.hazard_regression import PHReg

from ..engine.solvers.explicit import ExplicitProblem
from ..engine.solvers.newton import Newton
from ..inference.fitted import HasSubjects, Resamples, Structure
from ..likelihoods.curves import Curve, Exponential
from ..likelihoods.generic import GenericLikelihood, guarded, probed_basis
from ..likelihoods.scaling import find_scaling
from ..numerics.linalg import Array, quiet
from .base import Adapter
from .covariates import Standardises
from .fitted import Fitted
from .glm_data import curve_of

_OPTIONS = "status", "entry", "strata", "ties", "groups", "trunc", "parameterization"

# Differences of fourth order are taken over these unit steps: for a known design, and for a probed
# one, whose units are about a standard error and so far shorter.
_STEP, _PROBED_STEP = 0.003, 0.02
_LEAST_UNIT = 0.1  # of a dispersion, whose estimate is its unit otherwise
_STALL = 1e-9  # differenced derivatives leave this much noise in the Newton decrement


def _is_a_sum(model: Any, params: Array) -> bool:
    """Whether the model has a log-likelihood for each row, and they add up to its own."""
    try:
        parts = guarded(model.loglikeobs, params, (len(model.endog),))
    except (AttributeError, NotImplementedError, RecursionError):
        return False
    return bool(np.isclose(parts.sum(), model.loglike(params)))


class GenericAdapter(Adapter):
    information = "observed"

    @quiet
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        fitted.refuse_added_columns()
        model, params = copy.copy(fitted.model), fitted.params
        designs = self.designs()
        if designs and not np.isfinite(guarded(model.loglike, params)):
            params = np.where(np.arange(len(params)) < sum(x.shape[1] for x in designs), 0.0, 1.0)
        if not np.isfinite(guarded(model.loglike, params)):
            raise ValueError(
                "The model's loglike is not finite at its estimates, so the fit has failed. "
                "Fit it again from other start_params or by another method."
            )
        scalings = [find_scaling(design) for design in designs]
        known = sum(len(scaling.transform) for scaling in scalings)
        dispersion = (
            len(params) == known + 1
            and "NegativeBinomial" in type(getattr(model, "model_main", model)).__name__
        )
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
        likelihood = GenericLikelihood(
            model, basis, guess, _STEP if scalings else _PROBED_STEP, dispersion
        )
        own = guess if params is fitted.params else np.nan * guess
        self.problem = ExplicitProblem(likelihood, own, Newton(stall=_STALL))
        ranges = {len(params) - 1: (0.0, np.inf)} if dispersion else {}
        scales = (len(params) - 1,) if fitted.names[-1] == "alpha" else ()
        self.parameters = self._parameters(basis, aliases=aliases, ranges=ranges, scales=scales)
        self.discrete, self.is_a_sum = self.discrete and bool(scalings), _is_a_sum(model, params)

    def designs(self) -> list[Array]:
        """The design matrices that the leading parameters multiply, as far as they are known."""
        fitted = self.fitted
        counts = isinstance(fitted.model, discrete.CountModel)
        return (
            [fitted.exog] if counts and len(fitted.params) - fitted.exog.shape[1] in (0, 1) else []
        )

    def refusal(self, need: type) -> str | None:
        lacks = need in (HasSubjects, Resamples) and not self.is_a_sum
        return "Its log-likelihood is not a sum over rows." if lacks else None

    def structure(self) -> Structure:
        fitted, model = self.fitted, self.fitted.model
        designs = self.designs() or [fitted.exog[:, : len(fitted.params)]]
        options = {name: getattr(model, name, None) for name in _OPTIONS}
        given = {
            name: "" if value is None else np.asarray(value) for name, value in options.items()
        }
        return self._structure(type(model).__name__, designs, **given)


class GeneralizedPoissonAdapter(GenericAdapter, Standardises):
    def mean_curve(self) -> Curve:
        return Exponential()


class GenericBetaAdapter(GenericAdapter, Standardises):
    discrete = False

    def designs(self) -> list[Array]:
        exog = self.fitted.exog
        return [exog, np.asarray(self.fitted.model.exog_precision, float).reshape(len(exog), -1)]

    def mean_curve(self) -> Curve:
        return curve_of(self.fitted.model.link)


class WithinStrataAdapter(GenericAdapter):
    def designs(self) -> list[Array]:
        """Only differences within a stratum count."""
        model = self.fitted.model
        strata = model.surv.exog_s if isinstance(model, PHReg) else model._exog_grp
        return [np.concatenate([exog - exog[0] for exog in strata])]
