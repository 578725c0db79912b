"""The sure search: step out until the test rejects, then close the bracket.

Every trial is a converged fit, started from the last accepted one. Steps outwards at most double,
and aim a little past where a secant meets the cut-off. The bracket is closed by false position,
with Anderson and Bjorck's (1973) rule and bisection as its guards. The search stops when the
statistic is within the tolerance of its target, or the bracket within that many step lengths; at
the parameter's bound; or far out, once the statistic has levelled off.

A trial that cannot be fitted is retried nearer by, and now and then from other starts.
If the statistic falls back after coming close
to the cut-off, that stretch is covered again in short steps, so that a narrow peak is not missed.

A limit is found only if the test of that value, run afresh, agrees; otherwise it is approximate.
"""

from dataclasses import dataclass

import numpy as np

from ...numerics.linalg import TINY, Array, Batch, norm
from ...numerics.progress import tick
from ..problem import TIE, Fit, Problem, Restriction, Status
from .continuation import restricted_fit
from .endpoints import Endpoints, Searches, Signed, moved_to

_CONFIRMED = 1e-5  # an error in the root that moves a p-value of 0.05 by 1e-6

_TRIALS = 300  # enough to double out to any size, and then bisect to rounding error
_FAILURES = 40  # each quarters the step, so more mean that fits fail here and there
_HORIZON = 25.0  # unit steps past 0 beyond which a level statistic is taken to stay level
_VOID = 1e4  # and beyond which that holds even for a statistic that has never left 0
_PLATEAU = 2e-3  # a root below this is the error of a fit near an infinite estimate
_RIDGE = 0.03  # and one below this, far from a finite estimate, is noise on a ridge
_JUMP = 0.1  # a root this far from its target across a closed bracket is not continuous there
# A peak is suspected where the root falls by more than its noise, within this share of its target.
_FALL, _CLOSE = 1e-4, 0.3
_RETRACES, _SHORT_STEPS = 2, 10  # how often to go back over a stretch, and in how many steps
# An outward step goes this multiple of the secant's distance, plus this share of a step length, so
# that a concave curve is crossed rather than approached for ever.
_OVERSHOOT, _LEAST_STEP = 1.2, 0.05
_TOWARDS_BOUND = 0.95  # of the distance left, since the bound itself may have no fit
_ONE_SIDED = 3  # moves of the same end running, after which false position gives way to bisection
_RESTART = 5  # failures between restarts, in case the way on is from another local maximum


@dataclass(frozen=True)
class _State(Batch):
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
    risen: Array  # whether the search has left the plateau around an infinite estimate, if any
    negligible: Array  # a root this small at the horizon is noise on a ridge of the likelihood
    retrace_until: Array
    retraces: Array
    failures: Array


def bracketed_search(
    problem: Problem, signed: Signed, searches: Searches, tolerance: float = 1e-8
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
    state = _State(
        index=np.arange(count),
        behind=searches.origin,
        behind_excess=-searches.target,
        inner=searches.origin,
        inner_excess=-searches.target,
        outer=far,
        outer_excess=far,
        moved=zero,
        step=first,
        bound=np.minimum(problem.supremum(searches.dataset, searches.contrast), searches.reach),
        risen=regular | (searches.target < 5 * _PLATEAU),
        negligible=_RIDGE * (regular & (searches.target > 10 * _RIDGE)),
        retrace_until=-far,
        retraces=zero,
        failures=zero,
    ).copy()
    done = _stop_at_bound(state, searches, ends, tolerance)
    for _ in range(_TRIALS):
        if done.all():
            break
        if done.any():
            state, searches = state.take(~done), searches.take(~done)
            restriction, fit = restriction.take(~done), fit.take(~done)
        trial = _next_trial(state, searches)
        restriction = moved_to(restriction, trial)
        new = problem.refit(restriction, fit)
        if len(lost := np.flatnonzero(~new.converged & (state.failures % _RESTART == 1))):
            new.put(lost, problem.best_of_starts(restriction.take(lost), new.take(lost)))
        excess = _excess(signed, searches, restriction, new)
        near = tolerance * searches.step_length + np.spacing(2 * np.abs(trial))
        closed = (np.abs(excess) < tolerance * searches.target) | (state.outer - state.inner < near)
        found = closed & ~np.isnan(excess)
        if found.any():
            # The test at this value starts afresh. If it finds a higher maximum, go on from there.
            which = np.flatnonzero(found)
            rival, part = new.take(which), restriction.take(which)
            tested = restricted_fit(problem, part, rival.dataset)
            ends.miss[state.index[which]] = _excess(signed, searches.take(which), part, tested)
            rival.keep_better(np.arange(len(which)), tested)
            beaten = rival.loglike > new.loglike[which] + TIE
            if beaten.any():
                which, rival = which[beaten], rival.take(beaten)
                excess[which] = _excess(
                    signed, searches.take(which), restriction.take(which), rival
                )
                fit.put(which, rival)
                new.put(which, rival)
                found[which], state.outer[which] = False, np.inf
            # The rejected end may have been fitted at a lower maximum than this one leads to.
            stale = found & (excess < -_CONFIRMED) & (state.retraces < _RETRACES)
            found[stale], state.outer[stale] = False, np.inf
            state.retraces[stale] += 1
            # A jump across the cut-off this far out is the arithmetic giving way, not a limit.
            remote = trial - np.maximum(searches.origin, 0) > _HORIZON * norm(searches.contrast)
            broken = remote & (np.abs(excess) > _JUMP)
            ends.record(state.index[found & ~broken], trial[found & ~broken], Status.FOUND)
            # An estimate on a bound is itself the limit if the test rejects all that lies inside.
            if (
                next_to := found & (state.inner == searches.origin) & (trial - state.inner < near)
            ).any():
                next_to &= (
                    problem.supremum(searches.dataset, -searches.contrast) + searches.origin
                    < 10 * near
                )
                ends.record(state.index[next_to], searches.origin[next_to], Status.AT_A_BOUND)
        accepted = excess < 0
        fit.put(accepted, new.take(accepted))
        level = _update(
            state, searches, trial, excess, problem.levelled(new, searches.contrast, trial)
        )
        ends.record(state.index[level & ~found], np.inf, Status.INFINITE)
        if (stuck := np.isnan(excess)).any():
            spent = (state.step < 10 * near) | (state.failures > _FAILURES)
            gap = np.where(spent, 0.0, state.step / searches.step_length)
            status = problem.unfittable(fit, searches.contrast, gap)
            # Past a rejected value there is no infinite limit to find.
            infinite = (status == Status.INFINITE) & (state.outer == np.inf)
            ends.record(state.index[stuck & infinite], np.inf, Status.INFINITE)
            edge = stuck & (status == Status.AT_A_BOUND)
            ends.record(state.index[edge], state.inner[edge], Status.AT_A_BOUND)
            stuck &= spent | infinite | edge
        done = found | level | stuck | _stop_at_bound(state, searches, ends, tolerance)
        tick(done.sum())
    ends.status[(ends.status == Status.FOUND) & ~(np.abs(ends.miss) < _CONFIRMED)] = (
        Status.APPROXIMATE
    )
    return ends


def _excess(signed: Signed, searches: Searches, restriction: Restriction, fit: Fit) -> Array:
    fall = searches.initial - signed(restriction, fit)
    return np.where(fit.converged, fall - searches.target, np.nan)


def _stop_at_bound(state: _State, searches: Searches, ends: Endpoints, tolerance: float) -> Array:
    there = (state.bound - state.inner < 10 * tolerance * searches.step_length) & (
        state.outer == np.inf
    )
    ends.record(state.index[there], state.bound[there], Status.AT_A_BOUND)
    return there


def _next_trial(state: _State, searches: Searches) -> Array:
    """A step outwards; or, inside a bracket, false position with bisection as its guard."""
    width = state.outer - state.inner
    share = state.inner_excess / (state.inner_excess - state.outer_excess)
    slow = (np.abs(state.moved) > _ONE_SIDED) | ~((share > 0) & (share < 1))
    inside = width * np.where(slow, 0.5, share)
    outwards = _TOWARDS_BOUND * (state.bound - state.inner)
    return state.inner + np.minimum(state.step, np.where(width < np.inf, inside, outwards))


def _update(
    state: _State, searches: Searches, trial: Array, excess: Array, levelled: Array
) -> Array:
    """Take in the trials' outcomes; return where the statistic has levelled off for good."""
    accepted, rejected, failed = excess < 0, excess >= 0, np.isnan(excess)
    searching = accepted & (state.outer == np.inf)
    taken, rise = trial - state.inner, excess - state.inner_excess

    peak = searching & (rise < -_FALL) & (state.inner_excess > -_CLOSE * searches.target)
    peak &= (state.inner_excess > state.behind_excess) & (state.retraces < _RETRACES)
    gain = (excess + searches.target) ** 2 - (state.inner_excess + searches.target) ** 2
    beyond = trial > _VOID * norm(searches.contrast)
    state.risen[(excess + searches.target > _PLATEAU) | beyond] = True
    level = (gain < TIE) | (excess + searches.target < state.negligible)
    level &= state.risen & ~peak
    level &= (state.inner > np.maximum(searches.origin, 0)) & (
        trial > _HORIZON * norm(searches.contrast)
    )
    level = (level | levelled) & searching & (state.bound == np.inf)

    # Anderson and Bjorck's rule: shrink the value at an end that false position leaves behind.
    again = accepted & (state.moved < 0) & ~searching
    state.outer_excess[again] *= _shrink(excess, state.inner_excess)[again]
    again = rejected & (state.moved > 0)
    state.inner_excess[again] *= _shrink(excess, state.outer_excess)[again]
    side = rejected * 1.0 - (accepted & ~searching)
    state.moved[:] = np.where(side * state.moved > 0, state.moved + side, side)

    longest = np.maximum(searches.step_length, np.abs(trial) / 2)
    longest = np.minimum(longest, np.maximum(searches.step_length, trial - searches.origin))
    aimed = np.where(
        rise > 0, -_OVERSHOOT * excess * taken / rise + _LEAST_STEP * searches.step_length, np.inf
    )
    step = np.minimum(np.minimum(2 * state.step, longest), aimed)
    step = np.where(trial < state.retrace_until, state.step, step)
    step = np.where(searching, step, 2 * np.minimum(state.step, 1 / TINY))
    step = np.where(peak, (trial - state.behind) / _SHORT_STEPS, step)
    state.step[:] = np.where(failed, taken / 4, step)

    state.retrace_until[peak], state.retraces[peak] = trial[peak], state.retraces[peak] + 1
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
