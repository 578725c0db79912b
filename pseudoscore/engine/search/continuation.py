"""A restricted fit far from the full one, reached in stages where one jump fails.

The null value moves from the estimate to its goal by a share of the way that grows after each
converged fit and shrinks after each failure. Source: Allgower and Georg (1990), Numerical
Continuation Methods.
"""

import numpy as np

from ...numerics.linalg import Array, matvec, quiet
from ..problem import F, Problem, Restriction

_STAGES = 60
_FIRST, _LEAST = 0.25, 1e-4  # shares of the way: to begin with, and below which to give up
_GROW, _SHRINK = 1.5, 0.3
_MISSES = 3  # of the goal itself, which may lie outside the model


@quiet
def restricted_fit(problem: Problem[F], restriction: Restriction, dataset: Array) -> F:
    fit = problem.refit(restriction, problem.full.take(dataset))
    index = np.flatnonzero(~fit.converged)
    if not len(index):
        return problem.best_of_starts(restriction, fit)
    goal, reached = restriction.take(index), problem.full.take(dataset[index])
    origin = matvec(goal.matrix, reached.params)
    share, step = np.zeros(len(index)), np.full(len(index), _FIRST)
    misses = np.zeros(len(index))
    for _ in range(_STAGES):
        going = np.flatnonzero((share < 1) & (step > _LEAST) & (misses < _MISSES))
        if not len(going):
            break
        trial = np.minimum(share + step, 1.0)[going]
        value = origin[going] + trial[:, None] * (goal.value - origin)[going]
        new = problem.refit(goal.take(going).at(value), reached.take(going))
        good = going[new.converged]
        reached.put(good, new.take(new.converged))
        share[good] = trial[new.converged]
        misses[going] += trial == 1
        step[going] *= np.where(new.converged, _GROW, _SHRINK)
    fit.put(index[share == 1], reached.take(share == 1))
    return problem.best_of_starts(restriction, fit)
