"""Batches of replicate data sets, and work on them in parallel."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from ...engine.problem import Problem
from ...exceptions import DataWarning, warn
from ...numerics.linalg import Array
from ...numerics.progress import watcher
from ..variances import ModelBased, Variance

_WHOLE, _NEARLY_WHOLE = 1e-6, 0.1  # how far off a size may be in silence, and with a warning
_TICKS = 1000  # of the progress bar, for the whole run
_NUMBERS, _MOST = 200_000, 1000  # in a batch's data, which then stay in the cache; and data sets

T = TypeVar("T")


@dataclass(frozen=True)
class Replicates:
    variance: Variance
    shares: Array  # each data set's part of all the replicates
    exact: bool = False  # the shares are probabilities, over the whole sample space

    @classmethod
    def of(cls, problem: Problem, likelihood: Any, shares: Array, exact: bool = False) -> Self:
        """New data for a problem, with the model's own variance."""
        return cls(ModelBased(problem.with_likelihood(likelihood)), shares, exact)

    @property
    def problem(self) -> Problem:
        return self.variance.problem


def whole(sizes: Array, what: str) -> Array:
    """Sample sizes as integers."""
    rounded = np.rint(sizes)
    if (gap := np.abs(sizes - rounded).max()) > _NEARLY_WHOLE or not rounded.all():
        worst = sizes.flat[np.argmax(np.abs(sizes - rounded) + (rounded == 0))]
        raise ValueError(
            f"Simulation needs whole {what}, but one is {worst:g}. Scale the counts to the sample "
            "sizes that you plan."
        )
    if gap > _WHOLE:
        warn(f"The {what} were rounded to whole numbers, by up to {gap:.2g}.", DataWarning)
    return rounded.astype(int)


def merged(draws: Array) -> tuple[Array, Array]:
    """The distinct draws, and how often each came up."""
    flat = np.ascontiguousarray(draws).reshape(len(draws), -1)
    keys = flat.view(np.dtype((np.void, flat.strides[0]))).ravel()
    _, first, repeats = np.unique(keys, return_index=True, return_counts=True)
    return draws[first], repeats


def portions(total: int, most: int) -> Iterator[int]:
    return (min(most, total - start) for start in range(0, total, max(most, 1)))


def run(
    work: Callable[[Replicates], T], batches: Iterable[Replicates], n_jobs: int | None
) -> list[T]:
    """The batches are drawn here, in order, so the results do not depend on the workers."""
    from joblib import Parallel, delayed

    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise ValueError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
    bar, scale = watcher.get(), _TICKS

    def tasks() -> Iterator[Any]:
        done = 0.0
        for batch in batches:
            yield delayed(work)(batch)
            before, done = done, done + scale * batch.shares.sum()
            if bar is not None:
                bar.update(round(done) - round(before), 0)

    if bar is not None:
        bar.update(0, scale)
    token = watcher.set(None)  # the engine's own reports would count the same work again
    try:
        return list(Parallel(n_jobs=n_jobs)(tasks()))
    finally:
        watcher.reset(token)


def batch_length(numbers: int) -> int:
    """How many data sets of this size make a batch."""
    return int(np.clip(_NUMBERS // numbers, 1, _MOST))
