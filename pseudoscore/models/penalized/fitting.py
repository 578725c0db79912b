"""Penalised fits of generalised linear models."""

from dataclasses import replace
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import optimize
from statsmodels.discrete import discrete_model as discrete
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod.generalized_linear_model import GLM

from ...adapters.adapt import known_class
from ...adapters.fitted import Fitted
from ...adapters.glm import LinearPredictorAdapter, build, problem_for
from ...adapters.glm_data import Data, count_subjects, data_of
from ...engine.likelihood import Likelihood
from ...exceptions import BoundaryWarning, warn
from ...inference.description import Description
from ...likelihoods.glm import GLMLikelihood
from ...likelihoods.penalized import Firth, Ridge
from ...numerics.linalg import Array, quiet, square_root
from .base import FirthCox, FirthMatched, PenalizedAdapter
from .penalties import penalty_matrix, unit_penalty

_STRENGTHS = 10.0 ** np.arange(-3, 7.1, 0.5)  # from no effect on any fit, to all of it


class PenalizedFit(PenalizedAdapter, LinearPredictorAdapter):
    """A fit under one penalty matrix, or under Firth's if that is None."""

    def __init__(self, fitted: Fitted, data: Data, matrix: Array | None) -> None:
        """With a dispersion, the penalty is on the deviance's scale, as in ridge regression."""
        super().__init__(fitted)
        self.data, self.matrix, self.nobs, self.scale = data, matrix, count_subjects(data), 1.0

        self.facts = {"Family": data.title}
        if not data.family.discrete:
            variance = data.family.variance(data.response.mean(keepdims=True))[0]
            self.scale = float(data.response.var() / variance) or 1.0
            self._build()
            self.scale *= float(self.glm.pearson(self.glm.fitted_values(self.problem.full))[0])
            self.scale /= self.nobs - self._trace()
            if not 0 < self.scale < np.inf:
                raise ValueError(
                    "The model fits exactly, so its dispersion is unknown. Remove terms."
                )
        self._build()

    def _build(self) -> None:
        ridge = None if self.matrix is None else square_root(self.matrix / self.scale)
        data = replace(self.data, weights=self.data.weights / self.scale)
        self.glm, scaling = build(data, self.fitted.exog, ridge)
        likelihood = (
            Firth(self.glm) if ridge is None else Ridge(self.glm, ridge @ scaling.transform)
        )
        self.problem = problem_for(self.glm, likelihood)
        self.parameters = self._parameters(scaling.transform, aliases=scaling.aliases)

    def _like_ours(self, glm: GLMLikelihood) -> Likelihood:
        return self.problem.likelihood.around(glm)

    def describe(self) -> Description:
        plain, facts, notes = super().describe(), {}, []
        if self.matrix is not None:
            strength = f", {self.strength:.4g}" if isinstance(self.strength, int | float) else ""
            facts["Penalty"] = f"quadratic{strength}"
            facts["Effective df"] = f"{self.effective_df:.3f}"
            facts["Modified AIC"] = f"{self.criterion(corrected=False):.3f}"
            notes.append("The penalty biases estimates towards 0, so limits may cover too little.")
        return Description(plain.title, plain.facts | facts, plain.notes + notes)

    @quiet
    def _trace(self) -> float:
        """Of the information times the penalised covariance."""
        full, factor = self.problem.full, self.problem.factor[0]
        information = self.glm.score_information(full.dataset, full.params, None)[0]
        return float(np.trace(factor.T @ information @ factor))

    @cached_property
    def null(self) -> tuple[float, int]:
        """The deviance of the model with a constant alone, if there is one, and its size."""
        ones, exog = np.ones((len(self.data.response), 1)), self.fitted.exog
        constant = np.allclose(exog @ np.linalg.lstsq(exog, ones, rcond=None)[0], 1.0)
        glm = build(self.data, ones if constant else ones[:, :0])[0]
        return float(glm.deviance(problem_for(glm, glm).full.loglike)[0]), int(constant)

    @cached_property
    def effective_df(self) -> float:
        return self._trace() - self.null[1]

    @cached_property
    def lr_chi2(self) -> float:
        """Against that model, ignoring the penalty."""
        full = self.problem.full
        plain = self.glm.derivatives(full.dataset, full.params)[0]
        deviance = self.scale * float(self.glm.deviance(plain)[0])
        if not self.data.family.discrete:
            return self.nobs * float(np.log(self.null[0] / deviance))
        return self.null[0] - deviance


def _best_strength(fitted: Fitted, data: Data, unit: Array, corrected: bool) -> float:
    def loss(log_strength: float) -> float:
        return -PenalizedFit(fitted, data, np.exp(log_strength) * unit).criterion(corrected)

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
def fit(model: Any, penalty: Any) -> tuple[PenalizedAdapter, Any]:
    """The fit, and the penalty as given or as chosen."""
    risk_sets = {PHReg: FirthCox, ConditionalLogit: FirthMatched}
    if (kind := known_class(model)) not in (
        GLM,
        discrete.Logit,
        discrete.Probit,
        discrete.Poisson,
        *risk_sets,
    ):
        hint = " Pass the model, not its results." if hasattr(model, "params") else ""
        raise ValueError(
            f"fit_penalized takes a GLM, Logit, Probit, Poisson, PHReg or ConditionalLogit, not "
            f"a {type(model).__name__}." + hint
        )
    zeros = np.zeros(0 if model.exog is None else model.exog.shape[1])
    fitted = Fitted(SimpleNamespace(model=model, params=zeros))
    fitted.check()
    firth = isinstance(penalty, str) and penalty.lower() == "firth"
    if kind in risk_sets:
        if not firth:
            raise ValueError(f"A {type(model).__name__} takes Firth's penalty alone. Pass 'firth'.")
        return risk_sets[kind](fitted), "firth"
    data = data_of(model)
    if firth:
        if not data.family.discrete:
            raise ValueError(
                "Firth's penalty needs a known dispersion, as binomial and Poisson models have."
            )
        return PenalizedFit(fitted, data, None), "firth"
    counts = data.weights if data.family.highest == 1 else data.frequencies
    unit = unit_penalty(model, fitted.exog, fitted.names, counts)
    if isinstance(penalty, str):
        if penalty not in ("aic", "aicc"):
            raise ValueError(f"penalty must be 'firth', 'aic', 'aicc' or numbers, not {penalty!r}.")
        penalty = _best_strength(fitted, data, unit, penalty == "aicc")
    return PenalizedFit(fitted, data, penalty_matrix(penalty, unit, model, fitted.names)), penalty
