"""The random-intercept cumulative logit model."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ..data.design import cumulative_basis, standardise
from ..data.sample import Layout, Sample
from ..data.subjects import Subjects
from ..engine.capabilities import HasCells, HasMeans
from ..engine.solvers.mixed import MixedProblem
from ..inference.analysis import Analysis
from ..inference.description import Description
from ..inference.simulation.clusters import cluster_replicates
from ..inference.simulation.replicates import Replicates
from ..inference.variances import HasScoreVariance
from ..likelihoods.curves import Logistic
from ..likelihoods.mixed import patterns
from ..likelihoods.mixed.averages import averaged_tails
from ..likelihoods.mixed.clusters import merge_clusters
from ..likelihoods.mixed.integrals import cluster_terms
from ..likelihoods.mixed.ordinal import RandomInterceptLikelihood
from ..numerics.linalg import Array, norm, quiet, row_codes
from .categorical_results import CategoricalResults, Cells
from .cumulative import CumulativeLogitModel
from .fitted import OrdinalFit
from .tabulated import tabulate

_WELL_KNOWN = 6  # standard errors from 0, beyond which sigma's observed information is steady


class RandomInterceptFit(OrdinalFit):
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
        information = "expected" if self.problem.likelihood.enumerable else "observed"
        return replace(
            super().describe(), score_note=f"Score tests use the {information} information."
        )

    def refusal(self, need: type) -> str | None:
        if need not in (HasMeans, HasCells) or self.problem.likelihood.enumerable:
            return None
        digits = len(str(min(self.problem.likelihood.pattern_count, 10**300))) - 1
        return (
            f"It sums over every response pattern, and these clusters have about 1e{digits} or "
            f"more. The limits are {patterns.MAX_PATTERNS:,} patterns in all, and "
            f"{patterns.MAX_PATTERNS_OF_EQUAL_ROWS:,} for a cluster's rows with equal covariates."
        )

    def reservation(self, need: type, analysis: Analysis, matrix: Array) -> str | None:
        problem = self.problem
        if need is not HasScoreVariance or not matrix[:, -1].any() or problem.likelihood.enumerable:
            return None
        if problem.full.params[0, -1] > _WELL_KNOWN * norm(problem.factor[0, -1]):
            return None
        return (
            "These clusters have too many response patterns for the expected information, so the "
            "score test uses the observed. For a sigma this uncertain that vanishes near the "
            "estimate and makes the interval too short: use method='profile' for sigma."
        )


class MixedResults(CategoricalResults):
    """The results of a random-intercept model."""

    @property
    @quiet
    def random_effects(self) -> dict[Any, pd.Series]:
        """Each cluster's expected intercept given its responses, in the form of MixedLM's."""
        model: Any = self.model
        params, likelihood = model._problem.full.params, model._problem.likelihood
        # By Tweedie's formula it is sigma^2 times the score for a shift of the cluster's
        # predictors.
        scores = np.concatenate(
            [cluster_terms(g, params, likelihood.fineness)[1][0] for g in likelihood.groups]
        )
        means = params[0, -1] ** 2 * scores[model._places, : len(model.levels) - 1].sum(1)
        labels = model._sample.subject_labels or range(len(means))
        return {
            label: pd.Series([mean], ["Group"]) for label, mean in zip(labels, means, strict=True)
        }


class RandomInterceptCumulativeLogit(CumulativeLogitModel):
    """logit P(y_ts <= j | u_s) = u_s + alpha_j + x_ts' beta, with u_s normal (0, sigma^2).

    Covariates may be continuous and clusters of any size. The parameters are the cut points,
    beta and ``sigma``. ``predict`` takes ``which="prob"`` or ``"cumprob"``, averaged over u, and
    ``"conditional"`` (category probabilities) or ``"linear"``, at u = 0.

    Parameters
    ----------
    endog : array_like
        Responses: a column for each occasion, or one column with `groups`.
    exog : array_like, optional
        Covariates without a constant, as for `MarginalCumulativeLogit`.
    groups, time, freq_weights, levels, missing
        As in `from_formula`, but never a column's name. `time` is optional. Without it,
        `freq_weights` that vary within a cluster count its rows.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> model = ps.RandomInterceptCumulativeLogit.from_table(ps.datasets.gss())
    >>> model.conf_int(method="pseudo_score", cols="sigma").round(2)
              0     1
    sigma  0.83  2.08
    """

    _problem: MixedProblem
    _fitted, _averaged_tails = RandomInterceptFit, staticmethod(partial(averaged_tails, Logistic()))
    _title = "Random-intercept cumulative logit model"
    _equation = "logit P(y_ts <= j | u_s) = u_s + alpha_j + x_ts'beta, u_s ~ N(0, sigma^2)"
    _layout = Layout(cut_points=True, complete=False)
    _predictions = ("prob", "cumprob", "conditional", "linear")

    def _build(self, sample: Sample) -> list[str]:
        matrix, names = sample.covariates.matrix, sample.covariates.names
        if np.bincount(sample.subject, sample.row_weights).max() < 2:
            raise ValueError(
                "Every cluster has a single response, so sigma is not identified. Check groups=, "
                "or use statsmodels' OrderedModel."
            )
        if self.nobs < 2 and len(sample.weights) == 1:
            raise ValueError(
                "There is a single cluster, so sigma is not identified. Check groups=."
            )
        self._scaling = mean, transform = standardise(matrix, names, centre=True)
        groups, self._places = merge_clusters(
            sample.subject, matrix, sample.response, sample.row_weights, sample.weights
        )
        groups = [replace(group, exog=(group.exog - mean) @ transform) for group in groups]
        self._problem = MixedProblem(RandomInterceptLikelihood(groups))
        self._basis = cumulative_basis(len(self._cuts), mean, transform, extra=1)
        return [*self._cuts, *names, "sigma"]

    def _derivatives(self, params: Array) -> tuple[float, Array, Array]:
        loglike, gradient, information = self._problem.likelihood.derivatives(
            np.zeros(1, int), params[None]
        )
        return (
            float(np.nan_to_num(loglike[0], nan=-np.inf, neginf=-np.inf)),
            gradient[0],
            -information[0],
        )

    @quiet
    def _cumulative(self, linear: Array, params: Array) -> Array:
        distinct, which = np.unique(linear, return_inverse=True)
        return np.exp(self._averaged_tails(distinct, np.abs(params[-1:]))[0])[which].reshape(
            linear.shape
        )

    @quiet
    def _cells(self) -> Cells:
        """A table when all subjects share the occasions; otherwise rows by categories."""
        sample, problem = self._sample, self._problem
        size, params, categories = problem.size, problem.full.params, len(self.levels)
        occasions, likelihood = len(sample.occasions), problem.likelihood
        balanced = occasions > 1 and len(sample.response) == occasions * len(sample.weights)
        if (
            balanced
            and likelihood.enumerable
            and categories**occasions * self._designs() <= patterns.MAX_PATTERNS
        ):
            strata, (mean, transform) = tabulate(sample), self._scaling
            totals = strata.counts.sum(1)
            designs = patterns.Designs((1,) * occasions, (strata.exog - mean) @ transform, totals)
            blocks = patterns.pattern_blocks(
                [designs], categories, params, likelihood.fineness, False
            )
            fitted = np.concatenate([probs[0, :, 0] for _, probs in blocks]) * totals[:, None]
            shape = strata.shape if len(totals) == 1 else (len(totals), *strata.shape)
            df_resid = len(totals) * (prod(strata.shape) - 1) - size
            return Cells.of(strata.counts.reshape(shape), fitted.reshape(shape), df_resid, size)
        weights = (sample.row_weights * sample.weights[sample.subject])[sample.shown, None]
        observed = weights * np.eye(categories)[sample.response[sample.shown]]
        fitted = weights * self.predict(self._basis @ params[0]).to_numpy()
        df_resid = likelihood.pattern_count - sum(len(d.weights) for d in likelihood.designs) - size
        pearson, deviance = likelihood.goodness_of_fit(params)
        return Cells(observed, fitted, pearson, deviance, df_resid, size)

    def _results(self, *arguments: Any) -> CategoricalResults:
        return MixedResults(self, *arguments)

    def _designs(self) -> int:
        exog = self._sample.wide()[1]
        return len(row_codes(exog.reshape(len(exog), -1))[1])
