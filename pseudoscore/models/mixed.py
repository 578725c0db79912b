"""What the models with a random intercept share."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd

from ..data.sample import Sample
from ..data.subjects import Subjects
from ..engine.capabilities import HasCells, HasMeans
from ..inference.analysis import Analysis
from ..inference.description import Description
from ..inference.simulation.clusters import cluster_replicates
from ..inference.simulation.replicates import Replicates
from ..inference.variances import HasScoreVariance
from ..likelihoods.mixed import patterns
from ..numerics.linalg import Array, norm, quiet
from .categorical_results import CategoricalResults
from .fitted import SampleFit

_WELL_KNOWN = 6  # standard errors from 0, beyond which sigma's observed information is steady


def check_clusters(sample: Sample, remedy: str, least: int = 2) -> None:
    """`least` is how many responses some cluster needs, for sigma to show."""
    if np.bincount(sample.subject, sample.row_weights).max() < least:
        raise ValueError(
            f"Every cluster has a single response, so sigma is not identified. Check groups=, or "
            f"use statsmodels' {remedy}."
        )
    if sample.weights.sum() < 2 and len(sample.weights) == 1:
        raise ValueError("There is a single cluster, so sigma is not identified. Check groups=.")


class RandomInterceptFit(SampleFit):
    def __init__(self, model: Any, results: Any) -> None:
        super().__init__(model, results)
        sigma = self.problem.size - 1
        self.parameters = replace(self.parameters, ranges={sigma: (0.0, np.inf)}, scales=(sigma,))

    def subjects(self) -> Subjects:
        places = self.model._places
        return self._subjects(places, places.max() + 1, 0 * places)

    def simulate(self, rng: np.random.Generator, reps: int) -> Iterator[Replicates]:
        return cluster_replicates(self.problem, rng, reps)

    def describe(self) -> Description:
        information = "expected" if self.problem.likelihood.has_expected_information else "observed"
        return replace(
            super().describe(), score_note=f"Score tests use the {information} information."
        )

    def refusal(self, need: type) -> str | None:
        if need not in (HasMeans, HasCells) or self.problem.likelihood.enumerable:
            return None
        if self.problem.likelihood.family.highest > 1:
            return "It sums over every response pattern, and counts have no end of them."
        digits = len(str(min(self.problem.likelihood.pattern_count, 10**300))) - 1
        return (
            f"It sums over every response pattern, and these clusters have about 1e{digits} or "
            f"more. The limits are {patterns.MAX_PATTERNS:,} patterns in all, and "
            f"{patterns.MAX_PATTERNS_OF_EQUAL_ROWS:,} for a cluster's rows with equal covariates."
        )

    def reservation(self, need: type, analysis: Analysis, matrix: Array) -> str | None:
        problem: Any = self.problem
        likelihood = problem.likelihood
        if need is not HasScoreVariance or likelihood.enumerable:
            return None
        if problem.infinite:
            return (
                "With an infinite sigma the information all but vanishes, so the score test "
                "cannot be trusted. Use method='profile'."
            )
        well_known = problem.full.params[0, -1] > _WELL_KNOWN * norm(problem.factor[0, -1])
        if well_known or likelihood.has_expected_information:
            return None
        return (
            "These clusters have too many response patterns for the expected information, so the "
            "score test uses the observed. With a sigma this uncertain that makes the intervals "
            "of sigma and of effects between clusters too short: use method='profile'."
        )


class MixedResults(CategoricalResults):
    """The results of a random-intercept model."""

    @quiet
    def _intercepts(self) -> Array:
        model: Any = self.model
        return model._problem.likelihood.by_cluster(model._problem.full.params)[2][0, model._places]

    @property
    def random_effects(self) -> dict[Any, pd.Series]:
        """Each cluster's expected intercept given its responses, in the form of MixedLM's."""
        means = self._intercepts()
        labels = cast(Any, self.model)._sample.subject_labels or range(len(means))
        return {label: pd.Series([x], ["Group"]) for label, x in zip(labels, means, strict=True)}
