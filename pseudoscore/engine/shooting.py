"""The quick way to an end point: move the null value and the nuisance parameters together.

Each pass takes one step of the restricted fit and one secant step of the null value, starting
from the Wald limit (Venzon and Moolgavkar, 1988, for any statistic). The result is trusted only
while the square root of the statistic stays close to a straight line, so that the crossing is
the first one. Everything else is left to `walking`.
"""

import numpy as np

from .linalg import Array
from .problem import Problem
from .search import Ends, Rays, Status
from .statistics import Statistic

_PASSES = 14
_TOLERANCE = 2e-6  # on the last correction, which is itself right to about a tenth
_BEND = 1.8  # how far the limit may lie from Wald's, as a ratio of distances


def shoot(problem: Problem, statistic: Statistic, rays: Rays, standard_error: Array) -> Ends:
    ends = Ends.failed(len(rays))
    index = np.arange(len(rays))
    restriction, fit = rays.restriction(), problem.full.take(rays.member)
    origin, target, wald = rays.origin, rays.target, rays.target * standard_error
    # The logs of the distance over Wald's, and of the root over its target: slope near 1.
    position = last_position = last_miss = np.zeros(len(rays))
    slope = np.ones(len(rays))
    for number in range(_PASSES):
        restriction = restriction.at((origin + wald * np.exp(position))[:, None])
        fit = problem.advance(restriction, fit)
        miss = np.log(np.sqrt(statistic(problem, restriction, fit)) / target)
        if number == 0:
            slope = 1 + np.clip(miss, -0.3, 0.5)  # exact to first order in the bend
        else:
            secant = (miss - last_miss) / (position - last_position)
            slope = np.where((secant > 0.4) & (secant < 2.5), secant, slope)
        last_position, last_miss, position = position, miss, position - miss / slope
        straight = np.abs(position) < np.log(_BEND)
        done = straight & (np.maximum(np.abs(miss) * target, fit.error) < _TOLERANCE)
        going = straight & ~done
        if going.all():
            continue
        ends.record(index[done], (origin + wald * np.exp(position))[done], Status.FOUND)
        if not going.any():
            break
        restriction, fit = restriction.take(going), fit.take(going)
        state = index, origin, target, wald, position, last_position, last_miss, slope
        index, origin, target, wald, position, last_position, last_miss, slope = (
            part[going] for part in state
        )
    return ends
