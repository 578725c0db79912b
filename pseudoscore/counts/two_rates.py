"""Two independent Poisson rates.

Given the total, the first count is binomial with odds of the ratio times t1 / t2, so every method
for the ratio is one for a proportion. For a difference d, the restricted second rate is the larger
root of T r^2 + (T d - x1 - x2) r - x2 d = 0, with T = t1 + t2.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..numerics.linalg import Array, quiet
from .arguments import Level, flatten
from .binomial import odds_methods
from .interval import Design, Interval, Study
from .method import CountMethod, normal_tails, passed_on
from .rates import NO_EXPOSURE, check_exposure
from .scores import Moments, crossing

_BEYOND = 3.0  # added to the roots of a count and of a critical value, it passes any limit's root


def _restricted(
    difference: Array, x1: Array, t1: Array, x2: Array, t2: Array
) -> tuple[Array, Array]:
    """The smaller rate is solved for, in a form that has no cancellation."""
    size, count, total = np.abs(difference), np.where(difference < 0, x1, x2), t1 + t2
    linear = total * size - x1 - x2
    root = np.sqrt(linear**2 + 4 * total * count * size)
    rate = np.where(linear > 0, 2 * count * size / (root + linear), (root - linear) / (2 * total))
    return rate + np.maximum(difference, 0), rate - np.minimum(difference, 0)


def _moments(difference: Array, x1: Array, t1: Array, x2: Array, t2: Array) -> Moments:
    first, second = _restricted(difference, x1, t1, x2, t2)
    return Moments(
        x1 / t1 - x2 / t2 - difference, first / t1 + second / t2, first / t1**2 - second / t2**2
    )


def _deviance_root(difference: Array, x1: Array, t1: Array, x2: Array, t2: Array) -> Array:
    first, second = _restricted(difference, x1, t1, x2, t2)
    deviance = special.kl_div(x1, first * t1) + special.kl_div(x2, second * t2)
    return np.copysign(np.sqrt(2 * np.maximum(deviance, 0.0)), x1 / t1 - x2 / t2 - difference)


def _inverting(statistic: Callable[..., Array]) -> CountMethod:
    """The search is in units of the smaller exposure, so that the user's do not matter."""

    def scaled(difference: Array, x1: Array, t1: Array, x2: Array, t2: Array) -> Array:
        unit = np.minimum(t1, t2)
        return statistic(difference * unit, x1, t1 / unit, x2, t2 / unit)

    def limits(level: Level, x1: Array, t1: Array, x2: Array, t2: Array) -> list[Array]:
        unit, most = np.minimum(t1, t2), (np.sqrt(x1 + x2) + level.z + _BEYOND) ** 2
        parts = x1, t1 / unit, x2, t2 / unit
        return [crossing(statistic, z, -most, most, *parts) / unit for z in (level.z, -level.z)]

    return CountMethod(limits, normal_tails(scaled))


def _wald(level: Level, x1: Array, t1: Array, x2: Array, t2: Array) -> tuple[Array, Array]:
    centre, margin = x1 / t1 - x2 / t2, level.z * np.sqrt(x1 / t1**2 + x2 / t2**2)
    return centre - margin, centre + margin


_METHODS = {
    "ratio": odds_methods(lambda x1, t1, x2, t2: (x1, x2, t1 / t2)),
    "diff": {
        "score": _inverting(lambda *x: _moments(*x).plain()),
        "scas": _inverting(lambda *x: _moments(*x).corrected()),
        "profile": _inverting(_deviance_root),
        "wald": CountMethod(_wald),
    },
}


def _method(name: str, compare: str, method_mover: str) -> CountMethod:
    if name in _METHODS[compare]:
        return _METHODS[compare][name]
    if name in _METHODS["ratio"]:
        raise ValueError(
            f"method={name!r} conditions on the total, which a difference of rates cannot. Use "
            f"compare='ratio', or method='scas'."
        )
    return passed_on(
        "confint_poisson_2indep",
        name,
        _METHODS[compare],
        compare=compare,
        method_mover=method_mover,
    )


def _sample_value(compare: str, x1: Array, t1: Array, x2: Array, t2: Array) -> Array:
    return x1 / t1 - x2 / t2 if compare == "diff" else (x1 / t1) / (x2 / t2)


@quiet
def confint_poisson_2indep(
    count1: Any,
    exposure1: Any,
    count2: Any,
    exposure2: Any,
    method: str = "score",
    compare: str = "ratio",
    alpha: float = 0.05,
    method_mover: str = "score",
    *,
    alternative: str = "two-sided",
) -> Interval:
    """The interval for the ratio or the difference of two independent Poisson rates.

    ``alternative="greater"`` gives a lower limit alone, and ``"less"`` an upper one. ``"larger"``
    means ``"less"``, as in statsmodels' functions for counts and unlike in `conf_int`.

    Parameters
    ----------
    count1, exposure1, count2, exposure2 : array_like
        Events, and the time or population in which they occurred, in each sample.
    method : str
        ``"score"``, ``"scas"``, ``"profile"`` or ``"wald"``; for the ratio, the conditional
        ``"exact"``, ``"mid_p"``, ``"blaker"`` or ``"minlike"``; or a method of statsmodels'.
    compare : {"ratio", "diff"}
        Of the first sample against the second.
    alpha, alternative
        As in `proportion_confint`.
    method_mover : str
        For statsmodels' ``"mover"``, the method for each rate.

    Returns
    -------
    Interval
        ``(low, high)`` as floats, arrays or Series, with ``estimate`` and ``pvalue(null)``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> low, high = ps.confint_poisson_2indep(0, 1000, 30, 1100)
    >>> round(low, 4), round(high, 4)
    (0.0, 0.1409)
    """
    level, method = Level.of(alpha, alternative), str(method or "score").lower()
    if compare not in _METHODS:
        raise ValueError(f"compare must be 'ratio' or 'diff', not {compare!r}.")
    form, parts = flatten(count1=count1, exposure1=exposure1, count2=count2, exposure2=exposure2)
    check_exposure(parts[0], parts[1], "1")
    check_exposure(parts[2], parts[3], "2")
    form, parts = form.without((parts[1] == 0) | (parts[3] == 0), NO_EXPOSURE, *parts)
    ends = ((0.0, np.inf), 1.0) if compare == "ratio" else ((-np.inf, np.inf), 0.0)
    design = Design(
        partial(_method, method, compare, method_mover), partial(_sample_value, compare), *ends
    )
    return Study(design, level, form, parts).interval(method, *parts[::2])
