"""Negative binomial regression with variance mean + alpha mean^power, down to alpha = 0.

With a = alpha mean^(power - 2), x = a mean and L(x) = log(1 + x) / x, one observation has the
log-likelihood A(y, a) + y log(mean) - y log(1 + x) - mean L(x), where A is the sum of
log(1 + a j) over j < y. Every part is smooth at a = 0, which is the Poisson model.
"""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial import Polynomial
from scipy import special

from ..engine.domain import Domain
from ..engine.problem import Fit
from ..numerics.linalg import ROUNDING, Array, dot
from .rows import Inequalities, RowLikelihood, Rows, block_of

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


def _log_rising(count: Array, spread: Array) -> Array:
    """A and its first two derivatives in a; by Stirling's series where a is small."""
    count, spread = np.broadcast_arrays(count, spread)
    result = np.zeros((3, *count.shape))
    needed, small = (count != 0) & (count != 1), spread < _SERIES
    y, size = count[needed & ~small], 1 / spread[needed & ~small]
    digamma = special.digamma(y + size) - special.digamma(size)
    trigamma = special.zeta(2, y + size) - special.zeta(2, size)
    result[:, needed & ~small] = [
        special.gammaln(y + size) - special.gammaln(size) - y * np.log(size),
        size * (y - size * digamma),
        size**2 * (2 * size * digamma + size**2 * trigamma - y),
    ]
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


def _spread_information(mean: Array, spread: Array) -> Array:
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


class NegativeBinomialLikelihood(RowLikelihood):
    """The last parameter is alpha / `unit`."""

    breadth = 3

    def __init__(self, rows: Rows, power: float, unit: float) -> None:
        super().__init__(rows, len(rows.exog) + 1)
        self.power, self.unit, self.nonnegative = power, unit, len(rows.exog)
        self.domain = Domain(np.eye(self.size)[-1:], np.zeros(1))
        self.rounding = 10 * ROUNDING * float(rows.response[0].sum())  # its terms grow with y

    def start(self) -> Array:
        rows = self.rows
        goal = np.log(rows.response.mean(0) + 0.5) - (0.0 if rows.offset is None else rows.offset)
        return np.r_[rows.exog @ goal / self.count, 1.0]

    def _state(self, rows: Rows, params: Array) -> tuple[Array, Array, Array]:
        """The mean, a, and the derivative of a in the last parameter."""
        mean = np.exp(np.maximum(rows.predictor(params[:, :-1]), _LEAST_PREDICTOR))
        factor = self.unit * (np.ones(1) if self.power == 2 else mean ** (self.power - 2))
        return mean, np.where(params[:, -1:] >= 0, params[:, -1:], np.nan) * factor, factor

    def _terms(self, rows: Rows, params: Array) -> tuple[Array, ...]:
        """The log-likelihood, two first derivatives and minus three second ones, by row."""
        y, tilt = rows.response, self.power - 2
        mean, a, factor = self._state(rows, params)
        rising, ratio, shrink = _log_rising(y, a), _log_ratio(a * mean), 1 / (1 + a * mean)
        loglike = rising[0] + y * np.log(mean * shrink) - mean * ratio[0]
        by_log = (y - mean) * shrink
        by_a = rising[1] - y * mean * shrink - mean**2 * ratio[1]
        log_log, log_a = mean * (1 + a * y) * shrink**2, by_log * mean * shrink
        a_a = mean**3 * ratio[2] - rising[2] - y * (mean * shrink) ** 2
        drift = tilt * a
        return (
            loglike,
            by_log + drift * by_a,
            factor * by_a,
            log_log + drift * (2 * log_a + drift * a_a - tilt * by_a),
            factor * (log_a + drift * a_a - tilt * by_a),
            factor**2 * a_a,
        )

    def _assemble(self, rows: Rows, slopes: Array, cross: Array, last: Array) -> Array:
        information = np.empty((len(slopes), self.size, self.size))
        information[:, :-1, :-1] = rows.grams(slopes * rows.weights)
        information[:, -1, :-1] = information[:, :-1, -1] = (cross * rows.weights) @ rows.exog.T
        information[:, -1, -1] = dot(last, rows.weights)
        return information

    def _sums(self, rows: Rows, params: Array, curved: bool) -> tuple[Array, ...]:
        loglike, slope, last, *second = self._terms(rows, params)
        gradient = np.c_[(slope * rows.weights) @ rows.exog.T, dot(last, rows.weights)]
        sums = dot(loglike, rows.weights), gradient
        return (*sums, self._assemble(rows, *second)) if curved else sums

    def _expected(self, rows: Rows, params: Array) -> Array:
        mean, a, factor = self._state(rows, params)
        spread, drift = _spread_information(mean, a), (self.power - 2) * a
        slopes = mean / (1 + a * mean) + drift**2 * spread
        return self._assemble(rows, slopes, drift * factor * spread, factor**2 * spread)

    def _cells(self, rows: Rows, params: Array) -> Array:
        return self._state(rows, params)[0][:, None]

    def _loaded_scores(self, rows: Rows, params: Array, loading: Array) -> Array:
        _, slope, last, *_ = self._terms(rows, params)
        scores = (loading[..., :-1] @ rows.exog) * slope[:, None]
        scores += loading[..., -1:] * last[:, None]
        return scores * rows.weights[:, None]

    def mean_shifts(self, full: Array, fit: Fit) -> Iterator[tuple[Array, Array]]:
        for span, rows in self.blocks(fit.dataset):
            mean, a, _ = self._state(rows, fit.params)
            shift = block_of(full, fit.dataset, span)[:, 0] - mean
            yield shift, mean * (1 + a * mean) / rows.weights

    def _inequalities(self, rows: Rows) -> Inequalities:
        exog, used = np.c_[rows.exog.T, np.zeros(self.count)], rows.weights[0] > 0
        zero = rows.response[0] == 0
        row = np.flatnonzero(used & zero)
        level = np.r_[exog[used & ~zero], np.eye(self.size)[-1:]]
        return Inequalities(-exog[row], level, row, np.ones((len(row), 1), bool))

    def draw(self, rng: np.random.Generator, params: Array, cells: Array, count: int) -> Array:
        mean, a, _ = self._state(self.rows, params[None])
        a = np.maximum(a, 10 * ROUNDING)
        return rng.poisson(rng.gamma(1 / a, a * mean, (count, self.count))).astype(float)
