"""A primal-dual interior-point method for tables with empty cells.

Each empty cell gets a count epsilon, which is a logarithmic barrier on its probability. Damped
steps from `lagrange` follow the fit as epsilon falls to the tables' floor; it falls whenever a
nearly whole step has left the cells nearly still. The fit has converged when epsilon is at the
floor and Newton's error, about the square of its step, is below 1e-8 standard errors.

Sources: Nocedal and Wright (2006), Numerical Optimization, chapter 19; and Lang (2004) for the
maximum likelihood fit of such tables.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...numerics.linalg import ROUNDING, TINY, Array, dot
from ..multinomials import TableFit, Tables
from ..problem import Restriction
from .lagrange import newton_step

# Cells are measured by their relative change in a step; `motion` is the largest.
_WHOLE_STEP = 0.7  # with less motion than this, a step leaves every cell positive and is not damped
_QUADRATIC = 0.4  # and with less than this, its error is about three times its square
_CONVERGED = 1e-8, 1e-2  # the error, in standard errors, and the motion
_OBSERVED_CHANGE = 0.8  # the most for a cell with subjects in it, whose log must stay nearly linear
_LARGEST_CHANGE = 3.0  # the most for any cell that a careful step makes, or a fit on the path shows
_NEARLY_WHOLE = 0.9  # a share of a step, or of a cell
_CENTRED = 0.1  # a cell's probability times its slack stays above this share of its count
_LEAST_CURVATURE = 1e-6  # on the path; below it a flat direction would amplify rounding error
_NUDGE = 0.3  # off a saddle, in units of the barrier's own standard deviation
# Mass shared among empty cells keeps trembling with rounding error, at no gain in likelihood. That
# is motion which keeps this share of itself, though it and the error are already this small.
_TREMBLING = 0.3, 0.05, 1e-3
_NOISE = 1e-9, 300.0  # a cell's rounding error: this share of itself, plus this many floors
_STILL = 2, 7  # steps within that noise after which epsilon may fall, and the fit has converged


@dataclass(frozen=True)
class Schedule:
    """How boldly to follow the path."""

    steps: int
    shrink: float  # of the count in empty cells, after a full step
    keep: float  # the least share of a cell's probability that a step may leave
    longest: float  # the largest share of a Newton step to take while far from the path
    shortest: float  # a step that is cut shorter than this ends the attempt
    stiffness: float  # the least curvature to assume while far from the path


# The first attempt suits nearly every table; the second is for those that it leaves unfitted.
BOLD = Schedule(steps=70, shrink=0.03, keep=0.01, longest=1.0, shortest=1e-9, stiffness=0.3)
CAREFUL = Schedule(steps=400, shrink=0.3, keep=0.25, longest=0.5, shortest=1e-12, stiffness=1.0)
# From a neighbouring solution: quick, unless the set of cells that hold mass has to change.
WARM = replace(BOLD, steps=15, shortest=0.02)


def take_step(
    tables: Tables, restriction: Restriction, fit: TableFit, epsilon: Array, schedule: Schedule
) -> tuple[TableFit, Array, Array]:
    """One damped step with `epsilon` in empty cells, the share taken, and the whole step."""
    counts, totals = tables.counts[fit.dataset], tables.totals[fit.dataset]
    weights = np.maximum(counts, epsilon[:, None, None])
    point = fit.probs, fit.slack, fit.params
    least = np.minimum(fit.motion + _LEAST_CURVATURE, schedule.stiffness)
    step = newton_step(tables.model, restriction, weights, point, least, _NUDGE * np.sqrt(epsilon))
    growth = step.probs / fit.probs
    slack_growth = weights / (fit.probs * fit.slack) - 1 - growth
    motion = np.maximum(np.abs(growth), np.abs(slack_growth)).max((1, 2))
    if motion.max() < _WHOLE_STEP:
        share, params = np.ones(len(motion)), fit.params + step.params
        probs, slack = fit.probs + step.probs, fit.slack * (1 + slack_growth)
    else:
        share = _share(growth, counts, schedule)
        cellwise, params = share[:, None, None], fit.params + share[:, None] * step.params
        probs = fit.probs + cellwise * step.probs
        slack = fit.slack * np.maximum(1 + cellwise * slack_growth, schedule.keep)
        slack = np.maximum(slack, _CENTRED * weights / probs)

    # Newton's error is about the square of its step, once no cell changes by much.
    squares, unit = growth * step.probs, tables.unit[fit.dataset]
    error = 3 * motion * np.sqrt(_total(totals, squares) / unit)
    error[step.saddle | ~(motion < _QUADRATIC)] = np.inf
    if np.count_nonzero(trembling := motion > _TREMBLING[0] * fit.motion):
        trembling &= (motion < _TREMBLING[1]) & (error < _TREMBLING[2])
        error[trembling & (_total(fit.slack, squares) < ROUNDING * unit)] = 0.0
    loglike = _total(counts, np.log(probs))
    converged = (error < _CONVERGED[0]) & (motion < _CONVERGED[1])
    new = TableFit(fit.dataset, params, loglike, converged, error, probs, slack, motion)
    return new, share, step.probs


def _total(left: Array, right: Array) -> Array:
    return dot(left.reshape(len(left), -1), right.reshape(len(right), -1))


def _share(growth: Array, counts: Array, schedule: Schedule) -> Array:
    """How much of a step to take that would change the cells by these shares of themselves."""
    share = np.minimum((1 - schedule.keep) / np.maximum(-growth.min((1, 2)), TINY), 1.0)
    share = np.minimum(share, _OBSERVED_CHANGE / np.abs(growth * (counts > 0)).max((1, 2)))
    if schedule.longest == 1:
        return share
    largest = np.abs(growth).max((1, 2))
    share = np.where(largest > _NEARLY_WHOLE, np.minimum(share, schedule.longest), share)
    return np.minimum(share, _LARGEST_CHANGE / largest)


def follow_path(
    tables: Tables, restriction: Restriction, start: TableFit, epsilon: Array, schedule: Schedule
) -> TableFit:
    """Step until the epsilon is down to the floor and the fit has stopped moving."""
    result = replace(start, converged=np.zeros(len(start), bool)).copy()
    index, fit, floor = np.arange(len(start)), start, tables.floor[start.dataset]
    still = np.zeros(len(start))
    for number in range(schedule.steps):
        before = fit.probs
        fit, share, moved = take_step(tables, restriction, fit, epsilon, schedule)
        # Rounding can keep cells at the level of the floor moving for ever, to no effect.
        if number >= _STILL[1] - 1:  # which spares quick fits the check
            noise = (
                _NOISE[0] * fit.probs
                + _NOISE[1] * floor[:, None, None] / tables.totals[fit.dataset]
            )
            still = (still + 1) * (np.abs(moved) < noise).all((1, 2))
        arrived = epsilon <= floor
        done = (fit.converged | (still > _STILL[1])) & arrived
        if not arrived.all():
            on_path = (share > _NEARLY_WHOLE) & ((fit.probs / before).max((1, 2)) < _LARGEST_CHANGE)
            on_path |= still > _STILL[0]
            epsilon = np.where(on_path, np.maximum(epsilon * schedule.shrink, floor), epsilon)
        going = ~done & (share > schedule.shortest)
        if not going.all():
            result.put(index[done], fit.take(done))
            result.converged[index[done]] = True
            if not going.any():
                break
            index, epsilon, floor, still = index[going], epsilon[going], floor[going], still[going]
            fit, restriction = fit.take(going), restriction.take(going)
    return result
