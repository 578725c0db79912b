"""Responses from a fitted regression, at its own covariates."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...likelihoods.glm import GLMProblem
from ...likelihoods.rows import RowProblem
from ...numerics.linalg import Array, row_codes
from .multinomials import multinomial_draws
from .replicates import Replicates, merged, portions, whole


def batch_length(problem: RowProblem) -> int:
    return int(np.clip(200_000 // (problem.count * problem.breadth), 1, 1000))


def row_replicates(
    problem: RowProblem,
    rng: np.random.Generator,
    reps: int,
    dispersion: Callable[[Any], Array] | None = None,
) -> Iterator[Replicates]:
    for count in portions(reps, batch_length(problem)):
        responses, repeats = merged(problem.draw(rng, count))
        batch = problem.with_rows(problem.full.params[0], response=responses)
        yield Replicates(batch, repeats / reps, dispersion=dispersion)


def picked(problem: GLMProblem, rows: Array, response: Array, weights: Array) -> GLMProblem:
    offset = None if problem.rows.offset is None else problem.rows.offset[rows]
    changes = {
        "exog": problem.rows.exog[:, rows],
        "response": response[None],
        "weights": weights[None],
    }
    return problem.with_rows(problem.full.params[0], offset=offset, **changes)


def unfolded(problem: GLMProblem, frequencies: Array) -> GLMProblem:
    """With a row for each of the observations that a frequency weight stands for."""
    if (frequencies == 1).all():
        return problem
    rows = np.repeat(np.arange(problem.count), whole(frequencies, "frequency weights"))
    return picked(
        problem, rows, problem.rows.response[0, rows], (problem.rows.weights[0] / frequencies)[rows]
    )


def _pooled(problem: GLMProblem) -> GLMProblem:
    """With equal covariate rows merged, which changes no statistic when the dispersion is known."""
    rows = problem.rows
    keys = rows.exog.T if rows.offset is None else np.c_[rows.exog.T, rows.offset]
    group, first = row_codes(keys.round(11))
    weights = np.bincount(group, rows.weights[0])
    return picked(
        problem, first, np.bincount(group, (rows.weights * rows.response)[0]) / weights, weights
    )


def glm_replicates(
    problem: GLMProblem, rng: np.random.Generator, reps: int
) -> Iterator[Replicates]:
    """For a known dispersion."""
    problem = _pooled(problem)
    if problem.family.highest > 1:
        yield from row_replicates(problem, rng, reps)
        return
    trials, length = whole(problem.rows.weights[0], "numbers of trials"), batch_length(problem)
    sample, probs = np.repeat(np.arange(problem.count), 2), problem.full_cells[0].T.ravel()
    if problem.count > 30:  # too many outcomes to enumerate, or for any to come up twice
        problem = problem.with_rows(problem.full.params[0], weights=trials[None] * 1.0)
        yield from row_replicates(problem, rng, reps)
        return
    for counts, shares, exact in multinomial_draws(probs, sample, trials, rng, reps):
        for start in range(0, len(counts), length):
            part = slice(start, start + length)
            batch = problem.with_rows(problem.full.params[0], response=counts[part, ::2] / trials)
            yield Replicates(batch, shares[part], exact)
