"""Where a test's variance comes from. The sandwich kinds are in `sandwich`."""

import copy
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ..engine.capabilities import has
from ..engine.problem import Fit, Problem, Restriction
from ..engine.reparametrised import ReparametrisedProblem
from ..engine.solvers.tangents import TangentProblem
from ..numerics.linalg import Array, matvec, norm, vecmat
from .description import Description


class Null(NamedTuple):
    """A model fitted under a batch of null hypotheses: all that a statistic may look at."""

    variance: Any
    fit: Any
    matrix: Array  # (batch, rows, params): the restriction, or its tangent at that fit
    tested: Array  # the same at the full fit
    distance: Array  # (batch, rows): the estimates less the null values

    @property
    def problem(self) -> Problem:
        return self.variance.problem


class HasScoreVariance(Protocol):
    def efficient_score(self, fit: Fit, matrix: Array) -> tuple[Array, Array]:
        """R I^-1 u at a restricted fit, and its covariance."""


class CorrectsPearson(Protocol):
    def pearson_correction(self, null: Null) -> Array | float:
        """What a statistic that assumes independent subjects must be divided by."""


class Variance:
    """A constant `design_effect` multiplies any kind. `df` is None for a normal reference."""

    design_effect = 1.0
    model_based = False
    ceiling = np.inf  # which the score statistic can never pass
    sensitivity = 0.0  # of that statistic's root to error in the fit, where it exceeds the model's
    caveat = ""  # why a method that cannot use this variance is not offered

    def __init__(self, problem: Problem, df: float | None = None) -> None:
        self.problem, self.df = problem, df

    def with_reference(self, df: float | None, design_effect: float) -> Self:
        other = copy.copy(self)
        other.df, other.design_effect = df, design_effect
        return other

    @cached_property
    def factor(self) -> Array:
        """L for each data set, such that L L' times `divisor` is the estimates' covariance."""
        return self.problem.factor

    def divisor(self, dataset: Array) -> Any:
        """Of every statistic on the chi-squared scale."""
        return self.design_effect

    def standard_error(self, dataset: Array, contrast: Array) -> Array:
        return norm(vecmat(contrast, self.factor[dataset])) * self.divisor(dataset) ** 0.5

    def null(self, restriction: Restriction, fit: Fit) -> Null:
        matrix, estimates = restriction.matrix, self.problem.full.params[fit.dataset]
        return Null(self, fit, matrix, matrix, matvec(matrix, estimates) - restriction.value)

    def refusal(self, need: type) -> str | None:
        """Why a method with this need cannot use this variance."""
        asked = need in (ModelBased, HasScoreVariance, CorrectsPearson)
        return self.caveat if asked and not has(self, need) else None

    def describe(self, plain: Description) -> Description:
        return plain


class ModelBased(Variance):
    model_based = True

    def efficient_score(self, fit: Fit, matrix: Array) -> tuple[Array, Array]:
        return self.problem.efficient_score(fit, matrix)

    def pearson_correction(self, null: Null) -> float:
        return 1.0


class DeltaMethod(Variance):
    """Of smooth functions of the parameters. Their statistics are those of the base problem."""

    problem: Any

    def __init__(self, problem: ReparametrisedProblem | TangentProblem, base: Variance) -> None:
        super().__init__(problem, base.df)
        self.base, self.ceiling, self.sensitivity = base, base.ceiling, base.sensitivity

    @cached_property
    def factor(self) -> Array:
        return self.problem.coordinates.carried(self.base.factor)

    def divisor(self, dataset: Array) -> Any:
        return self.base.divisor(self.problem.coordinates.source[dataset])

    def null(self, restriction: Restriction, fit: Any) -> Null:
        rows, distance = (
            restriction.matrix[..., self.base.problem.size :],
            super().null(restriction, fit).distance,
        )
        matrix, tested = rows @ fit.jacobian, rows @ self.problem.coordinates.jacobian[fit.dataset]
        return Null(self.base, self.problem.underlying(fit), matrix, tested, distance)
