"""Follow the fits to tables with a small count in each empty cell, as that count goes to 0."""

from dataclasses import dataclass, replace

import numpy as np

from .lagrange import TableModel, newton_step
from .linalg import Array
from .problem import Fit, Restriction

# The count that stands in for 0 at the end of the path.
FLOOR = 1e-11


@dataclass(frozen=True)
class TableFit(Fit):
    """Cell probabilities (batch, strata, cells), their duals, and the last relative change."""

    probs: Array
    slack: Array
    motion: Array


@dataclass(frozen=True)
class Tables:
    """Counts (members, strata, cells), each cell's sample size, and what one subject weighs."""

    counts: Array
    totals: Array
    unit: Array


@dataclass(frozen=True)
class Pace:
    """How boldly to follow the path."""

    steps: int
    shrink: float  # of the stand-in count, after a full step
    keep: float  # the least share of a cell's probability that a step may leave
    longest: float  # the largest share of a Newton step to take while far from the path
    stiffness: float  # the least curvature to assume while far from the path


BOLD = Pace(steps=60, shrink=0.03, keep=0.01, longest=1.0, stiffness=0.3)
CAREFUL = Pace(steps=400, shrink=0.3, keep=0.25, longest=0.5, stiffness=1.0)


def take_step(
    model: TableModel,
    tables: Tables,
    restriction: Restriction,
    fit: TableFit,
    filler: Array,
    pace: Pace,
) -> tuple[TableFit, Array, Array]:
    """One damped step with `filler` in empty cells, the share taken, and the counts it moves."""
    counts, totals = tables.counts[fit.member], tables.totals[fit.member]
    weights = np.maximum(counts, filler[:, None, None])
    point = fit.probs, fit.slack, fit.params
    least = np.clip(fit.motion, 1e-6, pace.stiffness)
    step = newton_step(model, restriction, weights, point, least, 0.3 * np.sqrt(filler))
    growth = step.probs / fit.probs
    slack_growth = weights / (fit.probs * fit.slack) - 1 - growth
    largest = np.abs(growth).max((1, 2))
    share = np.minimum((1 - pace.keep) / np.maximum(-growth.min((1, 2)), 1e-300), 1.0)
    share = np.minimum(share, 0.8 / np.abs(growth * (counts > 0)).max((1, 2)))
    if pace.longest < 1:
        share = np.where(largest > 0.9, np.minimum(share, pace.longest), share)
        share = np.minimum(share, 3 / largest)
    cellwise = share[:, None, None]
    probs = fit.probs + cellwise * step.probs
    slack = fit.slack * np.maximum(1 + cellwise * slack_growth, pace.keep)
    # Newton's error is about the square of its step, once no cell changes by much.
    relative = np.maximum(largest, np.abs(slack_growth).max((1, 2)))
    length = np.sqrt((totals * growth * step.probs).sum((1, 2)) / tables.unit[fit.member])
    error = np.where((relative < 0.05) & ~step.saddle, 3 * length * relative, np.inf)
    new = TableFit(
        fit.member,
        fit.params + share[:, None] * step.params,
        (counts * np.log(probs)).sum((1, 2)),
        (error < 1e-9) & (relative < 1e-2),
        error,
        probs,
        slack,
        relative,
    )
    return new, share, np.abs(step.probs) * totals


def follow_path(
    model: TableModel,
    tables: Tables,
    restriction: Restriction,
    start: TableFit,
    filler: Array,
    pace: Pace,
) -> TableFit:
    """Step until the filler is down to the floor and the fit has stopped moving."""
    result = replace(start, converged=np.zeros(len(start), bool)).copy()
    index, fit, floor = np.arange(len(start)), start, FLOOR * tables.unit[start.member]
    still = np.zeros(len(start))
    for _ in range(pace.steps):
        before = fit.probs
        fit, share, moved = take_step(model, tables, restriction, fit, filler, pace)
        # Rounding can keep cells at the level of the filler moving for ever, to no effect.
        noise = 1e-9 * fit.probs * tables.totals[fit.member] + 300 * floor[:, None, None]
        still = (still + 1) * (moved < noise).all((1, 2))
        done = (fit.converged | (still > 7)) & (filler <= floor)
        on_path = (share > 0.9) & ((fit.probs / before).max((1, 2)) < 3) | (still > 2)
        filler = np.where(on_path, np.maximum(filler * pace.shrink, floor), filler)
        going = ~done & (share > 1e-12)
        if not going.all():
            result.put(index[done], fit.take(done))
            result.converged[index[done]] = True
            if not going.any():
                break
            index, filler, floor, still = index[going], filler[going], floor[going], still[going]
            fit, restriction = fit.take(going), restriction.take(going)
    return result
