"""Clusters drawn from a fitted random-intercept model. Each data set is a problem of its own."""

from collections.abc import Iterator

import numpy as np

from ...engine.problem import Problem
from ...likelihoods.mixed.clusters import Clusters
from .replicates import Replicates, whole


def cluster_replicates(
    problem: Problem, rng: np.random.Generator, reps: int
) -> Iterator[Replicates]:
    params, likelihood = problem.full.params[0], problem.likelihood
    designs = likelihood.designs
    sizes = [whole(part.weights, "numbers of clusters") for part in designs]
    for _ in range(reps):
        groups = []
        for part, size in zip(designs, sizes, strict=True):
            design = np.repeat(np.arange(len(size)), size)
            intercepts = params[-1] * rng.normal(size=(len(design), 1, 1))
            linear = likelihood.predictors(part.exog, params)[design] + intercepts
            counts = likelihood.draw(rng, part.repeats, linear)
            _, first, repeats = np.unique(
                np.c_[design, counts.reshape(len(design), -1)],
                axis=0,
                return_index=True,
                return_counts=True,
            )
            groups.append(Clusters(part.exog[design[first]], counts[first] * 1.0, repeats * 1.0))
        yield Replicates.of(problem, likelihood.with_groups(groups), np.full(1, 1 / reps))
