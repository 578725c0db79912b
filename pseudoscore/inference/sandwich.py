"""Variances from the spread of independent clusters' scores, and from survey designs.

The score statistic is Boos's (1992): the efficient score over its spread at the restricted fit.
Uncentred, that spread grows with the distance from the estimate, which guards against having few
clusters and caps the statistic at their number. For a t reference the scores are centred.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..data.grouping import Grouping
from ..data.survey import SurveyDesign, read_design
from ..engine.problem import Fit, Problem
from ..numerics.factors import eigen, inverse, solve
from ..numerics.linalg import Array, quiet, transpose
from .analysis import Analysis
from .description import Description
from .fitted import HasSubjects, Resamples, Simulates
from .simulation.replicates import Replicates
from .simulation.resampling import cluster_draws, reweighted_batches
from .variances import Null, Variance

_INFLUENCES = 10_000_000  # to hold at once
_PLAIN_FACTS = "Response", "Observations", "Subjects", "Family", "Baseline", "Distribution"


class Sandwich(Variance):
    """`correction` multiplies the estimates' covariance alone."""

    row_weights: Any = 1.0  # what a survey's weights multiply each fitted row's own by
    sensitivity = 1.0  # the spread moves with the nuisance parameters to first order
    caveat = "It rests on a likelihood, and would ignore the robust covariance; 'score' does not."

    def __init__(
        self,
        problem: Problem,
        grouping: Grouping,
        df: float | None = None,
        correction: float = 1.0,
        name: str = "",
    ) -> None:
        super().__init__(problem, df)
        self.grouping, self.correction, self.name = grouping, correction, name
        self.centred, self.clusters = df is not None, float(grouping.sizes.sum())
        self.ceiling = np.inf if self.centred else self.clusters
        self.corrected: dict[int, Any] = {}  # each data set's CR2 terms, once they are asked for

    @classmethod
    def of(
        cls, problem: Problem, grouping: Grouping, df: float | None, correction: float, name: str
    ) -> Self:
        """As statsmodels has it: no strata to centre within, and no factor for centring."""
        if df is not None:
            grouping = replace(grouping, stratum=0 * grouping.stratum)
            correction *= 1 - 1 / grouping.sizes.sum()
        return cls(problem, grouping, df, correction, name)

    def efficient_score(self, fit: Fit, matrix: Array) -> tuple[Array, Array]:
        length = max(1, _INFLUENCES // (self.grouping.gather.shape[1] * matrix.shape[1]))
        scores, covariances = [], []
        for part in (slice(start, start + length) for start in range(0, len(fit), length)):
            influences = self.problem.influences(fit.take(part), matrix[part])
            deviations = self.grouping.deviations(influences, fit.dataset[part], self.centred)
            scores.append(influences.sum(-1))
            covariances.append(deviations @ transpose(deviations))
        return np.concatenate(scores), np.concatenate(covariances)

    @cached_property
    @quiet
    def factor(self) -> Array:
        # In the model's own axes, the noise in a flat direction stays out of the others.
        axes = self.problem.factor
        values, vectors = eigen(self.efficient_score(self.problem.full, inverse(axes))[1])
        return axes @ (vectors * np.sqrt(self.correction * np.maximum(values, 0.0))[:, None])

    def resampled(self) -> tuple[Problem, Grouping]:
        return self.problem, self.grouping

    def simulate(self, rng: np.random.Generator, reps: int) -> Iterator[Replicates]:
        """The sample plays the population, and a cluster that is drawn twice counts as two."""
        for copies in cluster_draws(self.grouping, rng, reps):
            for batch in reweighted_batches(self.problem, self.grouping, copies, reps):
                drawn, copies = np.split(copies, [len(batch.shares)])
                grouping = self.grouping.redrawn(drawn)
                variance = type(self)(batch.problem, grouping, self.df, self.correction)
                yield replace(batch, variance=variance)

    def describe(self, plain: Description) -> Description:
        facts = {"Covariance": f"{self.name}, from {self.clusters:g} independent units"}
        note = "Score tests are generalised: they use the scores' variance under the null."
        return replace(plain, facts=plain.facts | facts, score_note=note)


class DesignBased(Sandwich):
    caveat = "It rests on a likelihood, and would ignore a survey design; 'score' does not."

    def pearson_correction(self, null: Null) -> Array:
        """Rao and Scott's (1984) first-order correction, at the full fit."""
        robust, plain = (null.tested @ x.factor[null.fit.dataset] for x in (self, self.problem))
        ratios = solve(plain @ transpose(plain), robust @ transpose(robust))
        return ratios.diagonal(0, 1, 2).mean(1)

    def describe(self, plain: Description) -> Description:
        facts = {name: text for name, text in plain.facts.items() if name in _PLAIN_FACTS}
        strata = len(self.grouping.sizes)
        facts["Design"] = f"{self.clusters:g} PSUs in {strata} strata, {self.df:g} df"
        note = "Estimates use the design's weights, and variances are linearised."
        return Description(plain.title, facts, [*plain.notes, note])


class ReportedOnly(Variance):
    """A robust covariance that cannot be worked out again, at a restricted fit or for new data."""

    def __init__(self, problem: Problem, df: float | None, name: str) -> None:
        super().__init__(problem, df)
        self.name = name
        self.caveat = (
            f"It would ignore the robust covariance ({name}), of a kind that 'score' lacks too."
        )

    def refusal(self, need: type) -> str | None:
        return self.caveat if need in (Resamples, Simulates, HasSubjects) else super().refusal(need)


def with_design(analysis: Analysis, design: SurveyDesign) -> Analysis:
    if not isinstance(design, SurveyDesign):
        raise ValueError(f"design must be a ps.SurveyDesign, not a {type(design).__name__}.")
    message = (
        "design= needs a fit to rows of data, with independent rows in its likelihood: a GLM, "
        "discrete or ordinal fit, or one of this package's models from a frame or arrays."
    )
    if (subjects := analysis.require(HasSubjects, message).subjects()).source is None:
        raise ValueError(message)
    multipliers, row_weights, grouping, df = read_design(design, subjects)
    (weighted,) = analysis.problem.likelihood.reweighted(multipliers[None])
    variance = DesignBased(analysis.problem.with_likelihood(weighted), grouping, df)
    variance.row_weights = row_weights
    return Analysis(analysis.model, variance)


def cluster_correction(clusters: float, nobs: float, params: int) -> float:
    """The small-sample factor of statsmodels and Stata."""
    return clusters / (clusters - 1) * (nobs - 1) / max(nobs - params, 1)
