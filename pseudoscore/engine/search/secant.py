"""The quick way to an end point: move the null value and the nuisance parameters together.

Each pass takes one step of the restricted fit and one secant step of the null value, starting
from the Wald limit (Venzon and Moolgavkar's idea, for any statistic). The result is trusted only
while the square root of the statistic stays close to a straight line, so that the crossing is
the first one. Everything else is left to `walking`.
"""

from dataclasses import dataclass

import numpy as np

from ...numerics.linalg import Array, Batch
from ...numerics.progress import tick
from ..problem import Problem
from ..statistics import Statistic, likelihood_ratio
from .endpoints import Endpoints, Searches, Status, moved_to

_PASSES = 14
_TOLERANCE = 1.5e-7  # in standard errors; the estimate of the error can be a few times too small
_ROUGH = 0.3  # a fit this far from its maximum says nothing of the statistic
_BEND = np.log(1.8)  # how far the limit may lie from Wald's, as a log ratio of distances


def shoot(
    problem: Problem, statistic: Statistic, searches: Searches, standard_error: Array
) -> Endpoints:
    ends, index = Endpoints.failed(len(searches)), np.arange(len(searches))
    origin, target, wald = searches.origin, searches.target, searches.target * standard_error
    restriction = moved_to(searches.restriction(), origin + wald)
    fit = problem.lean(restriction, problem.full.take(searches.dataset))
    position, last = np.zeros(len(searches)), None
    # Within the model the likelihood is level at its maximum, so an error there counts squared.
    # Off the model it is steep, the more so the worse the model fits.
    level = statistic is likelihood_ratio and problem.stays_in_model
    sensitivity = 10.0 if statistic is likelihood_ratio else problem.sensitivity
    for number in range(_PASSES):
        fit = problem.advance(restriction, fit)
        rough = fit.error >= _ROUGH
        if rough.all():
            continue
        if number == 0 and problem.nearly_quadratic:
            # The first step's error shows how far the likelihood is from a quadratic, on which
            # no statistic would notice an error in the nuisance parameters.
            sensitivity = min(sensitivity, 5 * fit.error.max() + 1e-2)
        noise = fit.error / target * (fit.error / target if level else sensitivity)
        miss = np.log(statistic(problem, restriction, fit) / target**2) / 2
        last = _shot(position, np.where(rough, np.nan, miss), noise, last)
        position = np.where(rough, position, position - miss / last.slope)
        going = (np.abs(position) < _BEND) & (noise >= 0) & (rough | (last.slope > 0.35))
        done = going & ((np.abs(miss) * last.doubt + noise) * target < _TOLERANCE * last.slope)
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
        state = index, origin, target, wald, position
        index, origin, target, wald, position = (part[going] for part in state)
    return ends


@dataclass(frozen=True)
class _Shot(Batch):
    """The logs of the distance over Wald's and of the root over its target: a slope near 1."""

    position: Array
    miss: Array  # NaN if the fit was too rough
    noise: Array  # the error in `miss`
    slope: Array
    doubt: Array  # the error in `slope`


def _shot(position: Array, miss: Array, noise: Array, last: _Shot | None) -> _Shot:
    """The slope comes from a secant or, where that is less sure, from the slope so far."""
    if last is None or np.isnan(last.slope).any():
        bend = miss - position  # which is 0 on a line, and gives the slope of a parabola
        slope, doubt = (1 + bend).clip(0.7, 1.5), np.minimum(3 * np.abs(bend) + 0.03, 0.3)
        if last is None:
            return _Shot(position, miss, noise, slope, doubt)
        slope, doubt = np.where(np.isnan(last.slope), (slope, doubt), (last.slope, last.doubt))
    else:
        slope, doubt = last.slope, last.doubt
    moved = position - last.position
    secant, moved = (miss - last.miss) / moved, np.abs(moved)
    blur = (noise + last.noise) / moved + moved * (np.abs(secant - 1) + 0.1)
    change = np.abs(secant - slope)
    surer = (blur < np.maximum(doubt, change / 2)) & (secant > 0.1) & (secant < 2.7)
    doubt = np.where(surer, blur + 1e-3, np.fmax(doubt, change - blur))
    return _Shot(position, miss, noise, np.where(surer, secant, slope + 0 * miss), doubt)
