"""Responses from a fitted regression, at its own covariates."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np

from ...engine.problem import Problem
from ...likelihoods.glm import GLMLikelihood
from ...numerics.linalg import Array, row_codes
from ..variances import EstimatedScale
from .multinomials import multinomial_draws
from .replicates import Replicates, batch_length, merged, portions, whole

_FEW_ROWS = 30  # binomials; with more there are too many outcomes for any to come up twice
_DIGITS = 11  # to which equal covariates still agree after standardising


class Redispersed(EstimatedScale):
    """For data sets whose dispersion is estimated afresh, by a rule such as Pearson's."""

    def __init__(
        self, problem: Problem, residual_df: float, rule: Callable[[Problem], Array]
    ) -> None:
        super().__init__(problem, None, residual_df)
        self.rule = rule

    @cached_property
    def _dispersions(self) -> Array:
        return self.rule(self.problem)

    def divisor(self, dataset: Array) -> Array:
        return self.design_effect * self._dispersions[dataset]


def row_replicates(
    problem: Problem, rng: np.random.Generator, reps: int, likelihood: Any = None
) -> Iterator[Replicates]:
    """`likelihood` may have other rows than the problem's, for the same fit."""
    source = problem if likelihood is None else problem.with_likelihood(likelihood)
    likelihood, params = source.likelihood, source.full.params[0]
    for count in portions(reps, batch_length(likelihood.count * likelihood.breadth)):
        responses, repeats = merged(likelihood.draw(rng, params, source.fitted[0], count))
        yield Replicates.of(source, likelihood.with_rows(response=responses), repeats / reps)


def unfolded(glm: GLMLikelihood, frequencies: Array) -> GLMLikelihood:
    """With a row for each of the observations that a frequency weight stands for."""
    rows = np.repeat(np.arange(glm.count), whole(frequencies, "frequency weights"))
    return glm.picked(rows, glm.rows.response[0, rows], (glm.rows.weights[0] / frequencies)[rows])


def _pooled(glm: GLMLikelihood) -> GLMLikelihood:
    """With equal covariate rows merged, which changes no statistic when the dispersion is known."""
    rows = glm.rows
    keys = rows.exog.T if rows.offset is None else np.c_[rows.exog.T, rows.offset]
    group, first = row_codes(keys.round(_DIGITS))
    weights = np.bincount(group, rows.weights[0])
    return glm.picked(
        first, np.bincount(group, (rows.weights * rows.response)[0]) / weights, weights
    )


def glm_replicates(problem: Problem, rng: np.random.Generator, reps: int) -> Iterator[Replicates]:
    """For a known dispersion."""
    glm = _pooled(problem.likelihood)
    if glm.family.highest == 1:
        trials = whole(glm.rows.weights[0], "numbers of trials")
        glm = glm.with_rows(weights=trials[None] * 1.0)
    if glm.family.highest > 1 or glm.count > _FEW_ROWS:
        yield from row_replicates(problem, rng, reps, glm)
        return
    problem, length = problem.with_likelihood(glm), batch_length(glm.count)
    sample, probs = np.repeat(np.arange(glm.count), 2), problem.fitted[0].T.ravel()
    for counts, shares, exact in multinomial_draws(probs, sample, trials, rng, reps):
        for part in (slice(start, start + length) for start in range(0, len(counts), length)):
            batch = glm.with_rows(response=counts[part, ::2] / trials)
            yield Replicates.of(problem, batch, shares[part], exact)
