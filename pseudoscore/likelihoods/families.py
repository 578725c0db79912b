"""One observation's log-likelihood in a generalised linear model, as a function of its predictor.

Responses are means (a binomial's is its proportion), and weights and the dispersion are applied
by the caller.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..numerics.linalg import Array
from ..numerics.quadrature import log_expit
from .curves import Curve, Exponential, Logistic

RowTerms = tuple[Array, Array, Array | None]
_STEEPEST = 300.0  # a log mean whose square is still in range


class Family(ABC):
    highest = np.inf  # the largest possible mean
    positive = True  # whether the mean must be positive
    counts = False  # whether weight times mean is an expected count of Poisson or binomial kind
    discrete = False
    canonical = False  # whether the observed information is the expected

    def __init__(self, curve: Curve) -> None:
        self.curve = curve

    @property
    def unimodal(self) -> bool:
        return self.curve.log_concave

    @abstractmethod
    def variance(self, mean: Array) -> Array: ...

    @abstractmethod
    def terms(self, linear: Array, response: Array, curved: bool) -> RowTerms:
        """The log-likelihood, its slope, and if `curved` minus its second derivative."""

    def loglike(self, linear: Array, response: Array) -> Array:
        return self.terms(linear, response, False)[0]

    @abstractmethod
    def fisher(self, linear: Array) -> Array:
        """The expected value of that last term."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, mean: Array, precision: Array) -> Array:
        """Responses whose variance is the variance function over `precision`."""

    def cells(self, linear: Array) -> tuple[Array, ...]:
        return (self.curve.mean(linear),)


class Binomial(Family):
    highest, counts, discrete = 1.0, True, True

    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean)

    def terms(self, linear: Array, response: Array, curved: bool) -> RowTerms:
        below, above, rise, fall, bend = self.curve.hazards(linear)
        gain, loss = response * rise, (1 - response) * fall
        curvature = gain * (rise - bend) + loss * (fall + bend) if curved else None
        return response * below + (1 - response) * above, gain - loss, curvature

    def fisher(self, linear: Array) -> Array:
        _, _, rise, fall, _ = self.curve.hazards(linear)
        return rise * fall

    def draw(self, rng: np.random.Generator, mean: Array, precision: Array) -> Array:
        return rng.binomial(np.rint(precision).astype(int), mean.clip(0, 1)) / precision

    def cells(self, linear: Array) -> tuple[Array, ...]:
        return self.curve.tails(linear)


class LogisticBinomial(Binomial):
    """The commonest case, in as few passes over memory as keep both tails exact."""

    canonical = True

    def terms(self, linear: Array, response: Array, curved: bool) -> RowTerms:
        odds = np.abs(linear)
        np.exp(np.negative(odds, out=odds), out=odds)
        slope = response - ~np.signbit(linear)
        loglike = slope * linear
        loglike -= np.log1p(odds)
        total = odds + 1
        odds /= total
        curvature = odds / total if curved else None
        slope += np.copysign(odds, linear, out=odds)
        return loglike, slope, curvature

    def loglike(self, linear: Array, response: Array) -> Array:
        logs = log_expit(linear)
        return logs if response.min() == 1 else logs + (response - 1) * linear

    def fisher(self, linear: Array) -> Array:
        odds = np.abs(linear)
        np.exp(np.negative(odds, out=odds), out=odds)
        total = odds + 1
        total *= total
        return np.divide(odds, total, out=odds)


class Quasi(Family):
    """A family defined by its variance; the log-likelihood is minus half the deviance."""

    @abstractmethod
    def _loglike(self, mean: Array, response: Array) -> Array: ...

    @abstractmethod
    def _variance_growth(self, mean: Array) -> Array | float:
        """The derivative of the log of the variance."""

    def terms(self, linear: Array, response: Array, curved: bool) -> RowTerms:
        mean, slope, bend = self.curve.slopes(linear)
        if self.positive:
            mean = np.where(mean > 0, mean, np.nan)
        gain = slope / self.variance(mean)
        score = (response - mean) * gain
        curvature = None
        if curved:
            curvature = slope * gain - score * (bend - slope * self._variance_growth(mean))
        return self._loglike(mean, response), score, curvature

    def fisher(self, linear: Array) -> Array:
        mean, slope, _ = self.curve.slopes(linear)
        return slope * (slope / self.variance(mean))


class Tweedie(Quasi):
    """Variance mean ** power: normal at 0, Poisson at 1, gamma at 2, inverse Gaussian at 3."""

    def __init__(self, curve: Curve, power: float) -> None:
        self.curve, self.power = curve, power
        self.positive, self.counts, self.discrete = power != 0, power == 1, power == 1
        self.canonical = power == 1 and isinstance(curve, Exponential)

    @property
    def unimodal(self) -> bool:
        """It is concave for links from mean^(1 - power) to mean^(2 - power), the log being 0."""
        link = 0.0 if isinstance(self.curve, Exponential) else getattr(self.curve, "power", np.nan)
        return 1 - self.power <= link <= 2 - self.power if self.power else link == 1

    def variance(self, mean: Array) -> Array:
        return mean**self.power

    def _variance_growth(self, mean: Array) -> Array | float:
        return self.power and self.power / mean

    def _loglike(self, mean: Array, response: Array) -> Array:
        if self.power == 0:
            return (response - mean) ** 2 / -2
        near = np.where(response > 0, response, 1.0)
        if self.power == 1:
            return response * np.log(mean / near) + (response - mean)
        log_ratio = np.log(mean / near)
        first, second = (
            np.expm1(order * log_ratio) / order if order else log_ratio
            for order in (1 - self.power, 2 - self.power)
        )
        loglike = near ** (2 - self.power) * (first - second)
        if (response > 0).all():
            return loglike
        return np.where(response > 0, loglike, -(mean ** (2 - self.power)) / (2 - self.power))

    def draw(self, rng: np.random.Generator, mean: Array, precision: Array) -> Array:
        power = self.power
        if power == 0:
            return rng.normal(mean, precision**-0.5)
        if power == 1:
            return rng.poisson(mean * precision) / precision
        if power == 2:
            return rng.gamma(precision, mean / precision)
        if power == 3:
            return rng.wald(mean, precision)
        if not 1 < power < 2:
            raise ValueError(f"Responses with variance power {power:g} cannot be simulated.")
        claims = rng.poisson(precision * mean ** (2 - power) / (2 - power))
        size = (power - 1) * mean ** (power - 1) / precision
        return rng.gamma(claims * (2 - power) / (power - 1), size)


class LogPoisson(Tweedie):
    """With no floor on the mean, so that it stays concave however far an intercept moves it."""

    def __init__(self) -> None:
        super().__init__(Exponential(), 1)

    def terms(self, linear: Array, response: Array, curved: bool) -> RowTerms:
        near = np.where(response > 0, response, 1.0)
        excess = linear - np.log(near)
        rise = np.expm1(np.minimum(excess, _STEEPEST)) * near  # the mean, less `near`
        slope = (response - near) - rise
        return response * excess + slope, slope, rise + near if curved else None


class FixedNegativeBinomial(Quasi):
    """Variance mean + alpha mean^2, with alpha known."""

    discrete = True

    def __init__(self, curve: Curve, alpha: float) -> None:
        self.curve, self.alpha = curve, alpha

    def variance(self, mean: Array) -> Array:
        return mean * (1 + self.alpha * mean)

    def _variance_growth(self, mean: Array) -> Array:
        return 1 / mean + self.alpha / (1 + self.alpha * mean)

    def _loglike(self, mean: Array, response: Array) -> Array:
        spread = np.log1p(self.alpha * (mean - response) / (1 + self.alpha * response))
        near = np.where(response > 0, response, 1.0)
        return response * np.log(mean / near) - (response + 1 / self.alpha) * spread

    def draw(self, rng: np.random.Generator, mean: Array, precision: Array) -> Array:
        return rng.poisson(rng.gamma(precision / self.alpha, self.alpha * mean)) / precision


def binomial(curve: Curve) -> Family:
    return LogisticBinomial(curve) if isinstance(curve, Logistic) else Binomial(curve)
