"""Where a test's variance comes from. The sandwich kinds are in `sandwich`."""

import copy
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ..engine.capabilities import has
from ..engine.curved import CurvedProblem
from ..engine.problem import Fit, Problem, Restriction
from ..engine.search import inversion
from ..numerics.linalg import Array, matvec, norm, vecmat
from .description import Description


class Posed(NamedTuple):
    """Sets of targets as contrasts (sets, rows, params) of a problem, which `variance` holds."""

    variance: Any
    dataset: Array
    contrast: Array

    def take(self, index: Array) -> "Posed":
        return Posed(self.variance, self.dataset[index], self.contrast[index])

    def at_estimate(self) -> "Null":
        full = self.variance.problem.full.take(self.dataset)
        restriction = Restriction.of(self.contrast, matvec(self.contrast, full.params))
        return self.variance.null(restriction, full)


class Null(NamedTuple):
    """A model fitted under a batch of null hypotheses: all that a statistic may look at."""

    variance: Any
    fit: Any
    matrix: Array  # (batch, rows, params): the restriction, or its tangent at that fit
    tested: Array  # the same at the full fit
    distance: Array  # (batch, rows): the estimates less the null values
    posed: Posed  # the restriction as it was asked for, which may be on functions of the parameters

    @property
    def problem(self) -> Problem:
        return self.variance.problem

    @property
    def divisor(self) -> Any:
        return self.posed.variance.divisor(self.posed.dataset)

    @property
    def curvature(self) -> Array | None:
        """The restriction's Hessians (batch, rows, params, params), unless it is linear."""
        return self.posed.variance.curvature(self)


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

    def infinite(self, dataset: Array, contrast: Array) -> Array:
        """Whether each estimate is infinite or not identified."""
        return ~np.isfinite(inversion.estimates(self.problem, dataset, contrast))

    def null(self, restriction: Restriction, fit: Fit) -> Null:
        matrix, estimates = restriction.matrix, self.problem.full.params[fit.dataset]
        distance = matvec(matrix, estimates) - restriction.value
        return Null(self, fit, matrix, matrix, distance, Posed(self, fit.dataset, matrix))

    def curvature(self, null: Null) -> Array | None:
        return None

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


class EstimatedScale(ModelBased):
    """With a dispersion that was estimated on `residual_df`, whatever the fit's own reference."""

    def __init__(self, problem: Problem, df: float | None, residual_df: float) -> None:
        super().__init__(problem, df)
        self.residual_df = residual_df


class DeltaMethod(Variance):
    """Of smooth functions of the parameters. Their statistics are those of the base problem."""

    problem: Any

    def __init__(self, problem: CurvedProblem, base: Variance, effects: Array) -> None:
        """`effects` are further design effects, one for each of the problem's data sets."""
        super().__init__(problem, base.df)
        self.base, self.effects = base, effects
        self.ceiling, self.sensitivity = base.ceiling, base.sensitivity

    @cached_property
    def factor(self) -> Array:
        return self.problem.coordinates.carried(self.base.factor)

    def divisor(self, dataset: Array) -> Any:
        return self.base.divisor(self.problem.coordinates.source[dataset]) * self.effects[dataset]

    def null(self, restriction: Restriction, fit: Any) -> Null:
        rows = restriction.matrix[..., self.base.problem.size :]
        outer = super().null(restriction, fit)
        matrix, tested = rows @ fit.jacobian, rows @ self.problem.coordinates.jacobian[fit.dataset]
        return Null(
            self.base, self.problem.underlying(fit), matrix, tested, outer.distance, outer.posed
        )

    def curvature(self, null: Null) -> Array:
        _, dataset, contrast = null.posed
        hessians = partial(self.problem.coordinates.curvature, dataset, null.fit.params)
        rows = contrast[..., self.base.problem.size :].swapaxes(0, 1)
        return np.stack([hessians(weights) for weights in rows], 1)
