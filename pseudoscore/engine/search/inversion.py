"""From a test to an interval: the first crossing of the cut-off on each side of the estimate."""

from dataclasses import replace
from typing import cast

import numpy as np

from ...numerics.linalg import Array, dot, norm, quiet
from ...numerics.progress import expect, tick
from ..capabilities import has
from ..problem import Fit, Problem, Restriction, Status
from .bracketing import bracketed_search
from .endpoints import Endpoints, Searches, Statistic
from .secant import Stepping, secant_search

_NO_LOSS = 3e-3  # a root of the likelihood ratio that counts as none: ten times that of a tie
_RAN_OFF = 3.0  # unit steps; a solver that follows a rising likelihood goes many times as far
_LEAST_SPREAD = 0.05  # a standard error below this share of the model's is no guide to a limit
_CLEAR_OF_TIP = 2.0  # Wald radii, past which the quick search never goes
_SPOKE_STEP = 0.2  # the first step along a spoke, as a share of it


def likelihood_ratio(problem: Problem, fit: Fit) -> Array:
    return np.maximum(2 * (problem.full.loglike[fit.dataset] - fit.loglike), 0.0)


@quiet
def unbounded(problem: Problem, dataset: Array, contrast: Array) -> Array:
    """Whether the likelihood keeps its maximum as each contrast goes to +inf."""
    result = np.zeros(len(dataset), bool)
    suspects = np.flatnonzero(~problem.regular(dataset, contrast) & problem.full.converged[dataset])
    keys, known = [(int(dataset[i]), (contrast[i] + 0.0).tobytes()) for i in suspects], problem.open
    new = {key: i for key, i in zip(keys, suspects, strict=True) if key not in known}
    for chunk in problem.chunks(len(new)):
        index = np.array(list(new.values())[chunk])
        exact = problem.recedes(dataset[index], contrast[index])
        if exact is None:
            zero = np.zeros(len(index))
            searches = Searches.of(problem, dataset[index], contrast[index], zero, zero + _NO_LOSS)
            expect(len(index))
            ends = bracketed_search(
                problem, lambda _, fit: -np.sqrt(likelihood_ratio(problem, fit)), searches, 0.5
            )
            exact = ends.status == Status.INFINITE
        known.update(zip(list(new)[chunk], exact, strict=True))
    result[suspects] = [known[key] for key in keys]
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
    flat = (np.where(up, value, -value) < _RAN_OFF * norm(contrast)) & (up | down)
    if flat.any() and problem.recedes(dataset[:1], contrast[:1]) is None:
        value = np.where(flat, np.nan, value)
    return value + np.where(up, np.inf, 0.0) - np.where(down, np.inf, 0.0)


@quiet
def upper_limits(
    problem: Problem, statistic: Statistic, dataset: Array, contrast: Array, critical: Array
) -> Endpoints:
    """Where the statistic first falls to minus the critical value, going up from each estimate.

    If it is below that at the estimate, the limit is where it comes back, going down.
    """
    initial, fitted = statistic.at_estimate(dataset, contrast), problem.full.converged[dataset]
    side = np.copysign(1.0, initial + critical)
    contrast, target = side[:, None] * contrast, side * (initial + critical)
    searches = Searches.of(problem, dataset, contrast, side * initial, target)
    ends, fitted = Endpoints.failed(len(dataset)), fitted & (target >= 0)
    expect(len(dataset))
    if (capped := fitted & (critical**2 >= statistic.ceiling)).any():
        bounds = problem.supremum(dataset[capped], contrast[capped])
        ends.record(capped, bounds, np.where(np.isinf(bounds), Status.INFINITE, Status.AT_A_BOUND))
    if has(problem, Stepping):
        stepping, spread = cast(Stepping, problem), statistic.standard_error(dataset, contrast)
        quick = fitted & ~capped & stepping.nearly_quadratic(dataset, contrast)
        quick = np.flatnonzero(quick & (spread > _LEAST_SPREAD * searches.step_length))
        for index in (quick[chunk] for chunk in problem.chunks(len(quick))):
            found = secant_search(
                stepping,
                statistic.signed,
                statistic.sensitivity,
                searches.take(index),
                spread[index],
            )
            ends.put(index, found)
    if len(rest := np.flatnonzero(fitted & (ends.status == Status.FAILED))):
        infinite = unbounded(problem, dataset[rest], contrast[rest])
        ends.record(rest[infinite], np.inf, Status.INFINITE)
        rest = rest[~infinite]
        tick(infinite.sum())
    for index in (rest[chunk] for chunk in problem.chunks(len(rest))):
        ends.put(index, bracketed_search(problem, statistic.signed, searches.take(index)))
    return replace(ends, value=side * ends.value)


@quiet
def region_edge(
    problem: Problem,
    statistic: Statistic,
    pair: Array,
    centre: Array,
    spokes: Array,
    target: float,
    spread: Array,
) -> Endpoints:
    """How far along each spoke (count, 2) from the centre a joint test of the pair first rejects.

    The distance is a share of the spoke, and stops at its tip. Wald's root is 1 at `spread`.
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
        step_length=np.full(count, _SPOKE_STEP),
        initial=np.zeros(count),
        target=np.full(count, target),
        reach=origin + 1,
        held=(across @ pair)[:, None],
        held_at=(across @ centre)[:, None],
    )
    expect(count)

    def signed(restriction: Restriction, fit: Fit) -> Array:
        return -np.abs(statistic.signed(restriction, fit))

    ends = Endpoints.failed(count)
    if (
        has(problem, Stepping)
        and (stepping := cast(Stepping, problem)).nearly_quadratic(np.zeros(2, int), pair).all()
    ):
        quick = np.flatnonzero(_CLEAR_OF_TIP * target * spread < 1)
        for index in (quick[chunk] for chunk in problem.chunks(len(quick))):
            found = secant_search(
                stepping, signed, statistic.sensitivity, searches.take(index), spread[index]
            )
            ends.put(index, found)
    rest = np.flatnonzero(ends.status == Status.FAILED)
    for index in (rest[chunk] for chunk in problem.chunks(len(rest))):
        ends.put(index, bracketed_search(problem, signed, searches.take(index)))
    return replace(ends, value=ends.value - origin)
