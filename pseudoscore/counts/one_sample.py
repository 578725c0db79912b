"""One proportion."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..numerics.linalg import LEAST_LOG, TINY, Array, quiet
from ..numerics.roots import roots
from .arguments import EMPTY, Level, check_binomial, flatten
from .method import CountMethod, passed_on


def _wilson(count: Array, nobs: Array, tail: float) -> Array:
    """The smaller root of the quadratic, in a form that has no cancellation."""
    z = -special.ndtri(tail)
    return (
        count**2 / nobs / (count + z**2 / 2 + z * np.sqrt(count * (nobs - count) / nobs + z**2 / 4))
    )


def _wald(
    count: Array, nobs: Array, tail: float, added: float = 0.0, student: bool = False
) -> Array:
    if student and (nobs <= 1).any():
        raise ValueError("method='wald_t' needs nobs of 2 or more, for its degrees of freedom.")
    share = (count + added / 2) / (nobs + added)
    point = special.stdtrit(nobs - 1, tail) if student else special.ndtri(tail)
    return share + point * np.sqrt(share * (1 - share) / (nobs + added))


def _clopper_pearson(count: Array, nobs: Array, tail: float) -> Array:
    inner = special.betaincinv(count, nobs - count + 1, tail)
    return np.select([count == 0, count > nobs], [0.0, 1.0], inner)


def _split(count: Array, nobs: Array, tail: float, share: Any = 0.5) -> Array:
    """P(Y > count) + share * P(Y = count) is the tail; it lies between two exact limits."""

    def excess(p: Array, count: Array, nobs: Array, share: Array) -> Array:
        reached = np.where(count > 0, special.betainc(count, nobs - count + 1, p), 1.0)
        passed = np.where(count < nobs, special.betainc(count + 1, nobs - count, p), 0.0)
        return (share * reached + (1 - share) * passed) / tail - 1

    ends = _clopper_pearson(count, nobs, tail), _clopper_pearson(count + 1, nobs, tail)
    return roots(excess, *ends, count, nobs, share, tolerance=TINY)


def _profile(count: Array, nobs: Array, tail: float) -> Array:
    def excess(drop: Array, count: Array, nobs: Array) -> Array:
        mean = count * np.exp(-drop)
        deviance = special.kl_div(count, mean) + special.kl_div(
            nobs - count, nobs - count - count * np.expm1(-drop)
        )
        return np.sqrt(2 * np.maximum(deviance, 0.0)) + special.ndtri(tail)

    furthest = np.minimum(1 + special.ndtri(tail) ** 2 / count, -LEAST_LOG)
    return count / nobs * np.exp(-roots(excess, 0.0, furthest, count, nobs))


def _mirrored(lower: Callable[..., Array], whole: bool = False) -> CountMethod:
    """The upper limit is 1 less the lower limit for the failures."""

    def limits(level: Level, count: Array, nobs: Array) -> tuple[Array, Array]:
        return lower(count, nobs, level.tail), 1 - lower(nobs - count, nobs, level.tail)

    return CountMethod(limits, whole)


def _randomized(level: Level, count: Array, nobs: Array, uniform: Array) -> tuple[Array, Array]:
    low = _split(count, nobs, level.tail, 1 - uniform)
    return low, 1 - _split(nobs - count, nobs, level.tail, uniform)


def _binom_test(level: Level, count: Array, nobs: Array) -> Any:
    """statsmodels' method, which on one side is Clopper and Pearson's."""
    theirs = passed_on("proportion_confint", "binom_test", _METHODS)
    return (theirs if level.lower and level.upper else _METHODS["exact"]).limits(level, count, nobs)


_METHODS: dict[str, CountMethod] = {
    **dict.fromkeys(["wilson", "score"], _mirrored(_wilson)),
    "wilson_cc": _mirrored(lambda y, nobs, tail: _wilson(np.maximum(y - 0.5, 0.0), nobs, tail)),
    "agresti_coull": _mirrored(
        lambda y, nobs, tail: _wald(y, nobs, tail, special.ndtri(tail) ** 2)
    ),
    "plus_four": _mirrored(partial(_wald, added=4.0)),
    **dict.fromkeys(["clopper_pearson", "exact", "beta"], _mirrored(_clopper_pearson)),
    "mid_p": _mirrored(_split, whole=True),
    "jeffreys": _mirrored(lambda y, nobs, tail: special.betaincinv(y + 0.5, nobs - y + 0.5, tail)),
    "profile": _mirrored(_profile),
    **dict.fromkeys(["wald", "normal"], _mirrored(_wald)),
    "wald_t": _mirrored(partial(_wald, student=True)),
    "randomized": CountMethod(_randomized, whole=True, options=("uniform",)),
    "binom_test": CountMethod(_binom_test, whole=True),
}


@quiet
def proportion_confint(
    count: Any,
    nobs: Any,
    alpha: float = 0.05,
    method: str = "wilson",
    alternative: str = "two-sided",
    *,
    uniform: Any = None,
) -> tuple[Any, Any]:
    """The interval for a binomial proportion.

    Parameters
    ----------
    count, nobs : array_like
        Successes and trials. They broadcast, and a Series' index is kept.
    alpha : float
        One minus the confidence level.
    method : str
        ``"wilson"`` (the score interval), ``"wilson_cc"``, ``"agresti_coull"``, ``"plus_four"``,
        ``"clopper_pearson"``, ``"mid_p"``, ``"jeffreys"``, ``"profile"``, ``"wald"``,
        ``"wald_t"``, ``"randomized"``, or a method of statsmodels' function of this name.
    alternative : str
        ``"two-sided"``; ``"greater"`` for a lower limit alone; ``"less"`` for an upper limit
        alone. As in statsmodels' function, ``"larger"`` gives the *upper* limit, and
        ``"smaller"`` the lower.
    uniform : array_like, optional
        The uniform random number of Stevens' ``"randomized"`` interval: the share of the observed
        count's probability that goes to the upper limit's tail.

    Returns
    -------
    low, high : float, ndarray or Series

    Examples
    --------
    >>> import pseudoscore as ps
    >>> low, high = ps.proportion_confint(4, 10)
    >>> round(low, 4), round(high, 4)
    (0.1682, 0.6873)
    """
    level, method = Level.of(alpha, alternative), str(method).lower()
    chosen = _METHODS.get(method) or passed_on("proportion_confint", method, _METHODS)
    options = {} if uniform is None else {"uniform": uniform}
    form, (count, nobs, *shares) = flatten(count=count, nobs=nobs, **options)
    check_binomial(count, nobs)
    form, (count, nobs, *shares) = form.without(nobs == 0, EMPTY, count, nobs, *shares)
    if tuple(options) != chosen.options or np.any(np.greater(shares, 1)):
        raise ValueError(
            "uniform= is a number between 0 and 1 that method='randomized' alone needs."
        )
    chosen.check(method, count, nobs)
    low, high = chosen.limits(level, count, nobs, *shares)
    return form.limits(low, high, level, (0.0, 1.0))
