"""The methods for one binomial count."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..numerics.linalg import LEAST_LOG, TINY, Array
from ..numerics.roots import roots
from .arguments import Level
from .conditional import factorial_family, spread_of
from .method import CountMethod, normal_tails, passed_on
from .ranked import ranked_methods
from .scores import Moments, log_crossing


def wilson(count: Array, nobs: Array, tail: float) -> Array:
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


def _upper_tail(p: Array, count: Array, nobs: Array, share: Any) -> Array:
    reached = np.where(count > 0, special.betainc(count, nobs - count + 1, p), 1.0)
    passed = np.where(count < nobs, special.betainc(count + 1, nobs - count, p), 0.0)
    return share * reached + (1 - share) * passed


def _split(count: Array, nobs: Array, tail: float, share: Any = 0.5) -> Array:
    """P(Y > count) + share * P(Y = count) is the tail; it lies between two exact limits."""

    def excess(p: Array, count: Array, nobs: Array, share: Array) -> Array:
        return _upper_tail(p, count, nobs, share) / tail - 1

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


def _moments(logit: Array, count: Array, nobs: Array) -> Moments:
    p, q = special.expit(logit), special.expit(-logit)
    return Moments(count * q - (nobs - count) * p, nobs * p * q, nobs * p * q * (q - p))


def _corrected(logit: Array, count: Array, nobs: Array) -> Array:
    return _moments(logit, count, nobs).corrected()


def _scas(count: Array, nobs: Array, tail: float) -> Array:
    return special.expit(log_crossing(_corrected, -special.ndtri(tail), count, nobs)) * (count > 0)


def _deviance_root(p: Array, count: Array, nobs: Array) -> Array:
    deviance = special.kl_div(count, nobs * p) + special.kl_div(nobs - count, nobs * (1 - p))
    return np.copysign(np.sqrt(2 * np.maximum(deviance, 0.0)), count - nobs * p)


def _mirrored(lower: Callable[..., Array], tails: Any = None, whole: bool = False) -> CountMethod:
    """The upper limit is 1 less the lower limit for the failures."""

    def limits(level: Level, count: Array, nobs: Array) -> tuple[Array, Array]:
        return lower(count, nobs, level.tail), 1 - lower(nobs - count, nobs, level.tail)

    return CountMethod(limits, tails, whole=whole)


def _shared_tails(p: Array, count: Array, nobs: Array, shares: Any) -> tuple[Array, Array]:
    """Each holds its share of the observed count's probability."""
    return _upper_tail(p, count, nobs, shares[0]), _upper_tail(1 - p, nobs - count, nobs, shares[1])


def _randomized(level: Level, count: Array, nobs: Array, uniform: Array) -> tuple[Array, Array]:
    low = _split(count, nobs, level.tail, 1 - uniform)
    return low, 1 - _split(nobs - count, nobs, level.tail, uniform)


def _binom_test(level: Level, count: Array, nobs: Array) -> Any:
    """statsmodels' method, which on one side is Clopper and Pearson's."""
    theirs = passed_on("proportion_confint", "binom_test", BINOMIAL)
    return (theirs if level.both else _EXACT).limits(level, count, nobs)


_EXACT = _mirrored(_clopper_pearson, partial(_shared_tails, shares=(1.0, 1.0)))
_RANKED = ranked_methods(
    lambda reach, count, nobs: factorial_family(reach, [count], [nobs - count]),
    lambda count, nobs: spread_of([count], [nobs - count]),
    lambda logit, *_: special.expit(logit),
    lambda p, *_: special.logit(p),
    _EXACT,
)
BINOMIAL: dict[str, CountMethod] = {
    **dict.fromkeys(
        ["wilson", "score"],
        _mirrored(wilson, normal_tails(lambda p, *x: _moments(special.logit(p), *x).plain())),
    ),
    "scas": _mirrored(_scas, normal_tails(lambda p, *x: _corrected(special.logit(p), *x))),
    "wilson_cc": _mirrored(lambda y, nobs, tail: wilson(np.maximum(y - 0.5, 0.0), nobs, tail)),
    "agresti_coull": _mirrored(
        lambda y, nobs, tail: _wald(y, nobs, tail, special.ndtri(tail) ** 2)
    ),
    "plus_four": _mirrored(partial(_wald, added=4.0)),
    **dict.fromkeys(["clopper_pearson", "exact", "beta"], _EXACT),
    "mid_p": _mirrored(_split, partial(_shared_tails, shares=(0.5, 0.5)), whole=True),
    **_RANKED,
    "jeffreys": _mirrored(
        lambda y, nobs, tail: special.betaincinv(y + 0.5, nobs - y + 0.5, tail),
        lambda p, y, nobs: [
            tail(y + 0.5, nobs - y + 0.5, p) for tail in (special.betainc, special.betaincc)
        ],
    ),
    "profile": _mirrored(_profile, normal_tails(_deviance_root)),
    **dict.fromkeys(["wald", "normal"], _mirrored(_wald)),
    "wald_t": _mirrored(partial(_wald, student=True)),
    "randomized": CountMethod(
        _randomized, lambda p, y, nobs, u: _shared_tails(p, y, nobs, (1 - u, u)), whole=True
    ),
    "binom_test": replace(_RANKED["minlike"], limits=_binom_test),
}


def _as_odds(name: str) -> CountMethod:
    """For two counts given their sum, whose binomial odds are the estimand times a unit."""
    method = BINOMIAL[name]

    def limits(level: Level, first: Array, second: Array, unit: Array) -> tuple[Array, Array]:
        total, seen = first + second, first + second > 0
        low, high = np.zeros((2, len(total)))
        # Each side is found as a lower limit, which keeps its digits near 0.
        sides = replace(level, lower=True, upper=level.both)
        low[seen], high[seen] = (
            method.limits(sides, x[seen], total[seen])[0] for x in (first, second)
        )
        return low / (1 - low) / unit, (1 - high) / high / unit

    def tested(test: Any) -> Any:
        def pvalues(null: Array, first: Array, second: Array, unit: Array) -> Array:
            found = test(special.expit(np.log(null * unit)), first, first + second)
            return np.where(first + second > 0, found, 1.0)

        return test and pvalues

    return CountMethod(
        limits,
        tested(method.tails),
        tested(method.two_sided),
        whole=method.whole or name == "exact",
    )


def _log_wald(level: Level, first: Array, second: Array, unit: Array) -> tuple[Array, Array]:
    """For the same odds. A count of 0 leaves them unbounded both ways."""
    margin, centre = level.z * np.sqrt(1 / first + 1 / second), first / second / unit
    known = first * second > 0
    return np.where(known, centre * np.exp(-margin), 0.0), np.where(
        known, centre * np.exp(margin), np.inf
    )


_ODDS = {name: _as_odds(name) for name in ("score", "scas", "profile", "exact", "mid_p", *_RANKED)}
_ODDS["wald"] = CountMethod(_log_wald)


def odds_methods(counts_and_unit: Callable[..., tuple[Array, ...]]) -> dict[str, CountMethod]:
    """For a design whose data this function reduces to the two counts and the unit."""

    def reduced(function: Any) -> Any:
        return function and (lambda first, *parts: function(first, *counts_and_unit(*parts)))

    return {
        name: replace(
            method,
            limits=reduced(method.limits),
            tails=reduced(method.tails),
            two_sided=reduced(method.two_sided),
        )
        for name, method in _ODDS.items()
    }
