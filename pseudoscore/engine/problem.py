"""What the engine asks of a model: to be refitted under a linear restriction.

A problem holds one or more data sets for the same model. It works in coordinates where a unit
step in any direction moves the linear predictors by about one, so that step lengths and
tolerances mean the same thing for every model and every choice of units.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

import numpy as np

from ..numerics.factors import eigen, inverse, orthogonalise
from ..numerics.linalg import Array, Batch, matvec, norm, quiet, transpose, vecmat
from .domain import Domain

# A standard error this many unit steps long means that the likelihood is flat in that direction.
FLAT = 300.0
# Log-likelihoods this close are the same maximum: it is above the solvers' error, and moves a
# limit by less than its stated accuracy.
TIE = 1e-7
# A trial this many step lengths past a fitted value is as near as a limit needs to be known.
NEGLIGIBLE_GAP = 1e-7
_MODERATE = 3.0  # unit steps, at which a probability is far from both 1/2 and rounding error


class Status(IntEnum):
    """How the search for a limit ended."""

    FOUND = 0
    INFINITE = 1
    AT_A_BOUND = 2
    FAILED = 3
    APPROXIMATE = 4
    SEARCHING = 5

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Restriction(Batch):
    """matrix @ params = value, with a basis of the free directions and a right inverse."""

    matrix: Array
    value: Array
    free: Array
    right_inverse: Array

    @classmethod
    def of(cls, matrix: Array, value: Array) -> "Restriction":
        """From matrices (batch, rows, params) of full row rank, and values (batch, rows)."""
        rows = matrix.shape[1]
        basis, weights = orthogonalise(transpose(matrix), complete=True)
        right_inverse = basis[..., :rows] @ transpose(weights)
        return cls(matrix, value, basis[..., rows:], right_inverse)

    @classmethod
    def none(cls, batch: int, size: int) -> "Restriction":
        free = np.eye(size)[None].repeat(batch, axis=0)
        return cls(free[:, :0], np.empty((batch, 0)), free, free[..., :0])

    def at(self, value: Array) -> "Restriction":
        return Restriction(self.matrix, value, self.free, self.right_inverse)

    def correction(self, params: Array) -> Array:
        """The shortest move that makes the parameters satisfy the restriction."""
        return matvec(self.right_inverse, self.value - matvec(self.matrix, params))


@dataclass(frozen=True)
class Fit(Batch):
    """Fits to the data sets `dataset`; `error` estimates the distance left, in standard errors."""

    dataset: Array
    params: Array
    loglike: Array
    converged: Array
    error: Array

    def keep_better(self, index: Array, rivals: Self) -> None:
        """Replace some fits, in place, by rivals that converged to a higher maximum."""
        kept = self.converged[index] & ~(rivals.loglike > self.loglike[index] + TIE)
        better = np.flatnonzero(rivals.converged & ~kept)
        better = better[np.argsort(rivals.loglike[better])]  # of several rivals, the last one stays
        self.put(index[better], rivals.take(better))


F = TypeVar("F", bound=Fit)


class Problem(ABC, Generic[F]):
    """A likelihood with its data, and the means to maximise it."""

    likelihood: Any  # whose capabilities decide which methods there are
    size: int
    datasets: int
    domain: Domain
    batch_size: int  # how many fits to hold at once

    @abstractmethod
    def maximise(self) -> F:
        """The unrestricted fit to every data set."""

    @abstractmethod
    def refit(self, restriction: Restriction, start: F) -> F:
        """Maximise under the restriction, with every safeguard."""

    def with_likelihood(self, likelihood: Any) -> "Problem":
        """The same problem for nearby data."""
        raise NotImplementedError

    @abstractmethod
    def covariance_factor(self) -> Array:
        """Matrices L such that L L' is the model-based covariance of each data set's estimates."""

    def efficient_score(self, fit: F, matrix: Array) -> tuple[Array, Array]:
        """R I^-1 u and its covariance R I^-1 R', from the score and information at the fit."""
        raise NotImplementedError

    def influences(self, fit: F, matrix: Array) -> Array:
        """Each observation's part (batch, rows, observations) of R I^-1 u."""
        raise NotImplementedError

    def whitened_scores(self, fit: F) -> Array:
        """At a full fit, each observation's score where the information is the identity."""
        return self.influences(fit, inverse(self.factor[fit.dataset]))

    def whitened_design(self, fit: F) -> Array:
        """For one full fit, Z (observations, rows, size), where the information is the identity."""
        raise NotImplementedError

    def best_of_starts(self, restriction: Restriction, fit: F) -> F:
        """The highest local maximum that other starts reach, where there can be several."""
        return fit

    def step_length(self, dataset: Array, contrast: Array) -> Array:
        """A length like a standard error that is neither 0 nor infinite on the boundary."""
        return np.minimum(self.standard_error(dataset, contrast), norm(contrast))

    def supremum(self, dataset: Array, contrast: Array) -> Array:
        """The largest value that the model allows each contrast."""
        return self.domain.supremum(contrast)

    def just_inside(self, dataset: Array, matrices: Array, values: Array) -> Array:
        """The values of some restrictions, moved slightly if on the edge, and NaN if outside."""
        return self.domain.just_inside(matrices, values)

    def saturated(self, dataset: Array, contrast: Array) -> Array:
        """Where a finite estimate is the limit of a function whose arguments are infinite."""
        return np.zeros(len(dataset), bool)

    def neutral(self) -> Array:
        """Parameters that favour no covariate."""
        return np.zeros(self.size)

    def regular(self, dataset: Array, contrast: Array) -> Array:
        """Where the likelihood is curved enough for the estimate to be surely finite."""
        return self.standard_error(dataset, contrast) < FLAT * norm(contrast)

    def recedes(self, dataset: Array, contrast: Array) -> Array | None:
        """Whether the maximum is kept as the contrast goes to +inf, if that is known exactly."""
        return None

    def levelled(self, fit: F, contrast: Array, value: Array) -> Array:
        """Whether a restricted fit has run so far off that any larger value would fit as well."""
        return np.zeros(len(fit), bool)

    def unfittable(self, fit: F, contrast: Array, gap: Array) -> Array:
        """The status of a limit when a value `gap` step lengths past this fit cannot be fitted."""
        return np.where(gap < NEGLIGIBLE_GAP, Status.FAILED, Status.SEARCHING)

    @cached_property
    @quiet
    def full(self) -> F:
        return self.maximise()

    @cached_property
    @quiet
    def factor(self) -> Array:
        return self.covariance_factor()

    @cached_property
    def fitted(self) -> Any:
        """The full fit's fitted values, in the form that its likelihood compares with others."""
        return self.likelihood.fitted_values(self.full)

    @cached_property
    def open(self) -> dict[tuple[int, bytes], bool]:
        """For each data set and contrast asked about so far, whether it is unbounded above."""
        return {}

    @cached_property
    @quiet
    def moderate(self) -> Array:
        """The estimates, drawn in along any directions in which they have run off."""
        params = self.full.params
        if not len(index := np.flatnonzero(norm(self.factor).max(1, initial=0.0) > FLAT)):
            return params
        variances, axes = eigen(self.factor[index] @ transpose(self.factor[index]))
        away = matvec(axes, vecmat(params[index] - self.neutral(), axes) * (variances > FLAT**2))
        params = params.copy()
        params[index] -= away * np.maximum(1 - _MODERATE / norm(away), 0.0)[:, None]
        return params

    @property
    def ran_off(self) -> bool:
        """Whether any data set's likelihood is flat in some direction."""
        return self.moderate is not self.full.params

    def standard_error(self, dataset: Array, contrast: Array) -> Array:
        return norm(vecmat(contrast, self.factor[dataset]))

    def chunks(self, count: int) -> Iterator[slice]:
        return (slice(i, i + self.batch_size) for i in range(0, count, self.batch_size))
