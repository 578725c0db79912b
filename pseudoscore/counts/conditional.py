"""Exact tests in a one-parameter exponential family on the integers.

A family gives its cases in blocks: their numbers, the steps from the observed count, and the log
weights (cases, steps) at a natural parameter of 0. It need only list the steps within `reach`
standard deviations, and some counts, of the observed one.
"""

from collections.abc import Callable, Iterator
from math import prod

import numpy as np
from scipy import special

from ..inference.exact.tails import lower_limits, upper_log_odds
from ..numerics.linalg import Array
from ..numerics.roots import roots
from .arguments import Level
from .method import CountMethod
from .scores import FURTHEST, within_reach

LatticeFamily = Callable[
    ..., Iterator[tuple[Array, Array, Array]]
]  # of a reach, then the design's data
_PAST = 12.0  # standard deviations past a limit's tail, which leave under 1e-30
ANY_REACH = 60.0  # past these a p-value underflows
_COUNTS = 3.0  # steps for each of those, for a count so small that its tail is not a normal one
_NUMBERS = 200_000  # to work on at once, which then stay in the cache


def reach_of(tail: float) -> float:
    return float(_PAST - special.ndtri(tail))


def spread_of(rising: list[Array], falling: list[Array]) -> Array:
    return (1 / (np.array(rising + falling) + 0.5)).sum(0) ** -0.5


def factorial_family(
    reach: float, rising: list[Array], falling: list[Array]
) -> Iterator[tuple[Array, Array, Array]]:
    """A step adds 1 to some cells and takes 1 from others. Weights are 1 over the factorials."""
    room = np.maximum(np.min(rising, 0), np.min(falling, 0) if falling else np.inf) + 1
    needed = np.minimum(reach * (spread_of(rising, falling) + _COUNTS), room)
    widths = 2 ** np.ceil(np.log2(needed)).astype(int)
    for width in np.unique(widths):
        members, steps = np.flatnonzero(widths == width), np.arange(width)
        for part in np.array_split(
            members, min(len(members), len(members) * width // _NUMBERS + 1)
        ):
            up, down = (
                np.log(
                    prod(np.maximum(x[part, None] - steps, 0) for x in losing)
                    / prod(x[part, None] + steps + 1 for x in gaining)
                ).cumsum(1)
                for gaining, losing in ((rising, falling), (falling, rising))
            )
            yield (
                part,
                np.arange(-width, width + 1.0),
                np.c_[down[:, ::-1], np.zeros(len(part)), up],
            )


def mean_step(steps: Array, logs: Array, parameter: Array) -> Array:
    return special.softmax(logs + parameter[:, None] * steps, axis=1) @ steps


def conditional_mle(family: LatticeFamily, *parts: Array) -> Array:
    """The natural parameter: infinite at an end of the support, and NaN if that is one point."""
    result = np.empty(len(parts[0]))
    for members, steps, logs in family(_PAST, *parts):

        def mean(parameter: Array, case: Array, steps: Array = steps, logs: Array = logs) -> Array:
            return np.arcsinh(mean_step(steps, logs[case.astype(int)], parameter))

        found = roots(mean, -FURTHEST, FURTHEST, np.arange(len(members)))
        least, most = (~np.isfinite(logs[:, side]).any(1) for side in (steps < 0, steps > 0))
        result[members] = found + np.where(most, np.inf, 0.0) - np.where(least, np.inf, 0.0)
    return result


def conditional_method(family: LatticeFamily, mid_p: bool) -> CountMethod:
    """For an odds ratio, whose log is the natural parameter."""

    def limits(level: Level, *parts: Array) -> Array:
        """An upper limit is the mirrored family's lower one, so one search finds both."""
        result, sides = np.zeros((2, len(parts[0]))), np.flatnonzero([level.lower, level.upper])
        for members, steps, logs in family(reach_of(level.tail), *parts):
            width = int(np.abs(steps).max())
            padded = np.full((len(members), 2 * width + 1), -np.inf)
            padded[:, steps.astype(int) + width] = logs
            wanted = np.concatenate([padded[:, :: (1, -1)[side]] for side in sides])
            found = lower_limits(np.arange(-width, width + 1.0), wanted, level.tail, mid_p)
            result[np.ix_(sides, members)] = found.reshape(len(sides), -1)
        return np.exp(result * [[1], [-1]])

    def tails(null: Array, *parts: Array) -> Array:
        result, parameter = np.empty((2, len(null))), within_reach(np.log(null))
        for members, steps, logs in family(ANY_REACH, *parts):
            silent = np.isfinite(logs).sum(1) == 1
            for row, side in zip(result, (1, -1), strict=True):
                odds = upper_log_odds(side * steps, logs, side * parameter[members], mid_p)
                row[members] = np.where(silent, 1.0, special.expit(odds))
        return result

    return CountMethod(
        limits, tails, None, lambda *parts: np.exp(conditional_mle(family, *parts)), True
    )
