"""Batches of replicate data sets, and work on them in parallel."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ...engine.problem import Problem
from ...exceptions import DataWarning, warn
from ...numerics.linalg import Array
from ...numerics.progress import watcher

T = TypeVar("T")


@dataclass(frozen=True)
class Replicates:
    problem: Problem
    shares: Array  # each dataset's part of all the replicates
    exact: bool = False  # the shares are probabilities, over the whole sample space
    # For a dispersion that is estimated afresh, each dataset's over the one that the problem holds.
    dispersion: Callable[[Any], Array] | None = None


def whole(sizes: Array, what: str) -> Array:
    """Sample sizes as integers."""
    rounded = np.rint(sizes)
    if (gap := np.abs(sizes - rounded).max()) > 0.1 or not rounded.all():
        worst = sizes.flat[np.argmax(np.abs(sizes - rounded) + (rounded == 0))]
        raise ValueError(
            f"Simulation needs whole {what}, but one is {worst:g}. Scale the counts to the sample "
            "sizes that you plan."
        )
    if gap > 1e-6:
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
    bar, scale = watcher.get(), 1000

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
