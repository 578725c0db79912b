"""The likelihood of the random-intercept cumulative logit model."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammaln, logit

from ...engine.capabilities import ComparesCounts
from ...engine.domain import Domain
from ...engine.likelihood import Likelihood
from ...engine.problem import Fit
from ...numerics.linalg import TINY, Array, quiet, transpose
from .clusters import Clusters
from .integrals import binary_terms, blocks, cluster_terms, gap_terms, integrate
from .patterns import Designs, can_enumerate, count_patterns, distinct_designs, pattern_blocks

_TRACE = 1e-9  # a count that keeps the cut points of an empty category apart, in simulated data
_NOISE = 1e-13  # far below the quadrature's error, a pattern's expected count means nothing


class RandomInterceptLikelihood(ComparesCounts, Likelihood):
    batch_size = 32  # each point holds every cluster's nodes

    def __init__(self, groups: list[Clusters], fineness: int = 1) -> None:
        self.groups, self.terms, self.fineness = groups, binary_terms(groups), fineness
        totals = np.sum([group.weights @ group.counts.sum(1) for group in groups], axis=0)
        self.totals, self.nobs = np.maximum(totals, _TRACE), float(totals.sum())
        self.categories = len(self.totals)
        self.size = self.categories + groups[0].exog.shape[-1]
        ordered = np.diff(np.eye(self.categories - 1, self.size), axis=0)
        self.domain = Domain(np.r_[ordered, np.eye(self.size)[-1:]], np.zeros(self.categories - 1))

    def refined(self) -> Self:
        other = copy.copy(self)
        other.fineness *= 2
        return other

    def frequencies(self, dataset: int) -> Array:
        return np.concatenate([group.weights for group in self.groups])

    def start(self) -> Array:
        """At sigma = 1, the conditional cut points are about 1.2 times the marginal ones."""
        cuts = 1.2 * logit(np.cumsum(self.totals)[:-1] / self.totals.sum())
        return np.r_[cuts, np.zeros(self.size - self.categories), 1.0]

    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        loglike, gradient, information = gap_terms(self.totals, params)
        for terms in blocks(self.terms, len(params)):
            clusters, slope, curvature = integrate(terms, params, self.fineness)
            loglike, gradient = loglike + clusters @ terms.weights, gradient + terms.weights @ slope
            information = information + curvature
        return loglike, gradient, information

    @cached_property
    def designs(self) -> list[Designs]:
        return distinct_designs(self.groups)

    @cached_property
    def pattern_count(self) -> int:
        return count_patterns(self.designs, self.categories)

    @cached_property
    def enumerable(self) -> bool:
        return can_enumerate(self.designs, self.categories)

    def _patterns(self, params: Array, derivatives: bool = False) -> Iterator[tuple[Array, Array]]:
        return pattern_blocks(self.designs, self.categories, params, self.fineness, derivatives)

    def _expected_counts(self, params: Array) -> Iterator[Array]:
        for weights, probs in self._patterns(params):
            yield np.maximum(probs[:, :, 0] * weights[:, None], 0.0).reshape(len(params), -1)

    def fitted_values(self, fit: Fit) -> list[Array]:
        return list(self._expected_counts(fit.params))

    def fitted_counts(self, full: list[Array], fit: Fit) -> Iterator[tuple[Array, Array]]:
        for ours, counts in zip(full, self._expected_counts(fit.params), strict=True):
            yield np.where(ours < _NOISE, np.minimum(ours, counts), ours), counts

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        if not self.enumerable:
            return super().score_information(dataset, params, observed)
        information = np.zeros((len(params), self.size, self.size))
        for i, one in enumerate(params):
            for weights, probs in self._patterns(one[None], derivatives=True):
                chance, slopes = probs[0, :, :1], probs[0, :, 1:]
                precision = np.where(chance > TINY, weights[:, None, None] / chance, 0.0)
                information[i] += ((slopes * precision) @ transpose(slopes)).sum(0)
        return information

    def scores(self, dataset: Array, params: Array, loading: Array) -> Array:
        parts = [
            cluster_terms(g, params, self.fineness)[1] * g.weights[:, None] for g in self.groups
        ]
        return loading @ transpose(np.concatenate(parts, axis=1))

    def reweighted(self, multipliers: Array) -> Iterator[Self]:
        ends = np.cumsum([len(group.weights) for group in self.groups])[:-1]
        for row in multipliers:
            pairs = zip(self.groups, np.split(row, ends), strict=True)
            yield type(self)([replace(group, weights=group.weights * x) for group, x in pairs])

    @quiet
    def goodness_of_fit(self, params: Array) -> tuple[float, float]:
        """Pearson's statistic and the deviance, which need the observed patterns alone."""
        pearson = deviance = 0.0
        for group in self.groups:
            logs = cluster_terms(group, params, self.fineness)[0][0]
            repeats = group.counts.sum(-1)
            logs += gammaln(repeats + 1).sum(1)
            logs -= gammaln(group.counts + 1).sum((1, 2))
            design = np.c_[repeats, group.exog.reshape(len(logs), -1)]
            same = np.unique(design, axis=0, return_inverse=True)[1].ravel()
            log_ratio = np.log(group.weights / np.bincount(same, group.weights)[same]) - logs
            pearson += group.weights @ np.expm1(log_ratio)
            deviance += 2 * group.weights @ log_ratio
        return max(float(pearson), 0.0), max(float(deviance), 0.0)
