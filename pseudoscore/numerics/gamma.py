"""The trigamma function, which SciPy has only through a zeta function that is far slower."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from .linalg import Array

_SHIFT = 7  # steps of the recurrence, after which the series is good to 1e-13
_BERNOULLI = 1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6


def trigamma(x: Array) -> Array:
    """It is 1 / x^2 more than at x + 1; far out, 1 / x + 1 / 2x^2 + sum B_2k / x^(2k + 1)."""
    total = np.zeros(x.shape)
    for step in range(_SHIFT):
        total += np.reciprocal(np.square(x + step))
    inverse = 1 / (x + _SHIFT)
    square = inverse * inverse
    return total + inverse + square * (0.5 + inverse * polyval(square, _BERNOULLI))
