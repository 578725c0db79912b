"""The polyhedron of parameter values for which a model gives probabilities."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linprog

from ..numerics.linalg import Array, norm

_ON_EDGE = 1e-9  # in unit steps: the accuracy of the linear programmes

_UNBOUNDED = 3  # linprog's status


@dataclass(frozen=True)
class Domain:
    """The parameters with matrix @ params >= floor; by default, all of them."""

    matrix: Array = field(default_factory=lambda: np.empty((0, 0)))
    floor: Array = field(default_factory=lambda: np.empty(0))

    def holds(self, params: Array) -> bool:
        return not len(self.floor) or bool((self.matrix @ params >= self.floor).all())

    def supremum(self, contrasts: Array) -> Array:
        """The largest value of each contrast."""
        if not len(self.floor):
            return np.full(len(contrasts), np.inf)
        distinct, which = np.unique(contrasts, axis=0, return_inverse=True)
        return np.array([self._supremum(contrast) for contrast in distinct])[which.ravel()]

    def _supremum(self, contrast: Array) -> float:
        length = float(norm(contrast))
        weights, _, rank, _ = np.linalg.lstsq(self.matrix.T, -contrast / length, rcond=None)
        if norm(weights @ self.matrix + contrast / length) > _ON_EDGE:
            return np.inf
        if rank == len(self.floor):  # a cone: the dual solution is unique, so needs no search
            return np.inf if weights.min() < -_ON_EDGE else float(-weights @ self.floor * length)
        best = linprog(-contrast / length, -self.matrix, -self.floor, bounds=(None, None))
        return np.inf if best.status == _UNBOUNDED or best.fun is None else -best.fun * length

    def just_inside(self, matrices: Array, values: Array) -> Array:
        """The values of some restrictions, moved slightly if on the edge, and NaN if outside."""
        slack = self.slack_of(matrices, values)[:, None]
        if (slack < _ON_EDGE).any():
            inwards = matrices @ self.interior_point() - values
            values = np.where(slack < _ON_EDGE, values + 10 * _ON_EDGE * inwards, values)
        return np.where(slack > -_ON_EDGE, values, np.nan)

    def slack_of(self, matrices: Array, values: Array) -> Array:
        """How far inside the domain a point with matrix @ params = value can be, up to 1."""
        if not len(self.floor):
            return np.ones(len(values))
        if values.shape[1] > 1:
            return np.array([self._slack(*pair) for pair in zip(matrices, values, strict=True)])
        contrasts, values = matrices[:, 0], values[:, 0]
        room = np.minimum(self.supremum(contrasts) - values, self.supremum(-contrasts) + values)
        return np.minimum(room / norm(contrasts), 1.0)

    def interior_point(self) -> Array:
        """A point well inside, or NaN if there is none."""
        size = self.matrix.shape[1]
        deepest = self._deepest(np.empty((0, size)), np.empty(0))
        return np.full(size, np.nan) if deepest is None else deepest[:-1]

    def _slack(self, matrix: Array, value: Array) -> float:
        deepest = self._deepest(matrix, value)
        return -np.inf if deepest is None else deepest[-1]

    def _deepest(self, matrix: Array, value: Array) -> Array | None:
        """The parameters with the most slack, and then that slack."""
        size, lengths = matrix.shape[1], norm(matrix)
        best = linprog(
            np.r_[np.zeros(size), -1.0],
            np.c_[-self.matrix, np.ones(len(self.floor))],
            -self.floor,
            np.c_[matrix / lengths[:, None], np.zeros(len(value))],
            value / lengths,
            bounds=[(None, None)] * size + [(None, 1.0)],
        )
        return best.x
