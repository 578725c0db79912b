"""What every penalised fit shares."""

from functools import cached_property
from typing import Any

import numpy as np

from ...adapters.base import Adapter
from ...adapters.fitted import Fitted
from ...adapters.risk_sets import CoxAdapter, MatchedAdapter
from ...engine.capabilities import HasCells, HasMeans
from ...engine.solvers.explicit import ExplicitProblem
from ...inference.description import Description
from ...inference.fitted import FittedModel, HasLikelihood, HasStructure, HasSubjects, Simulates
from ...inference.variances import HasScoreVariance
from ...likelihoods.penalized import Firth
from ...numerics.linalg import Array, quiet


class PenalizedAdapter(Adapter):
    matrix: Array | None = None  # of a quadratic penalty; None for Firth's
    strength: Any = None  # the penalty as it was given, or chosen
    scale = 1.0
    nobs: float
    null: Any  # the deviance of the model with a constant alone, if there is one, and its size
    effective_df: Any
    lr_chi2: Any  # against that model, ignoring the penalty

    def refusal(self, need: type) -> str | None:
        unpenalised = (
            HasScoreVariance,
            HasMeans,
            HasCells,
            HasSubjects,
            HasLikelihood,
            HasStructure,
            Simulates,
        )
        return "The fit is penalised." if need in unpenalised else None

    def as_conf_int(self, values: Array, labels: list[Any], whole: bool) -> Any:
        return FittedModel.as_conf_int(self, values, labels, whole)

    def labelled_params(self) -> Any:
        return FittedModel.labelled_params(self)

    def criterion(self, corrected: bool) -> float:
        size = self.effective_df
        if corrected and self.nobs <= size + 1:
            return -np.inf
        return self.lr_chi2 - 2 * size * (1 + corrected * (size + 1) / (self.nobs - size - 1 or 1))

    def describe(self) -> Description:
        plain = super().describe()
        note = "Estimates, tests and limits are penalised: they use the penalised likelihood."
        return Description(f"Penalised {plain.title}", plain.facts | {"Penalty": "Firth's"}, [note])


class FirthOfRiskSets(PenalizedAdapter):
    """Heinze and Schemper's (2001) Cox model, and Heinze and Puhr's (2010) for matched sets."""

    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        self.base = self.problem.likelihood
        self.problem, self.nobs = ExplicitProblem(Firth(self.base)), float(len(fitted.model.endog))
        self.effective_df, self.null = float(self.base.size), (np.nan, 0)

    @cached_property
    @quiet
    def lr_chi2(self) -> float:
        points = np.array([[0.0], [1.0]]) * self.problem.full.params
        return float(2 * np.diff(self.base.derivatives(np.zeros(2, int), points)[0])[0])


class FirthCox(FirthOfRiskSets, CoxAdapter):
    pass


class FirthMatched(FirthOfRiskSets, MatchedAdapter):
    pass
