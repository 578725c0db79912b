"""Tail probabilities and limits in a one-parameter exponential family on a finite set.

`steps` are the statistic's values less the observed one, and `logs` (batch, values) their log
weights when the parameter is 0.
"""

import numpy as np
from scipy.special import logit

from ...numerics.linalg import Array
from ...numerics.roots import roots


def upper_log_odds(steps: Array, logs: Array, parameter: Array, mid_p: bool) -> Array:
    """The log odds of the upper tail, which holds the observed value, or half of it for mid-P."""
    tilted = logs + parameter[:, None] * steps
    halves = []
    for side, own in ((steps >= 0, 0.5 if mid_p else 1.0), (steps <= 0, 0.5 if mid_p else 0.0)):
        side &= (steps != 0) | (own > 0)
        peak = tilted[:, side].max(1, initial=-1e300)
        halves.append(
            peak
            + np.log(np.exp(tilted[:, side] - peak[:, None]) @ np.where(steps[side] == 0, own, 1.0))
        )
    return halves[0] - halves[1]


def lower_limits(steps: Array, logs: Array, tail: float, mid_p: bool) -> Array:
    """The parameter at which the upper tail has this probability; -inf at the least value."""
    limits, possible = np.full(len(logs), -np.inf), np.isfinite(logs)
    live = np.flatnonzero(possible[:, steps < 0].any(1))
    if not len(live):
        return limits
    # Where the observed value is as likely as the one below it, and a width that surely brackets.
    below = np.where(possible[live] & (steps < 0), np.arange(len(steps)), 0).max(1)
    centre = (logs[live, np.argmax(steps == 0)] - logs[live, below]) / steps[below]

    def excess(parameter: Array, dataset: Array) -> Array:
        return upper_log_odds(steps, logs[dataset.astype(int)], parameter, mid_p) - logit(tail)

    width = (2 - np.log(tail)) / -steps[below]
    while len(live):
        found = roots(
            excess, centre - width, centre + width, live, tolerance=1e-11 * float(width.min())
        )
        limits[live], beyond = found, (found <= centre - width) | (found >= centre + width)
        live, centre, width = live[beyond], centre[beyond], 8 * width[beyond]
    return limits
