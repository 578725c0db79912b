"""Data drawn from a Cox model or from matched sets. Each data set is a problem of its own.

Failure times come from Breslow's cumulative hazard in each stratum, joined by straight lines, so
none are tied. A subject who was censored keeps that time. One who failed gets a later one from the
Kaplan-Meier estimate of the stratum's censoring. Source: Davison and Hinkley (1997), section 7.3.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...engine.problem import Problem
from ...likelihoods.cox import PartialLikelihood, Survival
from ...numerics.linalg import ROUNDING, Array, quiet
from .replicates import Replicates


@quiet
def _redrawn(data: Survival, linear: Array, jumps: Array, rng: np.random.Generator) -> Survival:
    """`jumps` are logs, and -inf for a subject who did not fail."""
    time, status, entry = data.time.copy(), data.status.copy(), data.entry
    for rows in np.split(
        np.argsort(data.stratum, kind="stable"), np.bincount(data.stratum).cumsum()[:-1]
    ):
        own, failed, starts = data.time[rows], data.status[rows] > 0, entry[rows]
        if not failed.any():
            continue
        origin = starts.min() if np.isfinite(starts.min()) else min(0.0, own.min() - 1)
        times, which = np.unique(own[failed], return_inverse=True)
        peak = jumps[rows].max()
        knots = (
            np.r_[origin, times],
            np.r_[0, np.bincount(which, np.exp(jumps[rows][failed] - peak)).cumsum()],
        )
        reached = np.interp(starts, *knots) + rng.exponential(np.exp(-peak - linear[rows]))
        failure = np.interp(reached, *knots[::-1], right=np.inf)
        censoring = np.where(failed, _censoring(own, starts, ~failed, rng), own)
        time[rows], status[rows] = np.minimum(failure, censoring), failure <= censoring
    return replace(data, time=time, status=status)


def _censoring(time: Array, entry: Array, censored: Array, rng: np.random.Generator) -> Array:
    """For each subject, a time from then on; the last one seen, if the estimate runs out."""
    times, counts = np.unique(time[censored], return_counts=True)
    at_risk = np.searchsorted(np.sort(entry), times, "right") - np.searchsorted(
        np.sort(time), times
    )
    hazards = np.r_[0, -np.log(np.maximum(1 - counts / at_risk, ROUNDING)).cumsum()]
    reached = hazards[np.searchsorted(times, time)] + rng.exponential(size=len(time))
    return np.append(times, time.max())[np.searchsorted(hazards, reached) - 1]


def survival_replicates(
    problem: Problem, rng: np.random.Generator, reps: int
) -> Iterator[Replicates]:
    likelihood, params = problem.likelihood, problem.full.params[0]
    data, jumps = likelihood.data, np.full(len(likelihood.data.time), -np.inf)
    jumps[likelihood.failing] = quiet(likelihood.hazard_jumps)(params)
    draw = partial(_redrawn, data, data.exog @ params + data.offset, jumps, rng)
    # A sample with no event has no model to fit, so the study is of those that have one.
    samples = (drawn for drawn in iter(draw, None) if drawn.status.any())
    for drawn in itertools.islice(samples, reps):
        yield Replicates.of(problem, PartialLikelihood(drawn), np.full(1, 1 / reps))


def matched_replicates(
    problem: Problem, rng: np.random.Generator, reps: int
) -> Iterator[Replicates]:
    for _ in range(reps):
        drawn = problem.likelihood.drawn(rng, problem.full.params[0])
        yield Replicates.of(problem, drawn, np.full(1, 1 / reps))
