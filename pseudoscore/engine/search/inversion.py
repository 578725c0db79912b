"""From a test to an interval: the first crossing of the cut-off on each side of the estimate."""

import numpy as np

from ...numerics.linalg import Array, dot, matvec, norm, quiet
from ...numerics.progress import expect, tick
from ..problem import F, Problem, Restriction
from ..statistics import Statistic, likelihood_ratio, score
from .bracketing import walk
from .endpoints import Endpoints, Searches, Status
from .secant import shoot

# A likelihood ratio whose square root is below this counts as no loss of likelihood.
_TIED = 3e-3


def _searches(problem: Problem, dataset: Array, contrast: Array, target: Array) -> Searches:
    origin, step_length = (
        dot(contrast, problem.full.params[dataset]),
        problem.step_length(dataset, contrast),
    )
    reach, held = np.full(len(dataset), np.inf), np.empty((len(dataset), 0, problem.size))
    return Searches(dataset, contrast, origin, step_length, target, reach, held, held[..., 0])


@quiet
def unbounded(problem: Problem, dataset: Array, contrast: Array) -> Array:
    """Whether the likelihood keeps its maximum as each contrast goes to +inf."""
    result = np.zeros(len(dataset), bool)
    suspects = np.flatnonzero(~problem.regular(dataset, contrast) & problem.full.converged[dataset])
    for chunk in problem.chunks(len(suspects)):
        index = suspects[chunk]
        exact = problem.recession(dataset[index], contrast[index])
        if exact is None:
            searches = _searches(
                problem, dataset[index], contrast[index], np.full(len(index), _TIED)
            )
            expect(len(index))
            ends = walk(problem.plain, likelihood_ratio, searches, tolerance=0.5)
            exact = ends.status == Status.INFINITE
        result[index] = exact
    return result


@quiet
def estimates(problem: Problem, dataset: Array, contrast: Array) -> Array:
    """Each contrast's estimate: +-inf where it diverges, NaN where the data say nothing of it."""
    value = dot(contrast, problem.full.params[dataset])
    if problem.regular(dataset, contrast).all():
        return value
    both = unbounded(problem, np.tile(dataset, 2), np.concatenate([-contrast, contrast]))
    down, up = both.reshape(2, -1)
    # A search that never ran off along an open side found the likelihood flat, not rising.
    flat = (np.where(up, value, -value) < 3 * norm(contrast)) & (up | down)
    if flat.any() and problem.recession(dataset[:1], contrast[:1]) is None:
        value = np.where(flat, np.nan, value)
    return value + np.where(up, np.inf, 0.0) - np.where(down, np.inf, 0.0)


@quiet
def upper_limits(
    problem: Problem, statistic: Statistic, dataset: Array, contrast: Array, target: Array
) -> Endpoints:
    """Where the statistic's square root first reaches the target above each estimate."""
    ends = Endpoints.failed(len(dataset))
    expect(len(dataset))
    searches = _searches(problem, dataset, contrast, target)
    fitted = problem.full.converged[dataset]
    if statistic is score and (capped := fitted & (target**2 >= problem.ceiling)).any():
        ends.value[capped] = bounds = problem.domain.supremum(contrast[capped])
        ends.status[capped] = np.where(np.isinf(bounds), Status.INFINITE, Status.AT_A_BOUND)
        fitted = fitted & ~capped
    standard_error = problem.standard_error(dataset, contrast)
    quick = np.flatnonzero(fitted & problem.smooth(dataset, contrast))
    for chunk in problem.chunks(len(quick)):
        index = quick[chunk]
        ends.put(index, shoot(problem, statistic, searches.take(index), standard_error[index]))
    rest = np.flatnonzero(fitted & (ends.status == Status.FAILED))
    if len(rest):
        infinite = unbounded(problem, dataset[rest], contrast[rest])
        ends.record(rest[infinite], np.inf, Status.INFINITE)
        rest = rest[~infinite]
        tick(infinite.sum())
    for chunk in problem.chunks(len(rest)):
        ends.put(rest[chunk], walk(problem, statistic, searches.take(rest[chunk])))
    return ends


@quiet
def region_edge(
    problem: Problem, statistic: Statistic, pair: Array, centre: Array, spokes: Array, target: float
) -> Endpoints:
    """How far along each spoke (count, 2) from the centre a joint test of the pair first rejects.

    The distance is a share of the spoke, and stops at its tip.
    """
    count, lengths = len(spokes), norm(pair)
    # In units that give both contrasts length 1, a spoke and its normal are well conditioned.
    scaled = spokes / lengths
    along = scaled / dot(scaled, scaled)[:, None] / lengths
    across = scaled[:, ::-1] * [1, -1] / norm(scaled)[:, None] / lengths
    origin, dataset = along @ centre, np.zeros(count, int)
    searches = Searches(
        dataset=dataset,
        contrast=along @ pair,
        origin=origin,
        step_length=np.full(count, 0.2),
        target=np.full(count, target),
        reach=origin + 1,
        held=(across @ pair)[:, None],
        held_at=(across @ centre)[:, None],
    )
    expect(count)
    ends = Endpoints.join(
        [walk(problem, statistic, searches.take(part)) for part in problem.chunks(count)]
    )
    return Endpoints(ends.value - origin, ends.status)


@quiet
def statistics_at(
    problem: Problem, statistics: list[Statistic], dataset: Array, matrix: Array, value: Array
) -> Array:
    """Statistics (len(statistics), batch) for matrix @ params = value; NaN where unfitted."""
    result = np.empty((len(statistics), len(dataset)))
    expect(len(dataset))
    for chunk in problem.chunks(len(dataset)):
        restriction = Restriction.of(matrix[chunk], value[chunk])
        fit = problem.best_of_starts(
            restriction, restricted_fit(problem, restriction, dataset[chunk])
        )
        for row, statistic in zip(result, statistics, strict=True):
            row[chunk] = np.where(fit.converged, statistic(problem, restriction, fit), np.nan)
        tick(len(fit))
    return np.where(problem.full.converged[dataset], result, np.nan)


@quiet
def restricted_fit(problem: Problem[F], restriction: Restriction, dataset: Array) -> F:
    """Refit from the full fit; where that jump is too far, get there in stages."""
    fit = problem.refit(restriction, problem.full.take(dataset))
    index = np.flatnonzero(~fit.converged)
    if not len(index):
        return fit
    goal, reached = restriction.take(index), problem.full.take(dataset[index])
    origin = matvec(goal.matrix, reached.params)
    share, step = np.zeros(len(index)), np.full(len(index), 0.25)
    misses = np.zeros(len(index))  # of the goal itself, which may lie outside the model
    for _ in range(60):
        going = np.flatnonzero((share < 1) & (step > 1e-4) & (misses < 3))
        if not len(going):
            break
        trial = np.minimum(share + step, 1.0)[going]
        value = origin[going] + trial[:, None] * (goal.value - origin)[going]
        new = problem.refit(goal.take(going).at(value), reached.take(going))
        good = going[new.converged]
        reached.put(good, new.take(new.converged))
        share[good] = trial[new.converged]
        misses[going] += trial == 1
        step[going] *= np.where(new.converged, 1.5, 0.3)
    fit.put(index[share == 1], reached.take(share == 1))
    return fit
