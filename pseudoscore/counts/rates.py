"""One Poisson rate."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..numerics.linalg import TINY, Array, quiet
from ..numerics.roots import roots
from .arguments import Level, flatten
from .conditional import factorial_family
from .interval import Design, Interval, Study
from .method import CountMethod, normal_tails, passed_on
from .ranked import ranked_methods
from .scores import Moments, log_crossing

NO_EXPOSURE = "exposure has a 0, for which there is no rate."


def _score(count: Array, tail: float) -> tuple[Array, Array]:
    z = -special.ndtri(tail)
    high = count + z**2 / 2 + z * np.sqrt(count + z**2 / 4)
    return count**2 / high, high


def _exact(count: Array, tail: float) -> tuple[Array, Array]:
    return np.where(count > 0, special.gammaincinv(count, tail), 0.0), special.gammainccinv(
        count + 1, tail
    )


def _mid_p(count: Array, tail: float) -> tuple[Array, Array]:
    def above(mean: Array, count: Array) -> Array:
        return _shared_tails(mean, count, 0.5)[0] / tail - 1

    def below(mean: Array, count: Array) -> Array:
        return 1 - _shared_tails(mean, count, 0.5)[1] / tail

    ends = _exact(count, tail)
    return roots(above, *ends, count, tolerance=TINY), roots(below, *ends, count)


def _moments(mean: Array, count: Array) -> Moments:
    return Moments(count - mean, mean, mean)


def _scas(count: Array, tail: float) -> tuple[Array, Array]:
    def statistic(log_mean: Array, count: Array) -> Array:
        return _moments(np.exp(log_mean), count).corrected()

    low, high = (
        np.exp(log_crossing(statistic, side * special.ndtri(tail), count)) for side in (-1, 1)
    )
    return low * (count > 0), high


def _shared_tails(mean: Array, count: Array, share: float) -> Array:
    """Each holds this share of the observed count's probability."""
    reached = (
        np.where(count > 0, special.gammainc(count, mean), 1.0),
        special.gammaincc(count + 1, mean),
    )
    passed = (
        special.gammainc(count + 1, mean),
        np.where(count > 0, special.gammaincc(count, mean), 0.0),
    )
    return share * np.array(reached) + (1 - share) * np.array(passed)


def _per_exposure(
    means: Callable[..., Any], tails: Callable[..., Any], whole: bool = False
) -> CountMethod:
    return CountMethod(
        lambda level, count, exposure: means(count, level.tail) / exposure[None],
        lambda rate, count, exposure: tails(rate * exposure, count),
        whole=whole,
    )


_EXACT = _per_exposure(_exact, partial(_shared_tails, share=1.0))
_METHODS = {
    "score": _per_exposure(_score, normal_tails(lambda *x: _moments(*x).plain())),
    "scas": _per_exposure(_scas, normal_tails(lambda *x: _moments(*x).corrected())),
    "exact": _EXACT,
    "mid_p": _per_exposure(_mid_p, partial(_shared_tails, share=0.5), whole=True),
    **ranked_methods(
        lambda reach, count, _: factorial_family(reach, [count], []),
        lambda count, _: np.sqrt(count),
        lambda log_mean, _, exposure: np.exp(log_mean) / exposure,
        lambda rate, _, exposure: np.log(rate * exposure),
        _EXACT,
    ),
}


def _method(name: str) -> CountMethod:
    return _METHODS.get(name) or passed_on("confint_poisson", name, _METHODS)


def check_exposure(count: Array, exposure: Array, suffix: str = "") -> None:
    if count[exposure == 0].any():
        raise ValueError(f"exposure{suffix} has a 0 where there are events. Correct it.")


@quiet
def confint_poisson(
    count: Any,
    exposure: Any,
    method: str | None = None,
    alpha: float = 0.05,
    alternative: str = "two-sided",
) -> Interval:
    """The interval for a Poisson rate.

    ``alternative="greater"`` gives a lower limit alone, and ``"less"`` an upper one. ``"larger"``
    means ``"less"``, as in statsmodels' functions for counts and unlike in `conf_int`.

    Parameters
    ----------
    count, exposure : array_like
        Events, and the time or population in which they occurred.
    method : str
        ``"score"`` (the default), ``"scas"``, ``"exact"``, ``"mid_p"``, ``"blaker"``,
        ``"minlike"``, or a method of statsmodels' function of this name.
    alpha, alternative
        As in `proportion_confint`.

    Returns
    -------
    Interval
        ``(low, high)`` as floats, arrays or Series, with ``estimate`` and ``pvalue(null)``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> low, high = ps.confint_poisson(5, 2.0, method="mid_p")
    >>> round(low, 3), round(high, 3)
    (0.916, 5.541)
    """
    level, method = Level.of(alpha, alternative), str(method or "score").lower()
    form, (count, exposure) = flatten(count=count, exposure=exposure)
    check_exposure(count, exposure)
    form, parts = form.without(exposure == 0, NO_EXPOSURE, count, exposure)
    design = Design(partial(_method, method), np.divide, (0.0, np.inf))
    return Study(design, level, form, parts).interval(method, parts[0])
