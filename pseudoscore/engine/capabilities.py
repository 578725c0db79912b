"""What a likelihood may be able to do, beyond being maximised. Each method names those it needs."""

from collections.abc import Iterator
from typing import Any, Protocol

from ..numerics.linalg import Array
from .separation import Cone


def has(thing: object, capability: type) -> bool:
    """As isinstance, which for a protocol takes as long as a step of a small fit."""
    if Protocol not in capability.__bases__:
        return isinstance(thing, capability)
    return all(hasattr(thing, name) for name in vars(capability) if not name.startswith("_"))


class HasMeans(Protocol):
    def fitted_values(self, fit: Any) -> Any:
        """What `Problem.fitted` keeps of the full fit, and is passed back as `full`."""

    def mean_shifts(self, full: Any, fit: Any) -> Iterator[tuple[Array, Array]]:
        """The full fit's means less this one's, and their variances under this one, in blocks."""


class HasCells(Protocol):
    def fitted_counts(self, full: Any, fit: Any) -> Iterator[tuple[Array, Array]]:
        """Expected counts (batch, cells) under the full fit and under this one, in blocks."""


class Separable(Protocol):
    def recession_cone(self, fit: Any) -> Cone | None:
        """For one fit's data, the directions in which the likelihood never falls, if known."""


class MultipliesInformation(Protocol):
    def information_times(self, dataset: Array, params: Array, vectors: Array) -> Array:
        """Products with the score test's information, which is never formed."""


class ComparesCounts:
    """Means for a likelihood that has cells: a count's variance is its expected value."""

    def mean_shifts(self: Any, full: Any, fit: Any) -> Iterator[tuple[Array, Array]]:
        return ((ours - theirs, theirs) for ours, theirs in self.fitted_counts(full, fit))


class HasCumulants(Protocol):
    def score_cumulants(
        self, dataset: Array, params: Array, directions: Array, nuisance: Array
    ) -> tuple[Array, Array, Array]:
        """Of the scores along these directions, with nuisance estimates of that covariance.

        They are the mean that estimation gives them, the variance that it adds, and their skew.
        """


class HasCovariances(Protocol):
    def score_covariances(self, dataset: Array, full: Array, other: Array) -> tuple[Array, Array]:
        """Under `full`, its score's covariances with the other's, and with the log ratio."""


class HasInformationByRow(Protocol):
    def whitened_design(self, fit: Any) -> Array:
        """For one fit, Z (observations, rows, size): an observation's information is its Z'Z."""
