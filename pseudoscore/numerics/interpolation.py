"""A polynomial stand-in for a smooth function that is costly to evaluate at every row."""

from collections.abc import Callable
from typing import Any

from numpy.polynomial import chebyshev

from .linalg import Array


def interpolant(
    function: Callable[[Array], Array], low: float, high: float, degree: int
) -> Callable[[Array], Array]:
    """Through the Chebyshev points of the range. Both functions give (batch, points)."""
    middle, half = (low + high) / 2, (high - low) / 2

    def scaled(position: Any) -> Any:
        return function(middle + half * position).T

    series: Any = chebyshev.chebinterpolate(scaled, degree)
    return lambda x: chebyshev.chebval((x - middle) / half, series[..., None], tensor=False)
