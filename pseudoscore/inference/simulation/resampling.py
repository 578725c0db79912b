"""Data sets made by drawing a fit's own subjects or clusters again, or by leaving some out."""

from collections.abc import Iterator

import numpy as np

from ...data.grouping import Grouping
from ...engine.problem import Problem
from ...numerics.linalg import Array
from .replicates import Replicates, batch_length, portions, whole

MOST_DELETIONS = 500  # which give BCa's acceleration to a few percent of itself


def cluster_draws(
    grouping: Grouping, rng: np.random.Generator, reps: int, fewer: int = 0
) -> Iterator[Array]:
    """How often each cluster comes up, when each stratum is drawn to its size less `fewer`."""
    copies, sizes = grouping.copies[0], whole(grouping.sizes, "sample sizes")
    strata = np.split(
        np.argsort(grouping.stratum, kind="stable"), np.bincount(grouping.stratum).cumsum()[:-1]
    )
    for count in portions(reps, batch_length(max(grouping.gather.shape))):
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


def reweighted_batches(
    problem: Problem, grouping: Grouping, copies: Array, total: int
) -> Iterator[Replicates]:
    for batch in problem.likelihood.reweighted(grouping.observation_multipliers(copies)):
        yield Replicates.of(problem, batch, np.full(batch.datasets, 1 / total))


def bootstrap_replicates(
    problem: Problem, grouping: Grouping, rng: np.random.Generator, reps: int
) -> Iterator[Replicates]:
    """A survey gets Rao and Wu's rescaling, without which few PSUs give too small a variance."""
    for draws in cluster_draws(grouping, rng, reps, fewer=grouping.unsampled is not None):
        if grouping.unsampled is not None:
            sizes = grouping.sizes[grouping.stratum]
            pull = np.sqrt(grouping.unsampled)[grouping.stratum]
            draws = (1 - pull) * grouping.copies + pull * draws * sizes / np.maximum(sizes - 1, 1)
        yield from reweighted_batches(problem, grouping, draws, reps)


def jackknife_replicates(
    problem: Problem, grouping: Grouping, rng: np.random.Generator
) -> Iterator[Replicates]:
    """Without each cluster in turn; or, if they are many, without random small shares of them."""
    copies = grouping.copies[0]
    total, done = min(len(copies), MOST_DELETIONS), 0
    for count in portions(total, batch_length(max(grouping.gather.shape))):
        if len(copies) > MOST_DELETIONS:
            deleted = rng.binomial(np.ceil(copies).astype(int), 1 / total, (count, len(copies)))
        else:
            deleted = np.eye(count, total, done, int)
        yield from reweighted_batches(problem, grouping, np.maximum(copies - deleted, 0.0), total)
        done += count
