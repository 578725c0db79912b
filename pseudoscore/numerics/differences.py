"""Derivatives by finite differences, from Fornberg's (1988) weights."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .linalg import Array


@dataclass(frozen=True)
class Stencil:
    """Weights on f(k h) - f(0), for the offsets k: one row for each result."""

    offsets: tuple[int, ...]
    weights: Array
    orders: tuple[int, ...]  # the power of h that divides each result


# The first and second derivatives, with errors of order h^2 and h^4.
SHORT = Stencil((-1, 1), np.array([[-0.5, 0.5], [1, 1]]), (1, 2))
CENTRAL = Stencil((-2, -1, 1, 2), np.array([[1, -8, 8, -1], [-1, 16, 16, -1]]) / 12, (1, 2))
# From one side: the first derivative to order h^4, and its distance from the one of order h^3.
FORWARD = Stencil((1, 2, 3, 4), np.array([[48, -36, 16, -3], [-12, 18, -12, 3]]) / 12, (1, 1))
# For SHORT, in a function of unit scale: the cube root of the rounding error balances the errors.
STEP = 1e-5


def differentiate(
    function: Callable[[Any], Any], step: Any = STEP, stencil: Stencil = SHORT, centre: Any = 0.0
) -> list[Array]:
    """The stencil's results for a function of the displacement, whose value at 0 is `centre`.

    A central first derivative does not need the centre.
    """
    rises = np.stack([function(offset * step) - centre for offset in stencil.offsets], axis=-1)
    return [rises @ row / step**n for row, n in zip(stencil.weights, stencil.orders, strict=True)]


def jacobian(
    function: Callable[[Array], Any], point: Array, step: float = STEP, stencil: Stencil = SHORT
) -> Array:
    """First derivatives along the point's last axis, on a new last axis."""

    def along(axis: Array) -> Array:
        return differentiate(lambda shift: function(point + shift * axis), step, stencil)[0]

    return np.stack([along(axis) for axis in np.eye(point.shape[-1])], axis=-1)
