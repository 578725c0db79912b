"""Clusters drawn from a fitted random-intercept model. Each data set is a problem of its own."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from ...engine.problem import Problem
from ...likelihoods.mixed.clusters import Clusters
from ...likelihoods.mixed.ordinal import RandomInterceptLikelihood
from .replicates import Replicates, whole


def cluster_replicates(
    problem: Problem, rng: np.random.Generator, reps: int
) -> Iterator[Replicates]:
    params, designs = problem.full.params[0], problem.likelihood.designs
    cuts = problem.likelihood.categories - 1
    sizes = [whole(part.weights, "numbers of clusters") for part in designs]
    for _ in range(reps):
        groups = []
        for part, size in zip(designs, sizes, strict=True):
            design = np.repeat(np.arange(len(size)), size)
            linear = (part.exog @ params[cuts:-1])[design] + params[-1] * rng.normal(
                size=(len(design), 1)
            )
            probs = np.diff(expit(params[:cuts] + linear[..., None]), prepend=0.0, append=1.0)
            counts = rng.multinomial(part.repeats, probs)
            _, first, repeats = np.unique(
                np.c_[design, counts.reshape(len(design), -1)],
                axis=0,
                return_index=True,
                return_counts=True,
            )
            groups.append(Clusters(part.exog[design[first]], counts[first] * 1.0, repeats * 1.0))
        yield Replicates.of(problem, RandomInterceptLikelihood(groups), np.full(1, 1 / reps))
