"""The trigamma function, which SciPy has only through a zeta function that is far slower."""

import numpy as np

from .linalg import Array

_SHIFT = 7  # steps of the recurrence, after which the series is good to 1e-13
_BERNOULLI = 1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6


def trigamma(x: Array) -> Array:
    """It is 1 / x^2 more than at x + 1; far out, 1 / x + 1 / 2x^2 + sum B_2k / x^(2k + 1)."""
    total, moved, work = np.zeros(x.shape), np.array(x, float), np.empty(x.shape)
    for _ in range(_SHIFT):
        total += np.reciprocal(np.square(moved, out=work), out=work)
        moved += 1
    inverse = np.reciprocal(moved, out=moved)
    square, work[...] = inverse * inverse, 0.0
    for coefficient in _BERNOULLI[::-1]:
        work += coefficient
        work *= square
    return total + square / 2 + inverse * (work + 1)
