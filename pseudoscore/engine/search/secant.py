"""The quick search: move the null value and the nuisance parameters together.

Let x be the log of the null value's distance from the estimate over Wald's, and y the log of the
statistic's fall over its target. For a quadratic likelihood y = x. Each pass takes one unguarded
step of the restricted fit, then one secant step x <- x - y / slope. It stops when

    (|y| * error of the slope + error of y) / slope

puts the limit within the tolerance. The result is trusted only while y stays close to a line, so
that the crossing is the first one. Everything else is left to `bracketing`.

Source: Venzon and Moolgavkar (1988), who do this for the likelihood ratio.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ...numerics.linalg import Array, Batch
from ...numerics.progress import tick
from ..problem import Restriction, Status
from .endpoints import Endpoints, Searches, Sensitivity, Signed, moved_to

_PASSES = 14  # a regular limit takes three to five
_TOLERANCE = 1.5e-7  # in standard errors; the estimate of the error can be a few times too small
_ROUGH = 0.3  # a fit this many standard errors from its maximum says nothing of the statistic
# Beyond these the statistic may have turned back on the way: a limit 1.8 times as far as Wald's,
# or as near, and a curve that has lost two thirds of its slope.
_FURTHEST, _FLATTEST = np.log(1.8), 0.35
# The first slope is that of a parabola through the estimate. It is kept to this range, and its
# error is taken as three times its distance from 1, within these bounds.
_FIRST_SLOPE, _FIRST_ERROR = (0.7, 1.5), (0.03, 0.3)
_PLAUSIBLE = 0.1, 2.7  # a secant outside this range reflects the fits' error, not the curve
_LEAST_BEND = 0.1  # of y, to assume between two points however straight they look
_LEAST_ERROR = 1e-3  # of a secant, so that a last long step is always checked


class Stepping(Protocol):
    """A problem whose restricted fit can be approached one unguarded step at a time."""

    def nearly_quadratic(self, dataset: Array, contrast: Array) -> Array:
        """Where such steps from the Wald limit are worth a try."""

    def warm_start(self, restriction: Restriction, dataset: Array) -> Any:
        """From the full fit, a guess at the restricted one that costs far less than a step."""

    def step(self, restriction: Restriction, start: Any) -> Any: ...

    def sensitivity(self, first_error: float) -> Sensitivity: ...


def secant_search(
    problem: Stepping,
    signed: Signed,
    sensitivity_of: Callable[[Sensitivity], float],
    searches: Searches,
    standard_error: Array,
) -> Endpoints:
    ends, index = Endpoints.failed(len(searches)), np.arange(len(searches))
    origin, initial, target = searches.origin, searches.initial, searches.target
    wald, position, last = target * standard_error, np.zeros(len(searches)), None
    restriction = moved_to(searches.restriction(), origin + wald)
    fit = problem.warm_start(restriction, searches.dataset)
    for number in range(_PASSES):
        fit = problem.step(restriction, fit)
        if number == 0:
            sensitivity = sensitivity_of(problem.sensitivity(fit.error.max()))
        if (rough := fit.error >= _ROUGH).all():
            continue
        # The likelihood is level at its maximum, so there an error counts squared.
        noise = fit.error / target * (fit.error / target + sensitivity)
        miss = np.log((initial - signed(restriction, fit)) / target)
        last = _with_slope(position, np.where(rough, np.nan, miss), noise, last)
        position = np.where(rough, position, position - miss / last.slope)
        going = (np.abs(position) < _FURTHEST) & (noise >= 0) & (rough | (last.slope > _FLATTEST))
        done = going & ((np.abs(miss) * last.error + noise) * target < _TOLERANCE * last.slope)
        going &= ~done
        value = origin + wald * np.exp(position)
        restriction = moved_to(restriction, value)
        if going.all():
            continue
        tick(done.sum())
        ends.record(index[done], value[done], Status.FOUND)
        if not going.any():
            break
        restriction, fit, last = restriction.take(going), fit.take(going), last.take(going)
        state = index, origin, initial, target, wald, position
        index, origin, initial, target, wald, position = (part[going] for part in state)
    return ends


@dataclass(frozen=True)
class _Point(Batch):
    position: Array  # x
    miss: Array  # y, or NaN if the fit was too rough
    noise: Array  # the error in y
    slope: Array
    error: Array  # of the slope


def _with_slope(position: Array, miss: Array, noise: Array, last: _Point | None) -> _Point:
    """The slope comes from a secant or, where that is less sure, from the slope so far."""
    if last is None or np.isnan(last.slope).any():
        bend = miss - position
        slope = (1 + bend).clip(*_FIRST_SLOPE)
        error = np.minimum(3 * np.abs(bend) + _FIRST_ERROR[0], _FIRST_ERROR[1])
        if last is None:
            return _Point(position, miss, noise, slope, error)
        slope, error = np.where(np.isnan(last.slope), (slope, error), (last.slope, last.error))
    else:
        slope, error = last.slope, last.error
    moved = position - last.position
    secant, moved = (miss - last.miss) / moved, np.abs(moved)
    blur = (noise + last.noise) / moved + moved * (np.abs(secant - 1) + _LEAST_BEND)
    change = np.abs(secant - slope)
    surer = blur < np.maximum(error, change / 2)
    surer &= (secant > _PLAUSIBLE[0]) & (secant < _PLAUSIBLE[1])
    error = np.where(surer, blur + _LEAST_ERROR, np.fmax(error, change - blur))
    return _Point(position, miss, noise, np.where(surer, secant, slope + 0 * miss), error)
