"""The random-intercept cumulative logit model."""

from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ..data.design import cumulative_basis, standardise
from ..data.sample import Layout, Sample
from ..engine.solvers.mixed import MixedProblem
from ..likelihoods.curves import Logistic
from ..likelihoods.mixed import patterns
from ..likelihoods.mixed.averages import averaged_tails
from ..likelihoods.mixed.clusters import merge_clusters
from ..likelihoods.mixed.ordinal import RandomInterceptLikelihood
from ..numerics.linalg import Array, quiet, row_codes
from .categorical_results import CategoricalResults, FittedCounts
from .cumulative import CumulativeLogitModel
from .mixed import MixedResults, RandomInterceptFit, check_clusters
from .tabulated import tabulate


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
    _layout = Layout(cut_points=True, timed=False, complete=False)
    _predictions = ("prob", "cumprob", "conditional", "linear")

    def _build(self, sample: Sample) -> list[str]:
        matrix, names = sample.covariates.matrix, sample.covariates.names
        check_clusters(sample, "OrderedModel")
        self._scaling = mean, transform = standardise(matrix, names, centre=True)
        groups, self._places = merge_clusters(
            sample.subject, matrix, sample.response, sample.row_weights, sample.weights
        )
        groups = [replace(group, exog=(group.exog - mean) @ transform) for group in groups]
        self._problem = MixedProblem(RandomInterceptLikelihood(groups))
        self._basis = cumulative_basis(len(self._cuts), mean, transform, extra=1)
        return [*self._cuts, *names, "sigma"]

    @quiet
    def _cumulative(self, linear: Array, params: Array) -> Array:
        distinct, which = np.unique(linear, return_inverse=True)
        return np.exp(self._averaged_tails(distinct, np.abs(params[-1:]))[0])[which].reshape(
            linear.shape
        )

    @quiet
    def _cells(self) -> FittedCounts:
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
            blocks = patterns.pattern_blocks(likelihood, [designs], params, False)
            fitted = np.concatenate([probs[0, :, 0] for _, probs in blocks]) * totals[:, None]
            shape = strata.shape if len(totals) == 1 else (len(totals), *strata.shape)
            df_resid = len(totals) * (prod(strata.shape) - 1) - size
            return FittedCounts.of(
                strata.counts.reshape(shape), fitted.reshape(shape), df_resid, size
            )
        observed, fitted = self._row_counts()
        df_resid = likelihood.pattern_count - sum(len(d.weights) for d in likelihood.designs) - size
        pearson, deviance = likelihood.goodness_of_fit(params)
        return FittedCounts(observed, fitted, pearson, deviance, df_resid, size)

    def _results(self, *arguments: Any) -> CategoricalResults:
        return MixedResults(self, *arguments)

    def _designs(self) -> int:
        exog = self._sample.wide()[1]
        return len(row_codes(exog.reshape(len(exog), -1))[1])
