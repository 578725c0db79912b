"""What a search is given, and what it reports about each end point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...numerics.linalg import Array, Batch, dot
from ..problem import Fit, Problem, Restriction, Status


class Sensitivity(NamedTuple):
    """How far a signed root can move for each standard error that a restricted fit is off."""

    likelihood_ratio: float
    other: float

    @property
    def corrected(self) -> float:
        """With second-order terms, which grow with the same third derivatives and many more."""
        return 10 * self.other


class Statistic(Protocol):
    """A signed root, like (estimate - null value) / standard error: it falls as the value rises."""

    @property
    def ceiling(self) -> float:
        """Which its square can never pass."""

    def signed(self, restriction: Restriction, fit: Fit) -> Array: ...

    def at_estimate(self, dataset: Array, contrast: Array) -> Array: ...

    def standard_error(self, dataset: Array, contrast: Array) -> Array:
        """The distance over which it falls by about 1."""

    def sensitivity(self, known: Sensitivity) -> float: ...


Signed = Callable[[Restriction, Fit], Array]


@dataclass(frozen=True)
class Searches(Batch):
    """Each goes up from `origin` until the statistic has fallen from `initial` by `target`.

    A lower limit is the upper limit of the negated contrast, so there is only one direction.
    The edge of a joint region is found by holding other contrasts still on the way.
    """

    dataset: Array
    contrast: Array
    origin: Array
    step_length: Array
    initial: Array
    target: Array
    reach: Array  # the search ends here
    held: Array  # (searches, rows, params)
    held_at: Array

    @classmethod
    def of(
        cls, problem: Problem, dataset: Array, contrast: Array, initial: Array, target: Array
    ) -> "Searches":
        """From the estimates, with nothing held."""
        origin, count = dot(contrast, problem.full.params[dataset]), len(dataset)
        step, held = problem.step_length(dataset, contrast), np.empty((count, 0, problem.size))
        reach = np.full(count, np.inf)
        return cls(dataset, contrast, origin, step, initial, target, reach, held, held[..., 0])

    def restriction(self) -> Restriction:
        matrix = np.concatenate([self.contrast[:, None, :], self.held], axis=1)
        return Restriction.of(matrix, np.concatenate([self.origin[:, None], self.held_at], axis=1))


def moved_to(restriction: Restriction, value: Array) -> Restriction:
    """The restriction of some searches, at another value of their contrast."""
    values = restriction.value.copy()
    values[:, 0] = value
    return restriction.at(values)


@dataclass(frozen=True)
class Endpoints(Batch):
    value: Array
    status: Array
    miss: Array  # by how much the root at an approximate limit is off its target

    @classmethod
    def failed(cls, count: int) -> "Endpoints":
        return cls(np.full(count, np.nan), np.full(count, Status.FAILED), np.zeros(count))

    def record(self, index: Array, value: Array | float, status: Any) -> None:
        self.value[index], self.status[index] = value, status
