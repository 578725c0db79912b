"""Two-sided exact tests that rank the outcomes: Blaker's (2000) and Sterne's (1954).

The p-value is the probability of the outcomes whose rank is at most the observed one's. For a null
value below the estimate those are the upper tail, and a lower tail that gains one outcome at each
jump. Between jumps the p-value has no interior maximum, so the pieces are tried at both ends, from
the outside inwards. Source: Fay (2010).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..inference.exact.tails import lower_limits
from ..numerics.linalg import Array, dot
from ..numerics.roots import roots
from .arguments import Level
from .conditional import ANY_REACH, LatticeFamily, reach_of
from .method import CountMethod
from .scores import within_reach

MAX_SPREAD = 500  # the count's standard deviation, as with 1,000,000 trials at a risk of one half
_TIED = np.log1p(1e-7)  # ranks this near count as equal
_REJECTED = 1e-4  # of alpha: with an upper tail this small, the lower one cannot make up the rest
_NUMBERS = 2_000_000  # to hold at once


def _logs_at(steps: Array, logs: Array, parameter: Any) -> Array:
    return special.log_softmax(logs + np.multiply.outer(parameter, steps), axis=-1)


def _ranks(logs: Array, blaker: bool) -> Array:
    if not blaker:
        return logs
    above = np.logaddexp.accumulate(logs[..., ::-1], axis=-1)[..., ::-1]
    return np.minimum(np.logaddexp.accumulate(logs, axis=-1), above)


def _extreme(steps: Array, logs: Array, blaker: bool) -> Array:
    ranks = _ranks(logs, blaker)
    return ranks <= ranks[..., steps == 0] + _TIED


def _lower_limits(steps: Array, logs: Array, alpha: float, blaker: bool) -> Array:
    # Blaker's p-value is at most twice the tail, and either is at least the tail.
    tails = alpha * (0.5 if blaker else _REJECTED), alpha
    first, last = (lower_limits(steps, logs, tail, False) for tail in tails)
    cases = zip(logs, np.isfinite(logs), first, last, strict=True)
    return np.array(
        [
            _first_accepted(steps[possible], own[possible], low, high, alpha, blaker)
            for own, possible, low, high in cases
        ]
    )


def _first_accepted(
    steps: Array, logs: Array, first: float, last: float, alpha: float, blaker: bool
) -> float:
    """For one case, between a value that is rejected with all below it and one that is not."""
    if steps[0] == 0:
        return -np.inf
    held, final = (
        int((_extreme(steps, _logs_at(steps, logs, x), blaker) & (steps < 0)).sum())
        for x in (first, last)
    )

    def tails(parameter: Array, count: Array) -> tuple[Array, Array]:
        """The probabilities of the lowest outcomes, in this number, and of the upper tail."""
        chances = np.exp(_logs_at(steps, logs, parameter))
        return dot(chances, np.arange(len(steps)) < count[:, None]), chances @ (steps >= 0)

    def excess(parameter: Array, count: Array) -> Array:
        parts = np.array_split(np.arange(len(count)), len(count) * len(steps) // _NUMBERS + 1)
        return np.concatenate([np.add(*tails(parameter[x], count[x])) for x in parts]) / alpha - 1

    if not blaker:
        jumps = (logs[held:final] - logs[steps == 0] - _TIED) / -steps[held:final]
    elif final > held:  # at its first jump the p-value is twice the tail, and so is accepted
        jumps = roots(
            lambda x, count: _TIED - np.log(np.divide(*tails(x, count))),
            first,
            last,
            np.r_[held + 1],
        )
    else:
        jumps = np.empty(0)
    edges, counts = np.r_[first, jumps, last], held + np.arange(len(jumps) + 1)
    opens, closes = excess(edges[:-1], counts) > 0, excess(edges[1:], counts) > 0
    piece = np.argmax(np.append((opens | closes)[:-1], True))
    if opens[piece]:
        return float(edges[piece])
    return float(roots(excess, edges[piece], edges[piece + 1], counts[[piece]])[0])


def ranked_method(
    family: LatticeFamily,
    spread: Callable[..., Array],
    shown: Callable[..., Array],
    natural: Callable[..., Array],
    exact: CountMethod,
    blaker: bool,
) -> CountMethod:
    """`shown` and `natural` go from the natural parameter and back. On one side it is `exact`."""

    def limits(level: Level, *parts: Array) -> Any:
        if not level.both:
            return exact.limits(level, *parts)
        if (most := spread(*parts).max(initial=0.0)) > MAX_SPREAD:
            raise ValueError(
                f"This method lists the outcomes of a count whose standard deviation is "
                f"{most:,.0f}, and the limit is {MAX_SPREAD}. At this size method='exact' is "
                f"close to it."
            )
        result, alpha = np.empty((2, len(parts[0]))), 2 * level.tail
        for members, steps, logs in family(reach_of(alpha * _REJECTED), *parts):
            result[0, members] = _lower_limits(steps, logs, alpha, blaker)
            result[1, members] = -_lower_limits(-steps[::-1], logs[:, ::-1], alpha, blaker)
        return shown(result, *parts)

    def two_sided(null: Array, *parts: Array) -> Array:
        result, parameter = np.empty(len(null)), within_reach(natural(null, *parts))
        for members, steps, logs in family(ANY_REACH, *parts):
            tilted = _logs_at(steps, logs, parameter[members])
            result[members] = dot(np.exp(tilted), _extreme(steps, tilted, blaker))
        return result

    return replace(exact, limits=limits, two_sided=two_sided, whole=True)


def ranked_methods(*arguments: Any) -> dict[str, CountMethod]:
    method: Callable[..., CountMethod] = partial(ranked_method, *arguments)
    return {"blaker": method(blaker=True), "minlike": method(blaker=False)}
