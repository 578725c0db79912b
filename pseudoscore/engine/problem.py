"""What the engine asks of a model: to be refitted under a linear restriction.

A problem holds one or more data sets ("datasets") for the same model. It works in coordinates
where a unit step in any direction moves the linear predictors by about one, so that step
lengths and tolerances mean the same thing for every model and every choice of units.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from ..numerics.factors import orthogonalise
from ..numerics.linalg import Array, Batch, matvec, norm, quiet, transpose, vecmat
from .domain import Domain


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

    def shortfall(self, params: Array) -> Array:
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


@dataclass(frozen=True)
class FittedValues:
    """A block (batch, cells) of the expected counts under the full fit and a restricted one."""

    full: Array
    restricted: Array


F = TypeVar("F", bound=Fit)

# A standard error this many unit steps long means that the likelihood is flat in that direction.
FLAT = 300.0


class Problem(ABC, Generic[F]):
    """A model and its data, ready to be refitted."""

    size: int
    datasets: int = 1
    domain: Domain = Domain()
    ceiling: float = np.inf  # which the score statistic can never pass
    # Whether a restricted fit can fail to exist. A value that has none cannot be rejected.
    folds: bool = False
    sensitivity: float = 0.1  # how far a limit can move for each unit of a fit's `error`
    nearly_quadratic: bool = False  # whether a first step's `error` bounds that as well
    stays_in_model: bool = True  # whether every step does, or only a converged fit
    batch_size: int = 4096  # how many fits to hold at once

    @abstractmethod
    def maximise(self) -> F:
        """The unrestricted fit to every dataset."""

    @abstractmethod
    def covariance_factor(self, fit: F) -> Array:
        """Square matrices L such that L L' is the estimates' covariance at this fit."""

    @abstractmethod
    def refit(self, restriction: Restriction, start: F) -> F:
        """Maximise under the restriction, with every safeguard."""

    @abstractmethod
    def advance(self, restriction: Restriction, start: F) -> F:
        """Take one unguarded step towards the restricted maximum."""

    def lean(self, restriction: Restriction, start: F) -> F:
        """From the full fit, a guess at the restricted one, if it costs far less than a step."""
        return start

    @abstractmethod
    def scoring_step(self, fit: F, matrix: Array) -> tuple[Array, Array]:
        """R I^-1 u and its covariance, from the score u and information I at the fit."""

    def fitted_cells(self, fit: F) -> Iterator[FittedValues]:
        """Expected counts under the full fit and this one, over all cells, block by block."""
        raise NotImplementedError

    def mean_shifts(self, fit: F) -> Iterator[tuple[Array, Array]]:
        """The full fit's expected responses less this one's, and their variances under this one."""
        return ((part.full - part.restricted, part.restricted) for part in self.fitted_cells(fit))

    def influences(self, fit: F, matrix: Array) -> Array:
        """Each observation's part (batch, rows, observations) of R I^-1 u; a observation is a row, cell or cluster."""
        raise NotImplementedError

    def reweighted(self, multipliers: Array) -> list["Problem"]:
        """Problems whose datasets, in turn, have the observations' weights times (datasets, observations)."""
        raise NotImplementedError

    def design_effect(self, fit: F, matrix: Array) -> Array:
        """What a statistic that assumes independent subjects must be divided by."""
        return np.ones(1)

    @property
    def plain(self) -> "Problem":
        """The problem without any robust variance."""
        return self

    def best_of_starts(self, restriction: Restriction, fit: F) -> F:
        """Look for a higher local maximum, in problems that can have several."""
        return fit

    def step_length(self, dataset: Array, contrast: Array) -> Array:
        """A length like a standard error that is neither 0 nor infinite on the boundary."""
        return np.minimum(self.standard_error(dataset, contrast), norm(contrast))

    def regular(self, dataset: Array, contrast: Array) -> Array:
        """Where the likelihood is curved enough for the estimate to be surely finite."""
        return self.standard_error(dataset, contrast) < FLAT * norm(contrast)

    def recession(self, dataset: Array, contrast: Array) -> Array | None:
        """Whether the maximum is kept as the contrast goes to +inf, if that is known exactly."""
        return None

    def smooth(self, dataset: Array, contrast: Array) -> Array:
        """Where unguarded steps from the Wald limit are worth a try."""
        return self.regular(dataset, contrast)

    def indifferent(self, fit: F, value: Array) -> Array:
        """Whether a restricted fit has run so far off that any larger value would fit as well."""
        return np.zeros(len(fit), bool)

    def on_edge(self, fit: F, contrast: Array) -> Array:
        """Whether the contrast is at an end of its range that `domain` does not describe."""
        return np.zeros(len(fit), bool)

    @cached_property
    @quiet
    def full(self) -> F:
        return self.maximise()

    @cached_property
    @quiet
    def factor(self) -> Array:
        return self.covariance_factor(self.full)

    def standard_error(self, dataset: Array, contrast: Array) -> Array:
        return norm(vecmat(contrast, self.factor[dataset]))

    def chunks(self, count: int) -> Iterator[slice]:
        return (slice(i, i + self.batch_size) for i in range(0, count, self.batch_size))
