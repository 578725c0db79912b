"""Numbers that carry their first two derivatives through arithmetic.

NumPy applies its operators and functions to an array of objects one object at a time, so a plain
function of a table or of parameters works on these, for a whole batch in one call.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from .linalg import Array


def _outer(left: Array, right: Array) -> Array:
    return left[..., :, None] * right[..., None, :]


@dataclass(frozen=True, eq=False)
class Jet:
    value: Array  # (..., batch)
    gradient: Array  # (..., batch, variables)
    hessian: Array | None  # which may be a broadcast 0; None when it is not wanted

    def _chain(self, value: Array, first: Array, second: Array) -> "Jet":
        hessian = self.hessian
        if hessian is not None:
            hessian = first[..., None, None] * hessian + _outer(
                second[..., None] * self.gradient, self.gradient
            )
        return Jet(value, first[..., None] * self.gradient, hessian)

    def map(self, linear: Callable[[Array], Array]) -> "Jet":
        """Apply a linear function of the leading axes, such as a difference or a sum."""
        hessian = None if self.hessian is None else linear(self.hessian)
        return Jet(linear(self.value), linear(self.gradient), hessian)

    @staticmethod
    def of_several(arguments: Sequence["Jet"], value: Array, first: Any, second: Any) -> "Jet":
        """A function of several jets, from its derivatives in them. `second` is a callable."""

        def along(slopes: Any) -> Array:
            pairs = zip(slopes, arguments, strict=True)
            return reduce(np.add, (slope[..., None] * x.gradient for slope, x in pairs))

        if arguments[0].hessian is None:
            return Jet(value, along(first), None)
        parts = (
            slope[..., None, None] * x.hessian + _outer(x.gradient, along(row))
            for x, slope, row in zip(arguments, first, second(), strict=True)
        )
        return Jet(value, along(first), reduce(np.add, parts))

    def __add__(self, other: Any) -> "Jet":
        if isinstance(other, Jet):
            hessian = None if other.hessian is None else self.hessian + other.hessian
            return Jet(self.value + other.value, self.gradient + other.gradient, hessian)
        if np.ndim(other):
            return NotImplemented
        return Jet(self.value + other, self.gradient, self.hessian)

    def __mul__(self, other: Any) -> "Jet":
        if not isinstance(other, Jet):
            if np.ndim(other):
                return NotImplemented
            hessian = None if self.hessian is None else self.hessian * other
            return Jet(self.value * other, self.gradient * other, hessian)
        mine, theirs, hessian = self.value[..., None], other.value[..., None], None
        if self.hessian is not None:
            cross = _outer(self.gradient, other.gradient)
            hessian = mine[..., None] * other.hessian + theirs[..., None] * self.hessian
            hessian = hessian + cross + cross.swapaxes(-1, -2)
        return Jet(
            self.value * other.value, mine * other.gradient + theirs * self.gradient, hessian
        )

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, power: Any) -> "Jet":
        if isinstance(power, Jet):
            return (power * self.log()).exp()
        x = self.value
        return self._chain(
            x**power, power * x ** (power - 1), power * (power - 1) * x ** (power - 2)
        )

    def __rpow__(self, base: Any) -> "Jet":
        return (self * np.log(base)).exp()

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __sub__(self, other: Any) -> "Jet":
        return self + -1.0 * other

    def __rsub__(self, other: Any) -> "Jet":
        return -self + other

    def __truediv__(self, other: Any) -> "Jet":
        return self * other**-1.0

    def __rtruediv__(self, other: Any) -> "Jet":
        return self**-1.0 * other

    def __bool__(self) -> bool:
        raise TypeError("A branch on a value cannot be followed for a whole batch.")

    def __eq__(self, other: object) -> bool:
        return bool(self)

    def sqrt(self) -> "Jet":
        return self**0.5

    def log(self) -> "Jet":
        return self._chain(np.log(self.value), 1 / self.value, -1 / self.value**2)

    def exp(self) -> "Jet":
        value = np.exp(self.value)
        return self._chain(value, value, value)

    def sin(self) -> "Jet":
        return self._chain(np.sin(self.value), np.cos(self.value), -np.sin(self.value))

    def cos(self) -> "Jet":
        return self._chain(np.cos(self.value), -np.sin(self.value), -np.cos(self.value))

    def expit(self) -> "Jet":
        below, above = special.expit(self.value), special.expit(-self.value)
        return self._chain(below, below * above, below * above * (above - below))

    def conjugate(self) -> "Jet":
        return self


def linear_jets(matrix: Array, points: Array, curved: bool) -> Array:
    """An array of jets, one for each entry of matrix @ point."""
    jets, flat = np.empty(len(matrix), object), np.zeros((1, 1, 1)) if curved else None
    jets[:] = [Jet(points @ row, row[None], flat) for row in matrix]
    return jets


def stacked(jets: list[Jet], batch: int, cells: int) -> tuple[Array, Array, Array | None]:
    def parts(name: str, *shape: int) -> Array:
        return np.stack([np.broadcast_to(getattr(jet, name), (batch, *shape)) for jet in jets], 1)

    hessians = None if jets[0].hessian is None else parts("hessian", cells, cells)
    return parts("value"), parts("gradient", cells), hessians
