"""The random effects' covariance, in coordinates that have no bounds.

Each SD, over the residual one, is the square of a coordinate t. The correlations are those of unit
vectors with the spherical angles phi, so a lone correlation is sin(phi). An SD of 0 and a
correlation of 1 or -1 are then ordinary stationary points, and no function that is reported is
singular at them. Source for the angles: Pinheiro and Bates (1996).

The coordinates are each correlated effect's t, each variance component's t, the angles by rows, and
the log of the residual SD. The functions here take numbers or jets.
"""

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ...numerics.linalg import Array, norm

_LEAST = 1e-3  # how far inside the bounds a start is put, where the likelihood has a slope


@dataclass(frozen=True)
class Components:
    correlated: int
    independent: int

    @property
    def count(self) -> int:
        return self.correlated + self.independent

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """Of correlated effects, in the order of their angles."""
        return [(i, j) for i in range(self.correlated) for j in range(i)]

    @cached_property
    def entries(self) -> list[tuple[int, int]]:
        """Of the covariance, in the order of statsmodels' parameters."""
        lower = [(i, j) for i in range(self.correlated) for j in range(i + 1)]
        return lower + [(i, i) for i in range(self.correlated, self.count)]

    @property
    def size(self) -> int:
        return self.count + len(self.pairs) + 1

    def correlation(self, coordinates: Any, i: int, j: int) -> Any:
        """For i > j."""
        first, second = self._direction(coordinates, i), self._direction(coordinates, j)
        return reduce(operator.add, map(operator.mul, first, second))

    def _direction(self, coordinates: Any, i: int) -> Iterator[Any]:
        rest = 1.0
        for j in range(i):
            angle = coordinates[self.count + self.pairs.index((i, j))]
            yield rest * np.sin(angle)
            rest = rest * np.cos(angle)
        yield rest

    def covariance(self, coordinates: Any, i: int, j: int) -> Any:
        """Over the residual variance."""
        product = coordinates[i] * coordinates[j]
        return product * product * (1.0 if i == j else self.correlation(coordinates, i, j))

    def coordinates(self, covariance: Array, scale: float) -> Array:
        """From the relative covariance of all the effects, and the residual variance."""
        spread = np.sqrt(np.maximum(covariance.diagonal(), _LEAST))
        unit = covariance / spread / spread[:, None]
        root = np.linalg.cholesky(
            unit * (1 - _LEAST) * (1 - np.eye(self.count)) + np.eye(self.count)
        )
        angles = [np.arctan2(root[i, j], norm(root[i, j + 1 :])) for i, j in self.pairs]
        return np.r_[np.sqrt(spread), angles, np.log(scale) / 2]
