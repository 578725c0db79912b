"""Tables from a fitted table model: all of them if they are few, and otherwise a sample."""

from collections.abc import Iterator
from math import comb

import numpy as np
from scipy.special import gammaln, xlogy

from ...data.subjects import Subjects
from ...engine.multinomials import Tables
from ...engine.solvers.constrained import TableProblem
from ...numerics.compositions import compositions
from ...numerics.linalg import Array
from .replicates import Replicates, merged, portions, whole

ALWAYS_ENUMERATE = 5000  # sample spaces up to this size, or up to `reps`
_BATCH = 2500  # tables for one worker at a time, so that the work can be shared out
_NUMBERS = 20_000_000  # in the tables that are drawn and merged at once


def multinomial_draws(
    probs: Array, sample: Array, sizes: Array, rng: np.random.Generator, reps: int
) -> Iterator[tuple[Array, Array, bool]]:
    """Counts, their shares and whether those are exact. `sample` gives each cell's multinomial."""
    order = np.argsort(sample, kind="stable")
    groups = [
        cells[probs[cells] > 0] for cells in np.split(order, np.bincount(sample).cumsum()[:-1])
    ]
    space = 1
    for cells, size in zip(groups, sizes.tolist(), strict=True):
        space = min(space * comb(size + len(cells) - 1, len(cells) - 1), 10**18)
    if space <= max(reps, ALWAYS_ENUMERATE) and space * len(probs) <= _NUMBERS:
        counts, logs = np.zeros((1, len(probs))), np.zeros(1)
        for cells, size in zip(groups, sizes, strict=True):
            ways = compositions(size, len(cells))
            cellwise = xlogy(ways, probs[cells] / probs[cells].sum()) - gammaln(ways + 1)
            chances = gammaln(size + 1) + cellwise.sum(1)
            counts = np.repeat(counts, len(ways), axis=0)
            counts[:, cells] = np.tile(ways, (len(logs), 1))
            logs = (logs[:, None] + chances).ravel()
        yield counts, np.exp(logs), True
        return
    for count in portions(reps, _NUMBERS // len(probs)):
        counts = np.zeros((count, len(probs)))
        for cells, size in zip(groups, sizes, strict=True):
            counts[:, cells] = rng.multinomial(size, probs[cells] / probs[cells].sum(), count)
        counts, repeats = merged(counts)
        yield counts, repeats / reps, False


def _samples(problem: TableProblem) -> Array:
    """The number of each cell's multinomial."""
    samples, strata = problem.model.samples, len(problem.model.exog)
    return (np.arange(strata)[:, None] * samples.shape[1] + samples.argmax(1)).ravel()


def cell_subjects(problem: TableProblem) -> Subjects:
    return Subjects.of_cells(problem.likelihood.counts[0], _samples(problem))


def table_replicates(
    problem: TableProblem, rng: np.random.Generator, reps: int
) -> Iterator[Replicates]:
    counts, sample = problem.likelihood.counts[0], _samples(problem)
    sizes = whole(np.bincount(sample, counts.ravel()), "sample sizes")
    source = problem.fitted[0]
    length = min(_BATCH, 4 * problem.batch_size)
    for tables, shares, exact in multinomial_draws(source.ravel(), sample, sizes, rng, reps):
        for start in range(0, len(tables), length):
            part = slice(start, start + length)
            batch = Tables(problem.model, tables[part].reshape(-1, *counts.shape))
            yield Replicates.of(problem, batch, shares[part], exact)
