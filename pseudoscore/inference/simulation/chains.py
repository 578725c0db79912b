"""Responses drawn from a fitted chain, at the occasions at which each subject was seen."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...engine.problem import Problem
from ...numerics.linalg import row_codes
from .replicates import Replicates, batch_length, portions, whole


def chain_replicates(problem: Problem, rng: np.random.Generator, reps: int) -> Iterator[Replicates]:
    fitted, params = problem.likelihood.panel, problem.full.params[0]
    design, first = fitted.alike(fitted.response[0] < 0)
    sizes = whole(np.bincount(design, fitted.weights[0]), "numbers of subjects")
    panel = replace(fitted.take(first.repeat(sizes)), weights=np.ones((1, sizes.sum())))
    likelihood, design = problem.likelihood.with_panel(panel), np.arange(len(first)).repeat(sizes)
    for count in portions(reps, batch_length(panel.response.size)):
        responses = likelihood.draw(rng, params, count)
        rows = responses.reshape(count * len(design), -1)
        same, example = row_codes(np.c_[np.tile(design, count), rows])
        batch = replace(panel, response=responses)
        if len(example) < len(design):  # as in a table, whose cells are then counted
            places = same + len(example) * np.arange(count).repeat(len(design))
            weights = np.bincount(places, minlength=count * len(example)).reshape(count, -1)
            batch = replace(
                panel.take(example % len(design)),
                response=rows[example][None],
                weights=weights * 1.0,
            )
        yield Replicates.of(problem, likelihood.with_panel(batch), np.full(count, 1 / reps))
