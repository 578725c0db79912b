"""A plain function of a table's probabilities, as a link with derivatives.

They are exact where the function runs on `Jet`s, and otherwise come from differences.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...engine.links import LinearLink, Link
from ...numerics.differences import FORWARD, STEP, differentiate
from ...numerics.jets import linear_jets, stacked
from ...numerics.linalg import Array, quiet, transpose
from .sampling import check_size, normalised, random_tables

_SAME = 1e-10  # relative rounding error in a function of a table
_TRIALS = 30  # random tables at which a function must be linear, for it to be taken as such

# A forward difference steps by this share of a cell, or by `STEP` if that is more; it is shortened
# by this factor until its error estimate is within this share of the slope, or is rounding error.
_SHARE, _SHORTEN, _ACCURACY, _ROUNDING = 1e-3, 30, 1e-7, 3e-14


class DenseLink(Link):
    """A link whose Hessians are held whole."""

    @abstractmethod
    def expand(self, probs: Array, curved: bool) -> tuple[Array, Array, Array | None]:
        """Values, gradients and Hessians (batch, size, ...) at probabilities (batch, cells)."""

    def linearise(self, probs: Array) -> tuple[Array, Array]:
        values, gradients, _ = self.expand(probs.reshape(-1, probs.shape[-1]), False)
        return values.reshape(*probs.shape[:-1], -1), transpose(gradients).reshape(*probs.shape, -1)

    def curvature(self, probs: Array, weights: Array, basis: Array) -> Array:
        cells = probs.shape[-1]
        hessians = self.expand(probs.reshape(-1, cells), True)[2]
        assert hessians is not None
        total = weights.reshape(-1, 1, self.size) @ hessians.reshape(-1, self.size, cells**2)
        return transpose(basis) @ total.reshape(*probs.shape, cells) @ basis


class FunctionLink(DenseLink):
    @quiet
    def __init__(
        self,
        function: Callable[[Array], Any],
        name: str,
        shape: tuple[int, ...],
        samples: Array,
        point: Array,
    ) -> None:
        """`point` is a table of positive probabilities at which to try the function."""
        if not callable(function):
            raise ValueError(f"{name} must be a function of the table of probabilities.")
        self.function, self.shape, self.samples, self.point = function, shape, samples, point
        try:
            values = self.values(point)
        except Exception as error:
            raise ValueError(
                f"{name} must take probabilities of shape {shape} and return numbers, but it "
                f"raised {error!r}."
            ) from error
        if not len(values) or not np.isfinite(values).all():
            raise ValueError(
                f"{name} must be finite when every cell is positive, but gave {values}."
            )
        self.size = len(values)

    @cached_property
    @quiet
    def traceable(self) -> bool:
        try:
            return np.allclose(
                self._trace(self.point[None], True)[0], self.values(self.point), _SAME
            )
        except Exception:  # whatever it does with numbers that a Jet does not offer
            return False

    @quiet
    def simplest(self) -> Link:
        """The matrix of a function that is linear; otherwise this, if the table is small enough."""
        point, samples, centre = self.point, self.samples, self.values(self.point)
        tables = random_tables(samples, _TRIALS)
        seen = np.array([self.values(table) for table in tables])
        slack = _SAME * np.abs(seen).max(0)
        if (np.abs(2 * self.values(tables[0] + point) - seen[0] - centre) <= slack).all():
            # Adding 1 to a cell goes half way to the table in which it holds its whole sample.
            moved = [self.values(point + (np.arange(len(point)) == k)) for k in range(len(point))]
            matrix = 2 * (np.array(moved) - centre) + centre / samples.shape[1]
            if (np.abs(tables @ matrix - seen) <= slack).all():
                return LinearLink(matrix.T)
        check_size(len(point))
        return self

    def values(self, probs: Array) -> Array:
        table = normalised(probs, self.samples).reshape(self.shape)
        return np.asarray(self.function(table), float).ravel()

    def expand(self, probs: Array, curved: bool) -> tuple[Array, Array, Array | None]:
        if self.traceable:
            return self._trace(probs, curved)
        values, gradients, hessians = zip(
            *[self._difference(one, curved) for one in probs], strict=True
        )
        return np.array(values), np.array(gradients), np.array(hessians) if curved else None

    def _trace(self, probs: Array, curved: bool) -> tuple[Array, Array, Array | None]:
        batch, cells = probs.shape
        table = linear_jets(np.eye(cells), probs, curved)
        outputs = np.asarray(self.function(table.reshape(self.shape)), object).ravel()
        return stacked([0 * table[0] + output for output in outputs], batch, cells)

    def _along(self, probs: Array, axis: Array, length: float) -> Array:
        return self.values(probs + length * axis)

    def _difference(self, probs: Array, curved: bool) -> tuple[Array, Array, Array]:
        """Forward differences, so that no cell goes negative."""
        cells, centre = len(probs), self.values(probs)
        steps, rises, gradient = np.zeros((cells, cells)), [], []
        for cell, step in enumerate(steps):
            # A function may vary on the scale of a tiny cell, or not notice a step that small.
            axis, least = np.eye(cells)[cell], _SHARE * probs[cell]
            length, along = max(least, STEP), partial(self._along, probs, axis)
            while True:
                slope, error = differentiate(along, length, FORWARD, centre)
                allowed = _ACCURACY * np.abs(slope) + _ROUNDING * (1 + np.abs(centre)) / length
                if (np.abs(error) <= allowed).all() or not length > least > 0:
                    break
                length = max(length / _SHORTEN, least)
            step[cell] = length
            rises.append(along(length) - centre if curved else centre)
            gradient.append(slope)
        hessian = np.zeros((self.size, cells, cells))
        for i, j in zip(*np.tril_indices(cells if curved else 0), strict=True):
            bend = self.values(probs + steps[i] + steps[j]) - centre - rises[i] - rises[j]
            hessian[:, i, j] = hessian[:, j, i] = bend / (steps[i, i] * steps[j, j])
        return centre, np.transpose(gradient), hessian
