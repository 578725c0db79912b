"""Follow the fits to tables with a small count in each empty cell, as that count goes to 0."""

from dataclasses import dataclass, replace

import numpy as np

from ...numerics.linalg import Array, dot
from ..problem import Fit, Restriction
from .lagrange import TableModel, newton_step


@dataclass(frozen=True)
class TableFit(Fit):
    """Cell probabilities (batch, strata, cells), their duals, and the last relative change."""

    probs: Array
    slack: Array
    motion: Array


@dataclass(frozen=True)
class Tables:
    counts: Array  # (datasets, strata, cells)
    totals: Array  # the size of each cell's sample
    unit: Array  # what one subject weighs: 1, unless the counts are fractions
    floor: Array  # the count that stands in for 0 at the end of the path

    @classmethod
    def of(cls, counts: Array, samples: Array) -> "Tables":
        totals = counts @ samples @ samples.T
        unit = np.minimum(counts.sum((1, 2)) / (counts > 0).sum((1, 2)), 1.0)
        # Where several empty cells could share a mass, only the floor says how. It must
        # therefore stay well above the rounding error of the largest counts.
        floor = np.clip(1e-13 * totals.max((1, 2)), 1e-10 * unit, 1e-7)
        return cls(counts, totals, unit, floor)


@dataclass(frozen=True)
class Schedule:
    """How boldly to follow the path."""

    steps: int
    shrink: float  # of the count in empty cells, after a full step
    keep: float  # the least share of a cell's probability that a step may leave
    longest: float  # the largest share of a Newton step to take while far from the path
    shortest: float  # a step that is cut shorter than this ends the attempt
    stiffness: float  # the least curvature to assume while far from the path


BOLD = Schedule(steps=70, shrink=0.03, keep=0.01, longest=1.0, shortest=1e-9, stiffness=0.3)
CAREFUL = Schedule(steps=400, shrink=0.3, keep=0.25, longest=0.5, shortest=1e-12, stiffness=1.0)
# From a neighbouring solution: quick, unless the set of cells that hold mass has to change.
WARM = replace(BOLD, steps=15, shortest=0.02)


def take_step(
    model: TableModel,
    tables: Tables,
    restriction: Restriction,
    fit: TableFit,
    epsilon: Array,
    schedule: Schedule,
) -> tuple[TableFit, Array, Array]:
    """One damped step with `epsilon` in empty cells, the share taken, and the whole step."""
    counts, totals = tables.counts[fit.dataset], tables.totals[fit.dataset]
    weights = np.maximum(counts, epsilon[:, None, None])
    point = fit.probs, fit.slack, fit.params
    least = np.minimum(fit.motion + 1e-6, schedule.stiffness)
    step = newton_step(model, restriction, weights, point, least, 0.3 * np.sqrt(epsilon))
    growth = step.probs / fit.probs
    slack_growth = weights / (fit.probs * fit.slack) - 1 - growth
    motion = np.maximum(np.abs(growth), np.abs(slack_growth)).max((1, 2))
    if motion.max() < 0.7:
        share, params = np.ones(len(motion)), fit.params + step.params
        probs, slack = fit.probs + step.probs, fit.slack * (1 + slack_growth)
    else:
        share = _share(growth, counts, schedule)
        cellwise, params = share[:, None, None], fit.params + share[:, None] * step.params
        probs = fit.probs + cellwise * step.probs
        slack = fit.slack * np.maximum(1 + cellwise * slack_growth, schedule.keep)
        slack = np.maximum(slack, 0.1 * weights / probs)  # a pair far below the path would jam

    # Newton's error is about the square of its step, once no cell changes by much.
    squares, unit = growth * step.probs, tables.unit[fit.dataset]
    error = 3 * motion * np.sqrt(_total(totals, squares) / unit)
    error[step.saddle | ~(motion < 0.4)] = np.inf
    # Mass shared among empty cells keeps trembling with rounding error, at no gain in likelihood.
    if np.count_nonzero(trembling := motion > 0.3 * fit.motion):
        trembling &= (error < 1e-3) & (motion < 0.05)
        error[trembling & (_total(fit.slack, squares) < 1e-15 * unit)] = 0.0
    loglike = _total(counts, np.log(probs))
    converged = (error < 1e-8) & (motion < 1e-2)
    new = TableFit(fit.dataset, params, loglike, converged, error, probs, slack, motion)
    return new, share, step.probs


def _total(left: Array, right: Array) -> Array:
    return dot(left.reshape(len(left), -1), right.reshape(len(right), -1))


def _share(growth: Array, counts: Array, schedule: Schedule) -> Array:
    """How much of a step to take that would change the cells by these shares of themselves."""
    share = np.minimum((1 - schedule.keep) / np.maximum(-growth.min((1, 2)), 1e-300), 1.0)
    share = np.minimum(share, 0.8 / np.abs(growth * (counts > 0)).max((1, 2)))
    if schedule.longest == 1:
        return share
    largest = np.abs(growth).max((1, 2))
    return np.minimum(
        np.where(largest > 0.9, np.minimum(share, schedule.longest), share), 3 / largest
    )


def follow_path(
    model: TableModel,
    tables: Tables,
    restriction: Restriction,
    start: TableFit,
    epsilon: Array,
    schedule: Schedule,
) -> TableFit:
    """Step until the epsilon is down to the floor and the fit has stopped moving."""
    result = replace(start, converged=np.zeros(len(start), bool)).copy()
    index, fit, floor = np.arange(len(start)), start, tables.floor[start.dataset]
    still = np.zeros(len(start))
    for number in range(schedule.steps):
        before = fit.probs
        fit, share, moved = take_step(model, tables, restriction, fit, epsilon, schedule)
        # Rounding can keep cells at the level of the floor moving for ever, to no effect.
        if number > 5:
            noise = 1e-9 * fit.probs + 300 * floor[:, None, None] / tables.totals[fit.dataset]
            still = (still + 1) * (np.abs(moved) < noise).all((1, 2))
        arrived = epsilon <= floor
        done = (fit.converged | (still > 7)) & arrived
        if not arrived.all():
            on_path = (share > 0.9) & ((fit.probs / before).max((1, 2)) < 3) | (still > 2)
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
