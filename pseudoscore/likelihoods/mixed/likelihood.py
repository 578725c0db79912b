"""What the likelihoods with a random intercept share. Their last parameter is its SD, sigma."""

import copy
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.special import gammaln

from ...engine.capabilities import ComparesCounts
from ...engine.likelihood import Likelihood
from ...engine.problem import Fit
from ...numerics.differences import differentiate
from ...numerics.linalg import TINY, Array, dot, quiet, transpose
from ..families import Family
from ..gaps import TRACE
from .clusters import Clusters
from .integrals import Terms, blocks, gathered, integrate
from .patterns import Designs, can_enumerate, count_patterns, distinct_designs, pattern_blocks

_NOISE = 1e-13  # far below the quadrature's error, a pattern's expected count means nothing


class MixedLikelihood(ComparesCounts, Likelihood):
    batch_size = 32  # each point holds every cluster's nodes

    family: Family  # of the terms
    categories: int  # of a row's counts

    def __init__(self, groups: list[Clusters]) -> None:
        self.groups, self.fineness = groups, 1
        self.terms = gathered([self._terms(group) for group in groups])
        self.totals = np.sum([group.weights @ group.counts.sum(1) for group in groups], axis=0)
        self.categories, self.nobs = len(self.totals), float(self.totals.sum())

    @abstractmethod
    def _terms(self, group: Clusters) -> Terms: ...

    @abstractmethod
    def predictors(self, exog: Array, params: Array) -> Array:
        """At u = 0, for each row and each cut between its categories."""

    @abstractmethod
    def row_logs(self, exog: Array, params: Array, nodes: Array, derivatives: bool) -> Array:
        """log P(y = j | z), then any derivatives: (designs, rows, 1 or more, categories, nodes)."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, repeats: tuple[int, ...], linear: Array) -> Array:
        """Each row's counts, from its predictors with the intercept in them."""

    def _outside(self, totals: Array, params: Array) -> tuple[Any, Any, Any]:
        """The part of the likelihood that the intercept does not enter, with its derivatives."""
        return np.zeros(len(params)), np.zeros(params.shape), 0.0

    def with_groups(self, groups: list[Clusters]) -> Self:
        other = object.__new__(type(self))
        other.family, other.size, other.domain = self.family, self.size, self.domain
        MixedLikelihood.__init__(other, groups)
        return other

    def refined(self) -> Self:
        other = copy.copy(self)
        other.fineness *= 2
        return other

    def frequencies(self, dataset: int) -> Array:
        return np.concatenate([group.weights for group in self.groups])

    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        loglike, gradient, information = self._outside(np.maximum(self.totals, TRACE), params)
        for terms in blocks(self.terms, len(params)):
            clusters, slope, _, curvature = integrate(terms, self.family, params, self.fineness)
            loglike, gradient = loglike + clusters @ terms.weights, gradient + terms.weights @ slope
            information = information + curvature
        return loglike, gradient, information

    def by_cluster(self, params: Array) -> tuple[Array, Array, Array]:
        """Each cluster's log-likelihood (batch, clusters), gradient and expected intercept."""
        terms = blocks([self._terms(group) for group in self.groups], len(params))
        parts = [integrate(block, self.family, params, self.fineness) for block in terms]
        logs, gradients, means = (np.concatenate([x[i] for x in parts], axis=1) for i in range(3))
        totals = np.concatenate([group.counts.sum(1) for group in self.groups])
        for category, counts in zip(np.eye(self.categories), totals.T, strict=True):
            log, gradient, _ = self._outside(category, params)
            logs = logs + log[:, None] * counts
            gradients = gradients + gradient[:, None] * counts[:, None]
        return logs, gradients, means * params[:, -1:]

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
        return pattern_blocks(self, self.designs, params, derivatives)

    def _expected_counts(self, params: Array) -> Iterator[Array]:
        for weights, probs in self._patterns(params):
            yield np.maximum(probs[:, :, 0] * weights[:, None], 0.0).reshape(len(params), -1)

    def fitted_values(self, fit: Fit) -> list[Array]:
        return list(self._expected_counts(fit.params))

    def fitted_counts(self, full: list[Array], fit: Fit) -> Iterator[tuple[Array, Array]]:
        for ours, counts in zip(full, self._expected_counts(fit.params), strict=True):
            yield np.where(ours < _NOISE, np.minimum(ours, counts), ours), counts

    @cached_property
    def has_expected_information(self) -> bool:
        return self.enumerable

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        if not self.has_expected_information:
            return super().score_information(dataset, params, observed)
        return np.array([self._expected_information(point) for point in params])

    def _expected_information(self, params: Array) -> Array:
        information = np.zeros((self.size, self.size))
        for weights, probs in self._patterns(params[None], derivatives=True):
            chance, slopes = probs[0, :, :1], probs[0, :, 1:]
            precision = np.where(chance > TINY, weights[:, None, None] / chance, 0.0)
            information += ((slopes * precision) @ transpose(slopes)).sum(0)
        return information

    def information_near_zero(self, params: Array) -> Array:
        """The expected information at one point with a small sigma, which needs no patterns.

        A cluster's responses are then independent. With s = p'/p and t = p''/p for derivatives in
        the intercept, sigma's score is sigma (sum t_i + 2 sum_{i<j} s_i s_j). Source: Lin (1997).
        """
        information, point = np.zeros((self.size, self.size)), np.r_[params[:-1], 0.0]
        for part in self.designs:
            roots, variances = self._response_moments(part.exog, point)
            counts = part.weights[:, None] * part.repeats
            information += np.einsum("dr,drik,drjk->ij", counts, roots, roots, optimize=True)
            pairs = (variances @ part.repeats) ** 2 - variances**2 @ part.repeats
            information[-1, -1] += 2 * part.weights @ pairs
        scale = np.r_[np.ones(self.size - 1), params[-1]]
        return information * np.outer(scale, scale)

    def _response_moments(self, exog: Array, params: Array) -> tuple[Array, Array]:
        """At sigma = 0, each row's F with F F' the covariance of (its score, t); and E s^2."""

        def logs(intercept: float) -> Array:
            point = np.r_[params[:-1], intercept]
            return self.row_logs(exog, point, np.ones((len(exog), 1)), True)[..., 0]

        centre, bends = logs(0.0), differentiate(logs)[0][:, :, -1]
        probs, scores = np.exp(centre[:, :, 0]), centre[:, :, 1:]
        variances = dot(probs, scores[:, :, -1] ** 2)
        scores[:, :, -1] = scores[:, :, -1] ** 2 + bends
        return np.sqrt(probs)[:, :, None] * scores, variances

    def scores(self, dataset: Array, params: Array, loading: Array) -> Array:
        return loading @ transpose(self.by_cluster(params)[1]) * self.frequencies(0)

    def reweighted(self, multipliers: Array) -> Iterator[Self]:
        ends = np.cumsum([len(group.weights) for group in self.groups])[:-1]
        for row in multipliers:
            pairs = zip(self.groups, np.split(row, ends), strict=True)
            yield self.with_groups(
                [replace(group, weights=group.weights * x) for group, x in pairs]
            )

    @quiet
    def goodness_of_fit(self, params: Array) -> tuple[float, float]:
        """Pearson's statistic and the deviance, which need the observed patterns alone."""
        pearson = deviance = 0.0
        ends = np.cumsum([len(group.weights) for group in self.groups])[:-1]
        for group, logs in zip(
            self.groups, np.split(self.by_cluster(params)[0][0], ends), strict=True
        ):
            repeats = group.counts.sum(-1)
            logs += gammaln(repeats + 1).sum(1)
            logs -= gammaln(group.counts + 1).sum((1, 2))
            design = np.c_[repeats, group.exog.reshape(len(logs), -1)]
            same = np.unique(design, axis=0, return_inverse=True)[1].ravel()
            log_ratio = np.log(group.weights / np.bincount(same, group.weights)[same]) - logs
            pearson += group.weights @ np.expm1(log_ratio)
            deviance += 2 * group.weights @ log_ratio
        return max(float(pearson), 0.0), max(float(deviance), 0.0)
