"""The cells of a mixed Poisson count, in a number that does not grow with its mean.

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
_LARGEST_LOG = 690.0  # of a mean whose counts stay in range

CELLS = _SMALL + _NODES


def count_grid(mean: Array, spread: Array) -> tuple[Array, Array]:
    """Counts and their weights (batch, cells, rows), for the variance mean (1 + spread mean)."""
    scale = 1 + spread * mean
    reach = _SDS * np.sqrt(mean * scale)
    low, high = np.log(np.maximum(mean - reach, _LEAST)), np.log(mean + reach + _SCALES * scale)
    step = (high - low)[:, None] / (_NODES - 1)
    nodes = np.exp(low[:, None] + step * np.arange(_NODES)[:, None])
    return _with_small_counts(nodes, nodes * step)


def lognormal_count_grid(levels: Array, sigma: float) -> tuple[Array, Array]:
    """Counts and their weights (levels, cells), for a log mean that is normal about each level.

    They can span many powers of ten, so the nodes are even in asinh(log y), centred on the step.
    """
    logs = np.minimum(levels[:, None] + _SDS * np.array([-sigma, sigma]), _LARGEST_LOG)
    least, most = np.exp(logs).T
    ends = np.maximum(least - _SDS * least**0.5, _LEAST), most + _SDS * most**0.5 + _SCALES
    low, high = np.arcsinh(np.log(ends) - np.log(_MIDDLE))
    places, step = np.linspace(low, high, _NODES, retstep=True)
    nodes = _MIDDLE * np.exp(np.sinh(places))
    counts, weights = _with_small_counts(nodes[None], (nodes * np.cosh(places) * step)[None])
    return counts[0].T, weights[0].T


def _with_small_counts(nodes: Array, widths: Array) -> tuple[Array, Array]:
    small = np.arange(_SMALL)[:, None] + np.zeros_like(nodes[:, :1])
    weights = (
        special.ndtr((_MIDDLE - small) / _WIDTH),
        special.ndtr((nodes - _MIDDLE) / _WIDTH) * widths,
    )
    return np.concatenate([small, nodes], 1), np.concatenate(weights, 1)
