"""The quick way to an end point: move the null value and the nuisance parameters together.

Each pass takes one step of the restricted fit and one secant step of the null value, starting
from the Wald limit (Venzon and Moolgavkar's idea, for any statistic). The result is trusted only
while the square root of the statistic stays close to a straight line, so that the crossing is
the first one. Everything else is left to `walking`.
"""

import numpy as np

from .linalg import Array
from .problem import Problem
from .progress import tick
from .search import Ends, Rays, Status, moved_to
from .statistics import Statistic, likelihood_ratio

_PASSES = 14
_TOLERANCE = 3e-7  # in standard errors
_ROUGH = 0.3  # a fit this far from its maximum says nothing of the statistic
_BEND = np.log(1.8)  # how far the limit may lie from Wald's, as a log ratio of distances


def shoot(problem: Problem, statistic: Statistic, rays: Rays, standard_error: Array) -> Ends:
    ends = Ends.failed(len(rays))
    index = np.arange(len(rays))
    restriction, fit = rays.restriction(), problem.full.take(rays.member)
    origin, target, wald = rays.origin, rays.target, rays.target * standard_error
    # The logs of the distance over Wald's, and of the root over its target: slope near 1.
    position = np.zeros(len(rays))
    last_position = last_miss = slope = np.full(len(rays), np.nan)
    for _ in range(_PASSES):
        restriction = moved_to(restriction, origin + wald * np.exp(position))
        fit = problem.advance(restriction, fit)
        sound = fit.error < _ROUGH
        if not (sound | np.isnan(fit.error)).any():
            continue
        miss = np.log(statistic(problem, restriction, fit) / target**2) / 2
        secant = (miss - last_miss) / (position - last_position)
        # Without a secant, take the root to be a parabola through the estimate.
        guess = np.where(np.isnan(slope), (1 + miss - position).clip(0.7, 1.5), slope)
        slope = np.where(np.abs(secant - guess) < 0.3, secant, guess)
        doubt = np.where(slope == guess, 0.3, np.abs(slope - guess) + 0.005)
        last_position, last_miss = position, np.where(sound, miss, np.nan)
        position = np.where(sound, position - miss / slope, position)
        slope = np.where(sound, slope, np.nan)
        going = (np.abs(position) < _BEND) & ~np.isnan(fit.error) & ~(slope < 0.35)
        # The likelihood is level at the restricted maximum, so an error there counts squared.
        effect = fit.error / target if statistic is likelihood_ratio else problem.sensitivity
        error = np.abs(miss) * target * doubt + fit.error * effect
        done = going & (error < _TOLERANCE)
        going &= ~done
        tick(done.sum())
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
