"""The cells of a negative binomial count, in a number that does not grow with its mean.

A sum over the counts is split by a smooth step w into sum f(y) w(y), which has few terms, and sum
f(y) (1 - w(y)). That one is smooth, so by Poisson's summation formula it equals its integral, which
the trapezoid rule takes in log y. Both errors are below 1e-9.
"""

import numpy as np
from scipy import special

from ..numerics.linalg import Array

_SMALL, _NODES = 21, 96  # counts that are listed one by one, and nodes for the others
_MIDDLE, _WIDTH = 11.0, 1.4  # of the step, a normal distribution function
_LEAST = 2.0  # the count below which the step leaves nothing to the integral
# The range is this many SDs either side, and this many scales of the gamma tail further up.
_SDS, _SCALES = 8.0, 30.0

CELLS = _SMALL + _NODES


def count_grid(mean: Array, spread: Array) -> tuple[Array, Array]:
    """Counts and their weights (batch, cells, rows), for the variance mean (1 + spread mean)."""
    scale = 1 + spread * mean
    reach = _SDS * np.sqrt(mean * scale)
    low, high = np.log(np.maximum(mean - reach, _LEAST)), np.log(mean + reach + _SCALES * scale)
    step = (high - low)[:, None] / (_NODES - 1)
    nodes = np.exp(low[:, None] + step * np.arange(_NODES)[:, None])
    small = np.arange(_SMALL)[:, None] + np.zeros_like(step)
    weights = (
        special.ndtr((_MIDDLE - small) / _WIDTH),
        special.ndtr((nodes - _MIDDLE) / _WIDTH) * nodes * step,
    )
    return np.concatenate([small, nodes], 1), np.concatenate(weights, 1)
