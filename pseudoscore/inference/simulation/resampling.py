"""Data sets made by drawing a fit's own subjects or clusters again, or by leaving some out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...data.grouping import Grouping
from ...engine.problem import Problem
from ...numerics.linalg import Array
from ..sandwich import RobustProblem
from .replicates import Replicates, portions, whole

MOST_DELETIONS = 500


def _length(grouping: Grouping) -> int:
    return int(np.clip(200_000 // max(grouping.gather.shape), 1, 1000))


def _draws(
    grouping: Grouping, rng: np.random.Generator, reps: int, fewer: int = 0
) -> Iterator[Array]:
    """How often each cluster comes up, when each stratum is drawn to its size less `fewer`."""
    copies, sizes = grouping.copies[0], whole(grouping.sizes, "sample sizes")
    strata = np.split(
        np.argsort(grouping.stratum, kind="stable"), np.bincount(grouping.stratum).cumsum()[:-1]
    )
    for count in portions(reps, _length(grouping)):
        draws = np.empty((count, len(copies)))
        for members, size in zip(strata, np.maximum(sizes - fewer, 1), strict=True):
            if (copies[members] == 1).all():
                picks = (
                    rng.integers(len(members), size=(count, size))
                    + len(members) * np.arange(count)[:, None]
                )
                tally = np.bincount(picks.ravel(), minlength=count * len(members))
                draws[:, members] = tally.reshape(count, -1)
            else:
                draws[:, members] = rng.multinomial(
                    size, copies[members] / copies[members].sum(), count
                )
        yield draws


def _batches(
    problem: Problem, grouping: Grouping, copies: Array, total: int
) -> Iterator[Replicates]:
    for batch in problem.reweighted(grouping.observation_multipliers(copies)):
        yield Replicates(batch, np.full(batch.datasets, 1 / total))


def bootstrap_replicates(
    problem: Problem, grouping: Grouping, rng: np.random.Generator, reps: int
) -> Iterator[Replicates]:
    """A survey gets Rao and Wu's rescaling, without which few PSUs give too small a variance."""
    for draws in _draws(grouping, rng, reps, fewer=grouping.unsampled is not None):
        if grouping.unsampled is not None:
            sizes = grouping.sizes[grouping.stratum]
            pull = np.sqrt(grouping.unsampled)[grouping.stratum]
            draws = (1 - pull) * grouping.copies + pull * draws * sizes / np.maximum(sizes - 1, 1)
        yield from _batches(problem, grouping, draws, reps)


def jackknife_replicates(
    problem: Problem, grouping: Grouping, rng: np.random.Generator
) -> Iterator[Replicates]:
    """Without each cluster in turn; or, if they are many, without random small shares of them."""
    copies = grouping.copies[0]
    total, done = min(len(copies), MOST_DELETIONS), 0
    for count in portions(total, _length(grouping)):
        if len(copies) > MOST_DELETIONS:
            deleted = rng.binomial(np.ceil(copies).astype(int), 1 / total, (count, len(copies)))
        else:
            deleted = np.eye(count, total, done, int)
        yield from _batches(problem, grouping, np.maximum(copies - deleted, 0.0), total)
        done += count


def robust_replicates(
    problem: RobustProblem, rng: np.random.Generator, reps: int
) -> Iterator[Replicates]:
    """For coverage: the sample plays the population, and a cluster drawn twice counts as two."""
    grouping = problem.grouping
    for draws in _draws(grouping, rng, reps):
        done = 0
        for batch in _batches(problem.base, grouping, draws, reps):
            copies, done = draws[done : done + len(batch.shares)], done + len(batch.shares)
            drawn = grouping.redrawn(copies)
            yield replace(
                batch,
                problem=RobustProblem(batch.problem, drawn, problem.centred, problem.correction),
            )
