"""Quantiles of an effect when each proportion has Jeffreys' prior, the beta(1/2, 1/2)."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special
from scipy.integrate import tanhsinh

from ..numerics.linalg import ROUNDING, Array
from ..numerics.roots import roots
from .scales import Arms, Difference, Scale

_ACCURACY = 1e-10  # of a tail probability, relative to itself
_LEVELS = 4, 8  # of the tanh-sinh rule: below the first it can miss a narrow peak altogether
_OFFSET = 1e-8  # keeps the log of an integral of 0 finite
_BLOCK = 256  # tables to integrate at once
_SMALL = 1e-6  # the least probability that is reported to the full relative accuracy


def _quantile(a: Array, b: Array, tail: float) -> tuple[Array, Array]:
    """p and 1 - p."""
    return special.betaincinv(a, b, tail), special.betainccinv(b, a, tail)


def _prepared(
    scale: Scale, arms: Arms, tail: float
) -> tuple[Callable[..., Array], tuple[Array, ...], Any]:
    """The log of the probability below an effect over `tail`, its arguments, and a bracket."""
    y1, n1, y2, n2 = arms.parts
    first, second = (y1 + 0.5, n1 - y1 + 0.5), (y2 + 0.5, n2 - y2 + 0.5)

    def bound(each: float) -> Array:
        return scale.link(*_quantile(*first, each)) - scale.link(
            *_quantile(*second[::-1], each)[::-1]
        )

    def spread(a: Array, b: Array) -> Array:
        p, q = a / (a + b), b / (a + b)
        return p * q / (a + b + 1) / scale.slope(p, q) ** 2

    # Integrate over the arm that is known better, across which the other's tail changes slowly.
    sign = np.where(spread(*second) <= spread(*first), 1.0, -1.0)
    (a, b), (c, d) = np.where(sign > 0, second, first), np.where(sign > 0, first, second)
    start, stop = (
        np.log(np.divide(*_quantile(*pair, _ACCURACY / 10 * tail))) for pair in ((a, b), (b, a))
    )

    def integrand(
        logit: Array, effect: Array, sign: Array, a: Array, b: Array, c: Array, d: Array
    ) -> Array:
        p, q = special.expit(logit), special.expit(-logit)
        hit, miss = scale.shifted(p, q, sign * effect)
        first = np.where(sign > 0, c, d)
        second = np.where(sign > 0, d, c)
        point = np.where(sign > 0, hit, miss)
        log_density = (
            a * special.log_expit(logit) + b * special.log_expit(-logit) - special.betaln(a, b)
        )
        return np.exp(log_density) * special.betainc(first, second, point.clip(0, 1)) / tail

    def excess(effect: Array, start: Array, stop: Array, sign: Array, *shapes: Array) -> Array:
        # The integrand has a kink where the other arm's risk reaches 0 or 1.
        shift = sign * effect
        end = np.where(isinstance(scale, Difference) & (shift < 0), 0.0, 1.0)
        kink = np.clip(
            np.nan_to_num(np.log(np.divide(*scale.shifted(end, 1 - end, -shift))), nan=np.inf),
            start,
            stop,
        )
        pieces = tanhsinh(
            integrand,
            np.array([start, kink]),
            np.array([kink, stop]),
            args=(effect, sign, *shapes),
            minlevel=_LEVELS[0],
            maxlevel=_LEVELS[1],
            atol=_ACCURACY,
            rtol=_ACCURACY,
        )
        return np.log(np.nan_to_num(pieces.integral).sum(0) + _OFFSET) - _OFFSET

    return excess, (start, -stop, sign, a, b, c, d), (bound(tail / 2), bound(np.sqrt(tail)))


def _blocks(count: int) -> list[Array]:
    return np.array_split(np.arange(count), count // _BLOCK + 1)


def lower_quantile(scale: Scale, arms: Arms, tail: float) -> Array:
    (excess, arguments, ends), result = _prepared(scale, arms, tail), np.empty(len(arms))
    tolerance = 10 * ROUNDING if isinstance(scale, Difference) else _ACCURACY
    for part in _blocks(len(arms)):
        result[part] = roots(excess, *(x[part] for x in (*ends, *arguments)), tolerance=tolerance)
    return result


def probability_below(scale: Scale, arms: Arms, effect: Array) -> Array:
    excess, arguments, _ = _prepared(scale, arms, _SMALL)
    logs = [excess(*(x[part] for x in (effect, *arguments))) for part in _blocks(len(arms))]
    return (np.exp(np.concatenate(logs) + _OFFSET) - _OFFSET) * _SMALL
