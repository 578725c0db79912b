"""Penalised fits of generalised linear models."""

from dataclasses import dataclass, replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import optimize
from statsmodels.discrete import discrete_model as discrete
from statsmodels.genmod.generalized_linear_model import GLM

from ...adapters import glm
from ...adapters.adapt import known_class
from ...adapters.fitted import Fitted
from ...adapters.glm_data import Data, data_of, subjects
from ...exceptions import BoundaryWarning, warn
from ...likelihoods.families import FixedNegativeBinomial
from ...likelihoods.glm import GLMProblem
from ...likelihoods.penalized import FirthProblem, RidgeProblem
from ...likelihoods.scaling import Scaling
from ...numerics.linalg import Array, quiet, square_root
from .penalties import penalty_matrix, unit_penalty

_STRENGTHS = 10.0 ** np.arange(-3, 7.1, 0.5)


@dataclass(frozen=True)
class Penalized:
    """A fit under one penalty matrix, or under Firth's if that is None."""

    fitted: Fitted
    data: Data
    matrix: Array | None

    @property
    def free_scale(self) -> bool:
        return not (self.data.family.counts or isinstance(self.data.family, FixedNegativeBinomial))

    @cached_property
    def nobs(self) -> float:
        return subjects(self.data)

    def _problem(self, scale: float) -> tuple[GLMProblem, Scaling]:
        data, exog = replace(self.data, weights=self.data.weights / scale), self.fitted.exog
        if self.matrix is None:
            return glm.build(data, exog, None, FirthProblem)
        ridge = square_root(self.matrix / scale)
        problem, scaling = glm.build(data, exog, None, RidgeProblem, ridge)
        assert isinstance(problem, RidgeProblem)
        problem.ridge = ridge @ scaling.transform
        return problem, scaling

    @cached_property
    def solution(self) -> tuple[GLMProblem, Scaling, float]:
        """With a dispersion, the penalty is on the deviance's scale, as in ridge regression."""
        if not self.free_scale:
            return *self._problem(1.0), 1.0
        response = self.data.response
        variance = self.data.family.variance(response.mean(keepdims=True))[0]
        scale = float(response.var() / variance) or 1.0
        problem = self._problem(scale)[0]
        scale *= float(problem.dispersions("pearson")[0]) / (self.nobs - _trace(problem))
        if not 0 < scale < np.inf:
            raise ValueError("The model fits exactly, so its dispersion is unknown. Remove terms.")
        return *self._problem(scale), scale

    @cached_property
    def null(self) -> tuple[float, int]:
        """The deviance of the model with a constant alone, if there is one, and its size."""
        ones, exog = np.ones((len(self.data.response), 1)), self.fitted.exog
        constant = np.allclose(exog @ np.linalg.lstsq(exog, ones, rcond=None)[0], 1.0)
        problem = glm.build(self.data, ones if constant else ones[:, :0], None)[0]
        return float(problem.dispersions("deviance")[0]), int(constant)

    @cached_property
    def effective_df(self) -> float:
        return _trace(self.solution[0]) - self.null[1]

    @cached_property
    def lr_chi2(self) -> float:
        """Against that model, ignoring the penalty."""
        problem, _, scale = self.solution
        plain = GLMProblem._total(problem, problem.full.dataset, problem.full.params, False)[0]
        deviance = 2 * scale * float((problem.saturated_loglike() - plain)[0])
        if self.free_scale:
            return self.nobs * float(np.log(self.null[0] / deviance))
        return self.null[0] - deviance

    def criterion(self, corrected: bool) -> float:
        size = self.effective_df
        if corrected and self.nobs <= size + 1:
            return -np.inf
        return self.lr_chi2 - 2 * size * (1 + corrected * (size + 1) / (self.nobs - size - 1 or 1))


@quiet
def _trace(problem: GLMProblem) -> float:
    """Of the information times the penalised covariance."""
    information = problem.expected_information(problem.full.dataset, problem.full.params)[0]
    return float(np.trace(problem.factor[0].T @ information @ problem.factor[0]))


def _best_strength(fitted: Fitted, data: Data, unit: Array, corrected: bool) -> float:
    def loss(log_strength: float) -> float:
        return -Penalized(fitted, data, np.exp(log_strength) * unit).criterion(corrected)

    logs = np.log(_STRENGTHS)
    best = int(np.nanargmin([loss(value) for value in logs]))
    if best == len(logs) - 1:
        warn(
            "The modified AIC keeps rising with the penalty, so the terms explain less than "
            f"chance would. The largest penalty tried, {_STRENGTHS[-1]:g}, is used.",
            BoundaryWarning,
        )
        return float(_STRENGTHS[-1])
    found = optimize.minimize_scalar(
        loss, bounds=logs[[max(best - 1, 0), best + 1]], options={"xatol": 1e-4}
    )
    return float(np.exp(found.x))


@quiet
def fit(model: Any, penalty: Any) -> tuple[Penalized, Any]:
    """The fit, and the penalty as given or as chosen."""
    if known_class(model) not in (GLM, discrete.Logit, discrete.Probit, discrete.Poisson):
        hint = " Pass the model, not its results." if hasattr(model, "params") else ""
        raise ValueError(
            f"fit_penalized takes a GLM, Logit, Probit or Poisson, not a {type(model).__name__}."
            + hint
        )
    zeros = np.zeros(0 if model.exog is None else model.exog.shape[1])
    fitted = Fitted(SimpleNamespace(model=model, params=zeros))
    fitted.check()
    data = data_of(model)
    if isinstance(penalty, str) and penalty.lower() == "firth":
        if (firth := Penalized(fitted, data, None)).free_scale:
            raise ValueError(
                "Firth's penalty needs a known dispersion, as binomial and Poisson models have."
            )
        return firth, "firth"
    counts = data.weights if data.family.highest == 1 else data.frequencies
    unit = unit_penalty(model, fitted.exog, fitted.names, counts)
    if isinstance(penalty, str):
        if penalty not in ("aic", "aicc"):
            raise ValueError(f"penalty must be 'firth', 'aic', 'aicc' or numbers, not {penalty!r}.")
        penalty = _best_strength(fitted, data, unit, penalty == "aicc")
    return Penalized(fitted, data, penalty_matrix(penalty, unit, model, fitted.names)), penalty
