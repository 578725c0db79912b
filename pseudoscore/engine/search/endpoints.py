"""The end points that an inversion looks for, and what it reports about each."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...numerics.linalg import Array, Batch
from ..problem import Fit, Problem, Restriction
from ..statistics import Statistic


class Status(IntEnum):
    FOUND = 0
    INFINITE = 1
    AT_A_BOUND = 2
    FAILED = 3

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Searches(Batch):
    """Searches upwards from `origin` for where the statistic's square root reaches `target`.

    A lower limit is the upper limit of the negated contrast, so there is only one direction.
    The edge of a joint region is found by holding other contrasts still on the way.
    """

    dataset: Array
    contrast: Array
    origin: Array
    step_length: Array
    target: Array
    reach: Array  # the search ends here
    held: Array  # (searches, rows, params)
    held_at: Array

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

    @classmethod
    def failed(cls, count: int) -> "Endpoints":
        return cls(np.full(count, np.nan), np.full(count, Status.FAILED))

    def record(self, index: Array, value: Array | float, status: Status) -> None:
        self.value[index], self.status[index] = value, status


def root_statistic(
    problem: Problem, statistic: Statistic, restriction: Restriction, fit: Fit
) -> Array:
    """The statistic's square root, which is nearly linear in the null value; NaN if unfitted."""
    return np.where(fit.converged, np.sqrt(statistic(problem, restriction, fit)), np.nan)
