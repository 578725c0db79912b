"""Inverse links: from a linear predictor to a mean, or to both tails of a distribution."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy import special

from ..numerics.differences import STEP, differentiate
from ..numerics.linalg import LEAST_LOG, ROUNDING, TINY, Array, quiet

_AT_LIMIT = 1e-10  # nearer than this, links clip their derivatives, so the curve is taken as level

_PROBES, _SETTLED = np.array([1e2, 5e2]), 1e-2  # a mean this near 0 or 1, this far out, tends to it

_LEAST_PREDICTOR = -300.0  # keeps the square of an exponential mean from underflowing
_FAR = 1e6  # further into a tail, differences of log probabilities are noise
_GUMBEL = (
    -40.0,
    20.0,
)  # below the first, log F(x) is x; above the second, 1 - F is 0 many times over


class Curve(ABC):
    log_concave = True  # in both tails, which gives a binomial likelihood a single maximum
    limits = (np.nan, np.nan)  # the mean as the predictor goes to -inf and +inf, if it settles
    range = (-np.inf, np.inf)  # which no mean leaves, whatever the predictor
    unitless = True  # whether a change of 1 in the predictor is always a moderate one

    @abstractmethod
    def mean(self, linear: Array) -> Array: ...

    @abstractmethod
    def slopes(self, linear: Array) -> tuple[Array, Array, Array]:
        """The mean m, its derivative m', and m'' / m'."""

    def tails(self, linear: Array) -> tuple[Array, Array]:
        mean = self.mean(linear)
        return mean, 1 - mean

    def hazards(self, linear: Array) -> tuple[Array, Array, Array, Array, Array]:
        """For a probability p and q = 1 - p: log p, log q, p' / p, p' / q and p'' / p'."""
        mean, slope, bend = self.slopes(linear)
        return np.log(mean), np.log1p(-mean), slope / mean, slope / (1 - mean), bend

    def span(self, highest: float) -> tuple[float, float]:
        """The predictors that give a mean between 0 and `highest`."""
        return -np.inf, np.inf


class Exponential(Curve):
    limits, range = (0.0, np.nan), (0.0, np.inf)

    def mean(self, linear: Array) -> Array:
        return np.exp(linear)

    def slopes(self, linear: Array) -> tuple[Array, Array, Array]:
        mean = np.exp(np.maximum(linear, _LEAST_PREDICTOR))
        return mean, mean, np.ones(1)

    def hazards(self, linear: Array) -> tuple[Array, Array, Array, Array, Array]:
        _, above, rise, fall, one = super().hazards(linear)
        return linear, above, rise, fall, one

    def span(self, highest: float) -> tuple[float, float]:
        return -np.inf, np.log(highest)


class ExponentialComplement(Curve):
    """1 - exp(x)."""

    limits = (1.0, np.nan)

    def mean(self, linear: Array) -> Array:
        return -np.expm1(linear)

    def slopes(self, linear: Array) -> tuple[Array, Array, Array]:
        return self.mean(linear), -np.exp(linear), np.ones(1)

    def tails(self, linear: Array) -> tuple[Array, Array]:
        return self.mean(linear), np.exp(linear)

    def hazards(self, linear: Array) -> tuple[Array, Array, Array, Array, Array]:
        mean, slope, one = self.slopes(linear)
        return np.log(mean), linear, slope / mean, -one, one

    def span(self, highest: float) -> tuple[float, float]:
        return -np.inf, 0.0


class Power(Curve):
    """The inverse of mean ** power."""

    unitless = False

    def __init__(self, power: float) -> None:
        self.power = power
        self.limits = (np.nan, 0.0 if power < 0 else np.nan)

    def mean(self, linear: Array) -> Array:
        if abs(self.power) == 1:
            return linear if self.power == 1 else 1 / linear
        return np.where(linear >= 0, linear, np.nan) ** (1 / self.power)

    def slopes(self, linear: Array) -> tuple[Array, Array, Array]:
        if self.power == 1:
            return linear, np.ones(1), np.zeros(1)
        mean = self.mean(linear)
        return mean, mean / (self.power * linear), (1 / self.power - 1) / linear

    def span(self, highest: float) -> tuple[float, float]:
        return (0.0, highest**self.power) if self.power > 0 else (highest**self.power, np.inf)


IDENTITY = Power(1.0)


class Oriented(Curve):
    """A curve of sign * x, so that it rises; level beyond the predictors that give a mean."""

    def __init__(self, curve: Curve, sign: float, span: tuple[float, float]) -> None:
        self.curve, self.sign, self.ends, self.range = curve, sign, span, curve.range

    def mean(self, linear: Array) -> Array:
        return self.curve.mean(np.clip(self.sign * linear, *self.ends) + 0.0)

    def slopes(self, linear: Array) -> tuple[Array, Array, Array]:
        mean, slope, bend = self.curve.slopes(self.sign * linear)
        return mean, self.sign * slope, self.sign * bend

    def hazards(self, linear: Array) -> tuple[Array, Array, Array, Array, Array]:
        below, above, rise, fall, bend = self.curve.hazards(self.sign * linear)
        return below, above, self.sign * rise, self.sign * fall, self.sign * bend


class NegativeBinomialCurve(Curve):
    """The inverse of log(mean / (mean + 1 / alpha))."""

    limits = (0.0, np.nan)

    def __init__(self, alpha: float) -> None:
        self.alpha = alpha

    def mean(self, linear: Array) -> Array:
        return 1 / (self.alpha * np.expm1(0.0 - linear))

    def slopes(self, linear: Array) -> tuple[Array, Array, Array]:
        mean = self.mean(np.maximum(linear, _LEAST_PREDICTOR))
        return mean, mean * (1 + self.alpha * mean), 1 + 2 * self.alpha * mean

    def span(self, highest: float) -> tuple[float, float]:
        return -np.inf, -np.log1p(1 / (self.alpha * highest))


class GenericCurve(Curve):
    """Any other link of statsmodels' kind, through its own methods."""

    log_concave = False

    @quiet
    def __init__(self, link: Any) -> None:
        self.link = link
        ends = self.mean(np.array([[-1.0], [1.0]]) * _PROBES)
        settled = np.isin(np.rint(ends[:, -1]), [0, 1]) & (
            np.abs(ends - np.rint(ends[:, -1:])) < _SETTLED
        ).all(1)
        low, high = np.where(settled, np.rint(ends[:, -1]), np.nan)
        self.limits = low, high

    def hazards(self, linear: Array) -> tuple[Array, Array, Array, Array, Array]:
        """A mean that has rounded to its limit is held just short of it."""
        mean, slope, bend = self.slopes(linear)
        mean = np.where(np.isin(mean, self.limits), mean.clip(TINY, 1 - ROUNDING), mean)
        return np.log(mean), np.log1p(-mean), slope / mean, slope / (1 - mean), bend

    def mean(self, linear: Array) -> Array:
        return np.asarray(self.link.inverse(linear.ravel())).reshape(linear.shape)

    def slopes(self, linear: Array) -> tuple[Array, Array, Array]:
        def slope(shift: Any) -> Array:
            return np.reshape(self.link.inverse_deriv((linear + shift).ravel()), linear.shape)

        # Relative to the predictor, whose units are unknown, but not vanishing with it.
        bend = differentiate(slope, STEP * np.maximum(np.abs(linear), 1e-2))[0]
        mean, plain = self.mean(linear), slope(0.0)
        level = (np.abs(mean[..., None] - self.limits) < _AT_LIMIT).any(-1)
        return mean, np.where(level, 0.0, plain), np.where(level, 0.0, bend / plain)


class Distribution(Curve):
    limits = range = (0.0, 1.0)

    @abstractmethod
    def logs(self, linear: Array) -> tuple[Array, Array, Array, Array]:
        """The logs of the two tails and of the density, and the last one's derivative."""

    def tails(self, linear: Array) -> tuple[Array, Array]:
        below, above, _, _ = self.logs(linear)
        return np.exp(below), np.exp(above)

    def mean(self, linear: Array) -> Array:
        return np.where(np.isinf(linear), linear > 0, self.tails(linear)[0])

    def slopes(self, linear: Array) -> tuple[Array, Array, Array]:
        below, _, density, bend = self.logs(linear)
        return np.exp(below), np.exp(density), bend

    def hazards(self, linear: Array) -> tuple[Array, Array, Array, Array, Array]:
        below, above, density, bend = self.logs(linear)
        return below, above, np.exp(density - below), np.exp(density - above), bend


class Logistic(Distribution):
    def logs(self, linear: Array) -> tuple[Array, Array, Array, Array]:
        shared = np.log1p(np.exp(-np.abs(linear)))
        below, above = np.minimum(linear, 0.0) - shared, -np.maximum(linear, 0.0) - shared
        return below, above, below + above, np.tanh(linear * -0.5)

    def tails(self, linear: Array) -> tuple[Array, Array]:
        odds = np.exp(np.minimum(linear, -LEAST_LOG))
        above = 1 / (1 + odds)
        return odds * above, above

    def slopes(self, linear: Array) -> tuple[Array, Array, Array]:
        below, above = self.tails(linear)
        return below, below * above, above - below


class Normal(Distribution):
    def logs(self, linear: Array) -> tuple[Array, Array, Array, Array]:
        linear = linear.clip(-_FAR, _FAR)
        small = special.log_ndtr(-np.abs(linear))
        large, negative = np.log1p(-np.exp(small)), linear < 0
        density = -(linear**2 + np.log(2 * np.pi)) / 2
        return np.where(negative, small, large), np.where(negative, large, small), density, -linear


class Cauchy(Distribution):
    log_concave = False

    def logs(self, linear: Array) -> tuple[Array, Array, Array, Array]:
        below, above = (np.log(np.arctan2(1.0, side * linear) / np.pi) for side in (-1, 1))
        spread = 1 + linear**2
        return below, above, -np.log(np.pi * spread), -2 * linear / spread


class Gumbel(Distribution):
    """1 - exp(-exp(x)), the complementary log-log; or its mirror image, the log-log."""

    def __init__(self, mirrored: bool) -> None:
        self.mirrored = mirrored

    def logs(self, linear: Array) -> tuple[Array, Array, Array, Array]:
        linear = np.minimum(-linear if self.mirrored else linear, _GUMBEL[1])
        rate = np.exp(linear)
        below = np.where(linear < _GUMBEL[0], linear, np.log(-np.expm1(-rate)))
        if self.mirrored:
            return -rate, below, linear - rate, rate - 1
        return below, -rate, linear - rate, 1 - rate


class GenericDistribution(Distribution):
    """Any of SciPy's continuous distributions."""

    log_concave = False

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    def logs(self, linear: Array) -> tuple[Array, Array, Array, Array]:
        law = self.distribution
        bend = differentiate(lambda shift: law.logpdf(linear + shift))[0]
        # Past where SciPy underflows, any very small value serves.
        below, above = (np.maximum(tail(linear), -_FAR) for tail in (law.logcdf, law.logsf))
        return below, above, law.logpdf(linear), np.nan_to_num(bend, posinf=0.0, neginf=0.0)
