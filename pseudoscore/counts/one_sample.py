"""One proportion, and one Poisson rate."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..numerics.linalg import Array, quiet
from ..numerics.roots import roots
from .arguments import Level, check_binomial, check_whole, flatten, pass_on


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
    return roots(excess, *ends, count, nobs, share, tolerance=1e-300)


def _profile(count: Array, nobs: Array, tail: float) -> Array:
    def excess(drop: Array, count: Array, nobs: Array) -> Array:
        mean = count * np.exp(-drop)
        deviance = special.kl_div(count, mean) + special.kl_div(
            nobs - count, nobs - count - count * np.expm1(-drop)
        )
        return np.sqrt(2 * np.maximum(deviance, 0.0)) + special.ndtri(tail)

    furthest = np.minimum(1 + special.ndtri(tail) ** 2 / count, 700.0)
    return count / nobs * np.exp(-roots(excess, 0.0, furthest, count, nobs))


# Each gives the lower limit; the upper one is 1 less the lower limit for the failures.
_LOWER: dict[str, Callable[..., Array]] = {
    "wilson": _wilson,
    "wilson_cc": lambda count, nobs, tail: _wilson(np.maximum(count - 0.5, 0.0), nobs, tail),
    "agresti_coull": lambda count, nobs, tail: _wald(count, nobs, tail, special.ndtri(tail) ** 2),
    "plus_four": partial(_wald, added=4.0),
    "clopper_pearson": _clopper_pearson,
    "mid_p": _split,
    "jeffreys": lambda count, nobs, tail: special.betaincinv(count + 0.5, nobs - count + 0.5, tail),
    "profile": _profile,
    "wald": _wald,
    "wald_t": partial(_wald, student=True),
    "randomized": _split,
}
_SYNONYMS = {
    "score": "wilson",
    "exact": "clopper_pearson",
    "beta": "clopper_pearson",
    "normal": "wald",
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
    level, name = Level.of(alpha, alternative), _SYNONYMS.get(method, method)
    form, (count, nobs, share) = flatten(
        count=count, nobs=nobs, uniform=0.5 if uniform is None else uniform
    )
    check_binomial(count, nobs)
    if (uniform is None) == (name == "randomized") or (share > 1).any():
        raise ValueError(
            "uniform= is a number between 0 and 1 that method='randomized' alone needs."
        )
    if name in ("mid_p", "randomized", "binom_test"):
        check_whole(name, count, nobs)
    if name == "randomized":
        low = _split(count, nobs, level.tail, 1 - share)
        high = 1 - _split(nobs - count, nobs, level.tail, share)
    elif name in _LOWER or name == "binom_test" and alternative != "two-sided":
        lower = _LOWER.get(name, _clopper_pearson)
        low, high = lower(count, nobs, level.tail), 1 - lower(nobs - count, nobs, level.tail)
    else:
        from statsmodels.stats import proportion

        theirs = partial(proportion.proportion_confint, alpha=2 * level.tail, method=method)
        low, high = pass_on(theirs, method, _LOWER, count, nobs)
    return form.limits(low, high, level, (0.0, 1.0))


def _poisson_score(count: Array, tail: float) -> tuple[Array, Array]:
    z = -special.ndtri(tail)
    high = count + z**2 / 2 + z * np.sqrt(count + z**2 / 4)
    return count**2 / high, high


def _poisson_exact(count: Array, tail: float) -> tuple[Array, Array]:
    return np.where(count > 0, special.gammaincinv(count, tail), 0.0), special.gammainccinv(
        count + 1, tail
    )


def _poisson_mid_p(count: Array, tail: float) -> tuple[Array, Array]:
    def above(mean: Array, count: Array) -> Array:
        reached = np.where(count > 0, special.gammainc(count, mean), 1.0)
        return (reached + special.gammainc(count + 1, mean)) / (2 * tail) - 1

    def below(mean: Array, count: Array) -> Array:
        short = np.where(count > 0, special.gammaincc(count, mean), 0.0)
        return 1 - (short + special.gammaincc(count + 1, mean)) / (2 * tail)

    ends = _poisson_exact(count, tail)
    return roots(above, *ends, count, tolerance=1e-300), roots(below, *ends, count)


_POISSON = {"score": _poisson_score, "exact": _poisson_exact, "mid_p": _poisson_mid_p}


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
    level, method = Level.of(alpha, alternative), method or "score"
    form, (count, exposure) = flatten(count=count, exposure=exposure)
    if not exposure.all():
        raise ValueError("exposure has a 0, for which there is no rate. Leave it out.")
    if method == "mid_p":
        check_whole(method, count)
    if method in _POISSON:
        low, high = np.array(_POISSON[method](count, level.tail)) / exposure
    else:
        from statsmodels.stats import rates

        theirs = partial(rates.confint_poisson, method=method, alpha=2 * level.tail)
        low, high = pass_on(theirs, method, _POISSON, count, exposure)
    return form.limits(low, high, level, (0.0, np.inf))
