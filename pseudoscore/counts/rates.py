"""One Poisson rate."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..numerics.linalg import TINY, Array, quiet
from ..numerics.roots import roots
from .arguments import Level, flatten
from .method import CountMethod, passed_on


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
        reached = np.where(count > 0, special.gammainc(count, mean), 1.0)
        return (reached + special.gammainc(count + 1, mean)) / (2 * tail) - 1

    def below(mean: Array, count: Array) -> Array:
        short = np.where(count > 0, special.gammaincc(count, mean), 0.0)
        return 1 - (short + special.gammaincc(count + 1, mean)) / (2 * tail)

    ends = _exact(count, tail)
    return roots(above, *ends, count, tolerance=TINY), roots(below, *ends, count)


def _per_exposure(means: Callable[[Array, float], Any], whole: bool = False) -> CountMethod:
    return CountMethod(lambda level, y, exposure: means(y, level.tail) / exposure[None], whole)


_METHODS = {
    "score": _per_exposure(_score),
    "exact": _per_exposure(_exact),
    "mid_p": _per_exposure(_mid_p, whole=True),
}


@quiet
def confint_poisson(
    count: Any,
    exposure: Any,
    method: str | None = None,
    alpha: float = 0.05,
    alternative: str = "two-sided",
) -> tuple[Any, Any]:
    """The interval for a Poisson rate.

    Parameters
    ----------
    count, exposure : array_like
        Events, and the time or population in which they occurred.
    method : str
        ``"score"`` (the default), ``"exact"``, ``"mid_p"``, or a method of statsmodels' function
        of this name.
    alpha, alternative
        As in `proportion_confint`.

    Returns
    -------
    low, high : float, ndarray or Series

    Examples
    --------
    >>> import pseudoscore as ps
    >>> low, high = ps.confint_poisson(5, 2.0, method="mid_p")
    >>> round(low, 3), round(high, 3)
    (0.916, 5.541)
    """
    level, method = Level.of(alpha, alternative), str(method or "score").lower()
    form, (count, exposure) = flatten(count=count, exposure=exposure)
    if count[exposure == 0].any():
        raise ValueError("exposure has a 0 where there are events. Correct it.")
    what = "exposure has a 0, for which there is no rate."
    form, (count, exposure) = form.without(exposure == 0, what, count, exposure)
    chosen = _METHODS.get(method) or passed_on("confint_poisson", method, _METHODS)
    chosen.check(method, count)
    low, high = chosen.limits(level, count, exposure)
    return form.limits(low, high, level, (0.0, np.inf))
