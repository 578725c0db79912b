"""The sure way to an end point: walk out until the test rejects, then close the bracket.

Every trial is a converged fit, started from the last accepted one. A trial that cannot be
fitted is retried nearer by. If the statistic falls after coming close to the cut-off, that
stretch is walked again in short steps, so that a narrow peak is not stepped over.
"""

from dataclasses import dataclass

import numpy as np

from ...numerics.linalg import Array, Batch, norm
from ...numerics.progress import tick
from ..problem import Problem
from ..statistics import Statistic
from .endpoints import Endpoints, Searches, Status, moved_to, root_statistic

_TRIALS = 300
_FAILURES = 40
_HORIZON = 25.0  # unit steps past 0 beyond which a level statistic is taken to stay level
_VOID = 1e4  # and beyond which that holds even for a statistic that has never left 0
_LEVEL = 1e-7


@dataclass(frozen=True)
class _Walk(Batch):
    """Null values, and by how much the root of the statistic exceeds its target at each."""

    index: Array
    behind: Array  # the accepted value before `inner`
    behind_excess: Array
    inner: Array  # the furthest accepted value
    inner_excess: Array
    outer: Array  # the nearest rejected value, or inf
    outer_excess: Array
    moved: Array  # which end of the bracket moved last, and how many times running
    step: Array
    bound: Array
    risen: Array  # whether the walk has left the plateau around an infinite estimate, if any
    negligible: Array  # a root this small at the horizon is noise on a ridge of the likelihood
    rewalk_until: Array
    rewalks: Array
    failures: Array


def walk(
    problem: Problem, statistic: Statistic, searches: Searches, tolerance: float = 1e-8
) -> Endpoints:
    count = len(searches)
    ends = Endpoints.failed(count)
    restriction, fit = searches.restriction(), problem.full.take(searches.dataset)
    regular = problem.regular(searches.dataset, searches.contrast)
    # From a stand-in for an infinite estimate, head for 0 by halves.
    first = np.where(
        regular, searches.step_length, np.maximum(searches.step_length, np.abs(searches.origin) / 2)
    )
    zero, far = np.zeros(count), np.full(count, np.inf)
    state = _Walk(
        index=np.arange(count),
        behind=searches.origin,
        behind_excess=-searches.target,
        inner=searches.origin,
        inner_excess=-searches.target,
        outer=far,
        outer_excess=far,
        moved=zero,
        step=first,
        bound=np.minimum(problem.domain.supremum(searches.contrast), searches.reach),
        risen=regular | (searches.target < 0.01),
        negligible=0.03 * (regular & (searches.target > 0.3)),
        rewalk_until=-far,
        rewalks=zero,
        failures=zero,
    ).copy()
    done = _stop_at_bound(state, searches, ends, tolerance)
    for _ in range(_TRIALS):
        if done.all():
            break
        if done.any():
            state, searches, restriction, fit = (
                x.take(~done) for x in (state, searches, restriction, fit)
            )  # type: ignore[assignment]
        trial = _next_trial(state, searches)
        restriction = moved_to(restriction, trial)
        new = problem.refit(restriction, fit)
        excess = root_statistic(problem, statistic, restriction, new) - searches.target
        near = tolerance * searches.step_length + 4e-16 * np.abs(trial)
        closed = (np.abs(excess) < tolerance * searches.target) | (state.outer - state.inner < near)
        found = closed & ~np.isnan(excess)
        if found.any():
            # A higher restricted maximum elsewhere would move the limit: go on from that one.
            which = np.flatnonzero(found)
            rival = problem.best_of_starts(restriction.take(which), new.take(which))
            beaten = rival.loglike > new.loglike[which] + 1e-7
            if beaten.any():
                which, rival = which[beaten], rival.take(beaten)
                root = root_statistic(problem, statistic, restriction.take(which), rival)
                fit.put(which, rival)
                new.put(which, rival)
                excess[which], found[which] = root - searches.target[which], False
                state.outer[which] = np.inf
            # A jump across the cut-off this far out is the arithmetic giving way, not a limit.
            remote = trial - np.maximum(searches.origin, 0) > _HORIZON * norm(searches.contrast)
            broken = remote & (np.abs(excess) > 0.1)
            ends.record(state.index[found & ~broken], trial[found & ~broken], Status.FOUND)
        accepted = excess < 0
        fit.put(accepted, new.take(accepted))
        level = _update(state, searches, trial, excess, problem.indifferent(new, trial))
        ends.record(state.index[level & ~found], np.inf, Status.INFINITE)
        stuck = np.isnan(excess) & ((state.step < 10 * near) | (state.failures > _FAILURES))
        if problem.folds:
            stuck = (
                np.isnan(excess)
                & (state.outer == np.inf)
                & (state.step < 0.02 * searches.step_length)
            )
            ends.record(state.index[stuck], np.inf, Status.INFINITE)
            stuck |= state.failures > _FAILURES
        elif stuck.any():
            edge = stuck & problem.on_edge(fit, searches.contrast)
            ends.record(state.index[edge], state.inner[edge], Status.AT_A_BOUND)
        done = found | level | stuck | _stop_at_bound(state, searches, ends, tolerance)
        tick(done.sum())
    return ends


def _stop_at_bound(state: _Walk, searches: Searches, ends: Endpoints, tolerance: float) -> Array:
    there = (state.bound - state.inner < 10 * tolerance * searches.step_length) & (
        state.outer == np.inf
    )
    ends.record(state.index[there], state.bound[there], Status.AT_A_BOUND)
    return there


def _next_trial(state: _Walk, searches: Searches) -> Array:
    """A step outwards; or, inside a bracket, false position with bisection as its guard."""
    width = state.outer - state.inner
    share = state.inner_excess / (state.inner_excess - state.outer_excess)
    slow = (np.abs(state.moved) > 3) | ~((share > 0) & (share < 1))
    inside = width * np.where(slow, 0.5, share)
    outwards = 0.95 * (state.bound - state.inner)
    return state.inner + np.minimum(state.step, np.where(width < np.inf, inside, outwards))


def _update(
    state: _Walk, searches: Searches, trial: Array, excess: Array, indifferent: Array
) -> Array:
    """Take in the trials' outcomes; return where the statistic has levelled off for good."""
    accepted, rejected, failed = excess < 0, excess >= 0, np.isnan(excess)
    searching = accepted & (state.outer == np.inf)
    taken, rise = trial - state.inner, excess - state.inner_excess

    peak = searching & (rise < -1e-4) & (state.inner_excess > -0.3 * searches.target)
    peak &= (state.inner_excess > state.behind_excess) & (state.rewalks < 2)
    gain = (excess + searches.target) ** 2 - (state.inner_excess + searches.target) ** 2
    beyond = trial > _VOID * norm(searches.contrast)
    state.risen[(excess + searches.target > 2e-3) | beyond] = True
    level = (gain < _LEVEL) | (excess + searches.target < state.negligible)
    level &= state.risen & ~peak
    level &= (state.inner > np.maximum(searches.origin, 0)) & (
        trial > _HORIZON * norm(searches.contrast)
    )
    level = (level | indifferent) & searching & (state.bound == np.inf)

    # Anderson and Bjorck's rule: shrink the value at an end that false position leaves behind.
    again = accepted & (state.moved < 0) & ~searching
    state.outer_excess[again] *= _shrink(excess, state.inner_excess)[again]
    again = rejected & (state.moved > 0)
    state.inner_excess[again] *= _shrink(excess, state.outer_excess)[again]
    side = rejected * 1.0 - (accepted & ~searching)
    state.moved[:] = np.where(side * state.moved > 0, state.moved + side, side)

    longest = np.maximum(searches.step_length, np.abs(trial) / 2)
    longest = np.minimum(longest, np.maximum(searches.step_length, trial - searches.origin))
    aimed = np.where(rise > 0, -1.2 * excess * taken / rise + 0.05 * searches.step_length, np.inf)
    step = np.minimum(np.minimum(2 * state.step, longest), aimed)
    step = np.where(trial < state.rewalk_until, state.step, step)
    step = np.where(searching, step, 2 * np.minimum(state.step, 1e300))
    step = np.where(peak, (trial - state.behind) / 10, step)
    state.step[:] = np.where(failed, taken / 4, step)

    state.rewalk_until[peak], state.rewalks[peak] = trial[peak], state.rewalks[peak] + 1
    state.inner[peak], state.inner_excess[peak] = state.behind[peak], state.behind_excess[peak]
    ahead = accepted & ~peak
    state.behind[ahead], state.behind_excess[ahead] = state.inner[ahead], state.inner_excess[ahead]
    state.inner[ahead], state.inner_excess[ahead] = trial[ahead], excess[ahead]
    state.outer[rejected], state.outer_excess[rejected] = trial[rejected], excess[rejected]
    state.failures[failed] += 1
    return level


def _shrink(new: Array, old: Array) -> Array:
    factor = 1 - new / old
    return np.where(factor > 0, factor, 0.5)
