"""The negative binomial distribution with variance mean + alpha mean^power, down to alpha = 0.

With a = alpha mean^(power - 2), x = a mean and L(x) = log(1 + x) / x, one observation has the
log-likelihood A(y, a) + y log(mean) - y log(1 + x) - mean L(x), where A is the sum of
log(1 + a j) over j < y. Every part is smooth at a = 0, which is the Poisson model.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from ..numerics.gamma import trigamma
from ..numerics.linalg import ROUNDING, Array, quiet
from .predictors import Curvatures, Slopes

_SERIES = 0.03  # below this the closed forms cancel, and the series here are exact to rounding
_FISHER, _FISHER_TERMS = 0.1, 36  # the a below which so many terms of Fisher's series are enough
# The trapezoid rule in log time: outside this range, and at this spacing, its error is under 1e-9.
_LOG_RANGE, _SPACING = (-7.0, 3.8), 0.35
_LEAST_PREDICTOR = -100.0  # keeps the cubes of the mean and of its reciprocal in range

_RATIO_SERIES = Polynomial((-1.0) ** np.arange(12) / np.arange(1, 13))
_RATIO = [_RATIO_SERIES.deriv(order) for order in range(3)]
_STIRLING_SERIES = Polynomial([0, 1 / 12, 0, -1 / 360, 0, 1 / 1260, 0, -1 / 1680])
_STIRLING = [_STIRLING_SERIES.deriv(order) for order in range(3)]


def _log_ratio(x: Array) -> Array:
    """L and its first two derivatives."""
    value = np.log1p(x) / x
    first = (1 / (1 + x) - value) / x
    result = np.stack([value, first, -(1 / (1 + x) ** 2 + 2 * first) / x])
    if (small := x < _SERIES).any():
        result[:, small] = [series(x[small]) for series in _RATIO]
    return result


def log_rising(count: Array, spread: Array) -> Array:
    """A and its first two derivatives in a; from a table, where small whole counts repeat."""
    length = count.max(initial=0.0) + 1
    if 2 * length * spread.size < np.broadcast(count, spread).size:
        whole = count.astype(int)
        if (whole == count).all():
            table = _log_rising(np.arange(length), spread.reshape(-1, 1)).reshape(3, -1)
            first = np.arange(spread.size).reshape(spread.shape) * int(length)
            return table.take(first + whole, axis=1)
    return _log_rising(count, spread)


@quiet
def _log_rising(count: Array, spread: Array) -> Array:
    """By Stirling's series where a is small."""
    y, size, small = count, 1 / spread, spread < _SERIES
    digamma = special.digamma(y + size) - special.digamma(size)
    second = trigamma(y + size) - trigamma(size)
    closed = (
        special.gammaln(y + size) - special.gammaln(size) - y * np.log(size),
        size * (y - size * digamma),
        size**2 * (2 * size * digamma + size**2 * second - y),
    )
    needed, (count, spread) = (count != 0) & (count != 1), np.broadcast_arrays(count, spread)
    result = np.where(needed, closed, 0.0)
    if (needed := needed & small).any():
        y, a = count[needed], spread[needed]
        ratio, shrink = _log_ratio(a * y), 1 / (1 + a * y)
        far, near = ([series(at) for series in _STIRLING] for at in (a * shrink, a))
        result[:, needed] = [
            (y - 0.5) * np.log1p(a * y) + y * (ratio[0] - 1) + far[0] - near[0],
            (y - 0.5) * y * shrink + y**2 * ratio[1] + far[1] * shrink**2 - near[1],
            y**3 * ratio[2]
            - (y - 0.5) * (y * shrink) ** 2
            + (far[2] * shrink - 2 * y * far[1]) * shrink**3
            - near[2],
        ]
    return result


def spread_information(mean: Array, spread: Array) -> Array:
    """The expected information for a: Fisher's series for small a, and otherwise an integral."""
    mean, spread = np.broadcast_arrays(mean, spread)
    result, small = np.empty(mean.shape), spread < _FISHER
    a, scaled = spread[small], mean[small] / (1 + spread[small] * mean[small])
    term = scaled**2 / (1 + a)
    total = term / 2
    for j in range(2, _FISHER_TERMS):
        term = term * j * a**2 * scaled / (1 + j * a)
        total += term / (j + 1)
    result[small] = total
    # E[trigamma(r) - trigamma(r + y)] is an integral over the generating function of y.
    mu, size = mean[~small], 1 / spread[~small]
    total = np.zeros(len(mu))
    lowest = _LOG_RANGE[0] - np.log1p((mu / size).max(initial=0.0))
    for node in np.arange(lowest, _LOG_RANGE[1], _SPACING):
        time = np.exp(node) / size
        decay = -np.expm1(-time)
        absent = -np.expm1(-size * np.log1p(mu / size * decay))
        total += (
            _SPACING * time * np.exp(-size * time) * (time / decay * absent + np.expm1(-mu * time))
        )
    result[~small] = size**4 * total
    return result


@dataclass(frozen=True)
class NegativeBinomial:
    """One row's distribution. Its predictors are the log mean and alpha / `unit`."""

    power: float
    unit: float

    def state(self, predictors: list[Array]) -> tuple[Array, Array, Array]:
        """The mean, a, and the derivative of a in the second predictor."""
        mean, alpha = np.exp(np.maximum(predictors[0], _LEAST_PREDICTOR)), predictors[1]
        factor = self.unit * (np.ones(1) if self.power == 2 else mean ** (self.power - 2))
        return mean, np.where(alpha >= 0, alpha, np.nan) * factor, factor

    def terms(self, predictors: list[Array], y: Array) -> tuple[Array, Slopes, Curvatures]:
        (mean, a, factor), tilt = self.state(predictors), self.power - 2
        rising, ratio, shrink = log_rising(y, a), _log_ratio(a * mean), 1 / (1 + a * mean)
        loglike = rising[0] + y * np.log(mean * shrink) - mean * ratio[0]
        by_log = (y - mean) * shrink
        by_a = rising[1] - y * mean * shrink - mean**2 * ratio[1]
        log_log, log_a = mean * (1 + a * y) * shrink**2, by_log * mean * shrink
        a_a = mean**3 * ratio[2] - rising[2] - y * (mean * shrink) ** 2
        drift = tilt * a
        curvatures = {
            (0, 0): log_log + drift * (2 * log_a + drift * a_a - tilt * by_a),
            (0, 1): factor * (log_a + drift * a_a - tilt * by_a),
            (1, 1): factor**2 * a_a,
        }
        return loglike, [by_log + drift * by_a, factor * by_a], curvatures

    def fisher(self, predictors: list[Array]) -> Curvatures:
        mean, a, factor = self.state(predictors)
        spread, drift = spread_information(mean, a), (self.power - 2) * a
        slopes = mean / (1 + a * mean) + drift**2 * spread
        return {(0, 0): slopes, (0, 1): drift * factor * spread, (1, 1): factor**2 * spread}

    def draw(self, rng: np.random.Generator, predictors: list[Array], count: int) -> Array:
        mean, a, _ = self.state(predictors)
        a = np.maximum(a, 10 * ROUNDING)
        return rng.poisson(rng.gamma(1 / a, a * mean, (count, mean.shape[1]))).astype(float)


class Poisson:
    """The same for alpha = 0, whose only predictor is the log mean."""

    def terms(self, predictors: list[Array], y: Array) -> tuple[Array, Slopes, Curvatures]:
        mean = np.exp(predictors[0])
        return y * predictors[0] - mean, [y - mean], {(0, 0): mean}

    def fisher(self, predictors: list[Array]) -> Curvatures:
        return {(0, 0): np.exp(predictors[0])}

    def draw(self, rng: np.random.Generator, predictors: list[Array], count: int) -> Array:
        return rng.poisson(np.exp(predictors[0]), (count, predictors[0].shape[1])).astype(float)
