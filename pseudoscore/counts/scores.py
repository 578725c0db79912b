"""Score statistics from a design's moments, and the limits that they give.

A design's `moments` are its score S, with the variance V and third central moment M at the
restricted fit. The score statistic is Z = S / sqrt(V). With g = M / (6 V^1.5), the skewness-
corrected one solves u + g (u^2 - 1) = Z. Sources: Gart and Nam (1988); Laud (2017).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..inference.second_order.cumulants import skewness_corrected
from ..numerics.linalg import ROUNDING, TINY, Array
from ..numerics.roots import roots

_RESIDUAL = 1e-12  # of a statistic at a limit, in standard errors
FURTHEST = 70.0  # a log ratio or a logit beyond any that counts of up to 1e15 can give


class Moments(NamedTuple):
    score: Array
    variance: Array
    third: Array

    def plain(self) -> Array:
        """NaN where the data say nothing, as with a score of 0 that has no variance."""
        silent = (self.score == 0) & (self.variance == 0)
        return np.where(silent, np.nan, self.score / np.sqrt(self.variance + TINY))

    def corrected(self) -> Array:
        variance = self.variance + TINY
        return skewness_corrected(self.plain(), self.third / (6 * variance * np.sqrt(variance)))


def crossing(statistic: Callable[..., Array], z: Any, low: Any, high: Any, *parts: Array) -> Array:
    """Where a statistic of the null value falls to z; the nearer end if it does not."""

    def excess(value: Array, z: Array, *parts: Array) -> Array:
        return np.arcsinh(z) - np.arcsinh(np.nan_to_num(statistic(value, *parts)))

    return roots(excess, low, high, z, *parts, tolerance=ROUNDING / 100, residual=_RESIDUAL)


def log_crossing(statistic: Callable[..., Array], z: Any, *parts: Array) -> Array:
    """On a scale that has no ends, such as a log ratio's."""
    value = crossing(statistic, z, -FURTHEST, FURTHEST, *parts)
    return np.where(np.abs(value) < FURTHEST, value, value * np.inf)


def within_reach(logs: Array) -> Array:
    return logs.clip(-FURTHEST, FURTHEST)
