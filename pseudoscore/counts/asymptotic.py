"""Lower limits for two independent proportions by the score, likelihood-ratio and Wald tests."""

from typing import Any

import numpy as np
from scipy.special import kl_div

from ..numerics.linalg import TINY, Array
from ..numerics.roots import roots
from .binomial import wilson
from .scales import Arms, Difference, OddsRatio, Risks, Scale
from .scores import Moments, crossing, log_crossing

_OFFSET = 1e-3  # keeps the log of a statistic of 0 finite, and hardly bends it near the root
# Brackets for the position: either side of its guess, and for any counts and level at all.
_NEAR, _WHOLE = 1.0, (-60.0, 200.0)
_TOLERANCE = 1e-11  # in the log of the statistic, and so relative in the limit's distance


def _pearson(arms: Arms, risks: Risks) -> Array:
    (y1, n1, y2, n2), (p1, q1, p2, q2) = arms.parts, risks
    first, second = y1 * q1 - (n1 - y1) * p1, y2 * q2 - (n2 - y2) * p2
    return first * first / (n1 * p1 * q1 + TINY) + second * second / (n2 * p2 * q2 + TINY)


def _deviance(arms: Arms, risks: Risks) -> Array:
    (y1, n1, y2, n2), (p1, q1, p2, q2) = arms.parts, risks
    cells = kl_div(y1, n1 * p1) + kl_div(n1 - y1, n1 * q1)
    cells = cells + kl_div(y2, n2 * p2) + kl_div(n2 - y2, n2 * q2)
    return 2 * np.maximum(cells, 0.0)


def inverted(scale: Scale, arms: Arms, critical: Any, profile: bool = False) -> Array:
    """The effect below the estimate at which the statistic reaches its critical value."""
    statistic, live = _deviance if profile else _pearson, ~scale.at_lowest(arms)
    critical, arms = np.broadcast_to(critical, live.shape)[live], arms.take(live)

    def excess(position: Array, critical: Array, *parts: Array) -> Array:
        some = Arms(*parts)
        return np.log(statistic(some, scale.path(some, position)) / critical + _OFFSET) - np.log1p(
            _OFFSET
        )

    # Nearly every root is in the short bracket, where the function is nearly straight.
    middle = np.log(critical / np.minimum(arms.count1 + 1, arms.nobs2 - arms.count2 + 1)) / 2
    position = roots(
        excess, middle - _NEAR, middle + _NEAR, critical, *arms.parts, residual=_TOLERANCE
    )
    if (far := (position <= middle - _NEAR) | (position >= middle + _NEAR)).any():
        position[far] = roots(excess, _WHOLE[0], _WHOLE[1], critical[far], *arms.take(far).parts)
    p1, q1, p2, q2 = scale.path(arms, position)
    lower = np.full(len(live), scale.lowest)
    lower[live] = scale.link(p1, q1) - scale.link(p2, q2)
    return lower


def wald(scale: Scale, arms: Arms, z: float) -> Array:
    """With an infinite standard error, the limit is the end of the range."""
    estimate, variance = np.zeros((2, len(arms)))
    for sign, count, nobs in ((1, arms.count1, arms.nobs1), (-1, arms.count2, arms.nobs2)):
        p, q = count / nobs, (nobs - count) / nobs
        estimate += sign * scale.link(p, q)
        variance += p * q / nobs / scale.slope(p, q) ** 2
    return np.where(np.isfinite(variance), estimate - z * np.sqrt(variance), scale.lowest)


def moments(scale: Scale, arms: Arms, effect: Array, correction: bool) -> tuple[Moments, Array]:
    """With the score's bias. Each arm's weight is the other's slope, which keeps both finite."""
    (y1, n1, y2, n2), risks = arms.parts, scale.risks(arms, effect)
    p1, q1, p2, q2 = risks
    first, second = scale.slope(p2, q2), scale.slope(p1, q1)
    score = first * (y1 * q1 - (n1 - y1) * p1) / n1 - second * (y2 * q2 - (n2 - y2) * p2) / n2
    one, two = first**2 * p1 * q1 / n1, second**2 * p2 * q2 / n2
    third = first * one * (q1 - p1) / n1 - second * two * (q2 - p2) / n2
    variance = (one + two) * (arms.inflation if correction else 1)
    return Moments(score, variance, third), first * second * scale.bias(arms, risks)


def corrected(scale: Scale, arms: Arms, effect: Array, correction: bool) -> Array:
    """The third moment takes no factor N / (N - 1), and the skewness has the variance with it."""
    terms, bias = moments(scale, arms, effect, correction)
    return terms._replace(score=terms.score - bias).corrected()


def scas(scale: Scale, arms: Arms, z: float, correction: bool) -> Array:
    def statistic(effect: Array, *parts: Array) -> Array:
        return corrected(scale, Arms(*parts), effect, correction)

    if isinstance(scale, Difference):
        lower = crossing(statistic, z, -1.0, 1.0, *arms.parts)
    else:
        lower = log_crossing(statistic, z, *arms.parts)
    return np.where(scale.at_lowest(arms), scale.lowest, lower)


def deviance_root(scale: Scale, arms: Arms, effect: Array) -> Array:
    plain = moments(scale, arms, effect, False)[0].plain()
    return np.sign(plain) * np.sqrt(_deviance(arms, scale.risks(arms, effect)))


def newcombe(scale: Scale, arms: Arms, tail: Any) -> Array:
    """From each arm's Wilson limits (Newcombe 1998; for ratios, Donner and Zou 2012)."""
    y1, n1, y2, n2 = arms.parts
    if isinstance(scale, OddsRatio):  # infinite odds are avoided by counting the failures
        full = (y1 == n1) | (y2 == n2)
        y1, n1, y2, n2 = np.where(full, (n2 - y2, n2, n1 - y1, n1), arms.parts)
    first, low, second, spared = y1 / n1, wilson(y1, n1, tail), y2 / n2, wilson(n2 - y2, n2, tail)
    high = 1 - spared
    if isinstance(scale, Difference):
        return first - second - np.hypot(first - low, high - second)
    if isinstance(scale, OddsRatio):
        first, low, second, high = y1 / (n1 - y1), low / (1 - low), y2 / (n2 - y2), high / spared
    top, product = low * (2 * first - low), first * second
    lower = np.log(
        top / (product + np.sqrt(np.maximum(product**2 - top * high * (2 * second - high), 0)))
    )
    return np.where((first > 0) & np.isfinite(first + second), lower, -np.inf)
