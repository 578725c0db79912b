"""The random-intercept cumulative logit model."""

from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
from scipy.special import expit

from ..data.design import cumulative_basis, standardise
from ..data.sample import Layout, Sample
from ..data.subjects import Subjects
from ..inference.analysis import Analysis
from ..inference.simulation.clusters import cluster_replicates
from ..likelihoods.mixed import patterns
from ..likelihoods.mixed.clusters import merge_clusters
from ..likelihoods.mixed.problem import RandomInterceptProblem
from ..numerics.linalg import Array, quiet, row_codes
from ..numerics.quadrature import REACH, rule
from .categorical_results import Cells
from .cumulative import CumulativeLogitModel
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

    _problem: RandomInterceptProblem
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
        self._problem = RandomInterceptProblem(groups)
        self._basis = cumulative_basis(len(self._cuts), mean, transform, extra=1)
        return [*self._cuts, *names, "sigma"]

    def _derivatives(self, params: Array) -> tuple[float, Array, Array]:
        loglike, gradient, information = self._problem.evaluate(np.zeros(1, int), params[None])
        return (
            float(np.nan_to_num(loglike[0], nan=-np.inf, neginf=-np.inf)),
            gradient[0],
            -information[0],
        )

    def _analysis(self, describe: Any) -> Analysis:
        return replace(
            super()._analysis(describe),
            obstacle=self._obstacle,
            caution=self._caution,
            ranges={self._problem.size - 1: (0.0, np.inf)},
            replicates=partial(cluster_replicates, self._problem),
        )

    def _units(self) -> Subjects:
        return self._subjects(self._places, self._places.max() + 1, 0 * self._places)

    def _obstacle(self, method: str) -> str | None:
        if method not in ("pseudo_score", "power_divergence") or self._problem.enumerable:
            return None
        digits = np.log10(float(min(self._problem.pattern_count, 10**300)))
        return (
            f"It sums over every response pattern, and these clusters have about 1e{digits:.0f} or "
            f"more. The limits are {patterns.MAX_PATTERNS:,} patterns in all, and "
            f"{patterns.MAX_PATTERNS_OF_EQUAL_ROWS:,} for a cluster's rows with equal covariates."
        )

    def _caution(self, method: str, contrasts: Array) -> str | None:
        problem = self._problem
        if method != "score" or not contrasts[:, -1].any() or problem.enumerable:
            return None
        if problem.full.params[0, -1] > 6 * np.linalg.norm(problem.factor[0, -1]):
            return None
        return (
            "These clusters have too many response patterns for the expected information, so the "
            "score test uses the observed. For a sigma this uncertain that vanishes near the "
            "estimate and makes the interval too short: use method='profile' for sigma."
        )

    def _notes(self) -> list[str]:
        information = "expected" if self._problem.enumerable else "observed"
        return [*super()._notes(), f"Score tests use the {information} information."]

    def _cumulative(self, linear: Array, params: Array) -> Array:
        sigma, reach = np.abs(params[-1]), np.full((), REACH)
        distinct, which = np.unique(linear, return_inverse=True)
        averages = []
        for part in np.array_split(distinct, len(distinct) // 2000 + 1):
            ends = np.broadcast_to(reach, part.shape)
            nodes, log_weights = rule(-ends, ends, np.ones(1), sigma, -part[:, None], 1)
            averages.append((expit(part[:, None] + sigma * nodes) * np.exp(log_weights)).sum(1))
        return np.concatenate(averages)[which].reshape(linear.shape)

    @quiet
    def _cells(self) -> Cells:
        """A table when all subjects share the occasions; otherwise rows by categories."""
        sample, problem = self._sample, self._problem
        size, params, categories = problem.size, problem.full.params, len(self.levels)
        occasions = len(sample.occasions)
        balanced = occasions > 1 and len(sample.response) == occasions * len(sample.weights)
        if (
            balanced
            and problem.enumerable
            and categories**occasions * self._designs() <= patterns.MAX_PATTERNS
        ):
            strata, (mean, transform) = tabulate(sample), self._scaling
            totals = strata.counts.sum(1)
            designs = patterns.Designs((1,) * occasions, (strata.exog - mean) @ transform, totals)
            blocks = patterns.pattern_blocks([designs], categories, params, problem.fineness, False)
            fitted = np.concatenate([probs[0, :, 0] for _, probs in blocks]) * totals[:, None]
            shape = strata.shape if len(totals) == 1 else (len(totals), *strata.shape)
            df_resid = len(totals) * (prod(strata.shape) - 1) - size
            return Cells.of(strata.counts.reshape(shape), fitted.reshape(shape), df_resid, size)
        weights = (sample.row_weights * sample.weights[sample.subject])[sample.shown, None]
        observed = weights * np.eye(categories)[sample.response[sample.shown]]
        fitted = weights * self.predict(self._basis @ params[0]).to_numpy()
        df_resid = problem.pattern_count - sum(len(d.weights) for d in problem.designs) - size
        return Cells(observed, fitted, *problem.goodness_of_fit(), df_resid, size)

    def _designs(self) -> int:
        exog = self._sample.wide()[1]
        return len(row_codes(exog.reshape(len(exog), -1))[1])
