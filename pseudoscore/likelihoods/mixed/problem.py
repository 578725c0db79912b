"""The random-intercept cumulative logit model as a problem for the engine.

The likelihood is even in sigma, so the solver may cross 0 freely and the sign is put right
afterwards. When no cluster contradicts a common ordering of its responses, the supremum is at
sigma = inf; such fits are followed out to a sigma at which the gap no longer shows.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln, logit

from ...engine.domain import Domain
from ...engine.problem import FittedValues, Problem, Restriction
from ...engine.solvers.explicit import ExplicitFit, ExplicitProblem, scoring_step, solve_rows
from ...numerics.linalg import Array, dot, norm, quiet, transpose
from .clusters import Clusters
from .likelihood import binary_terms, blocks, cluster_terms, gap_terms, integrate
from .patterns import Designs, can_enumerate, count_patterns, distinct_designs, pattern_blocks

_NEAR_ZERO = 1e-4  # sigma's score and information vanish together at 0; their ratio is taken here
_LEASH = 300.0
_INFINITE = 1e6


class RandomInterceptProblem(ExplicitProblem):
    stall = 1e-10

    def __init__(self, groups: list[Clusters], guess: Array | None = None) -> None:
        self.groups, self.terms, self.guess = groups, binary_terms(groups), guess
        # A simulated data set can leave a category empty; a trace keeps its cut points apart.
        totals = np.sum([group.weights @ group.counts.sum(1) for group in groups], axis=0)
        self.totals = np.maximum(totals, 1e-9)
        self.categories = len(self.totals)
        self.size = self.categories + groups[0].exog.shape[-1]
        self.fineness = 1
        self.batch_size = 32
        self.sigma_axis = np.eye(self.size)[-1]
        ordered = np.diff(np.eye(self.categories - 1, self.size), axis=0)
        self.domain = Domain(np.vstack([ordered, self.sigma_axis]), np.zeros(self.categories - 1))

    def start(self) -> Array:
        if self.guess is not None:
            return np.r_[self.guess[:-1], np.clip(self.guess[-1], 0.5, 5)][None]
        cuts = 1.2 * logit(np.cumsum(self.totals)[:-1] / self.totals.sum())
        return np.r_[cuts, np.zeros(self.size - self.categories), 1.0][None]

    def evaluate(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        loglike, gradient, information = gap_terms(self.totals, params)
        for terms in blocks(self.terms, len(params)):
            clusters, slope, curvature = integrate(terms, params, self.fineness)
            loglike, gradient = loglike + clusters @ terms.weights, gradient + terms.weights @ slope
            information = information + curvature
        return loglike, gradient, information

    def maximise(self) -> ExplicitFit:
        fit = super().maximise()
        # The accuracy check: halving the quadrature's step must not move the likelihood.
        while self.fineness < 8:
            self.fineness *= 2
            finer = self.fit_at(fit.dataset, fit.params)
            if abs(finer.loglike[0] - fit.loglike[0]) < 1e-8 + 1e-11 * abs(fit.loglike[0]):
                self.fineness //= 2
                break
            fit = self.refit(Restriction.none(1, self.size), finer)
        if fit.params[0, -1] < 0.05:
            at_zero = self.refit(Restriction.of(self.sigma_axis[None, None], np.zeros((1, 1))), fit)
            if at_zero.converged[0] and at_zero.loglike[0] > fit.loglike[0] - self.stall:
                at_zero.params[0, -1] = 0.0
                return at_zero
        return fit

    def advance(self, restriction: Restriction, start: ExplicitFit) -> ExplicitFit:
        fit = super().advance(restriction, start)
        return replace(fit, error=np.where(fit.params[:, -1] > _NEAR_ZERO, fit.error, np.inf))

    def refit(self, restriction: Restriction, start: ExplicitFit) -> ExplicitFit:
        sigma_free = ~restriction.matrix[..., -1].any(1)
        leash = np.where(sigma_free, _LEASH * (1 + norm(restriction.value)), np.inf)
        fit = self.climb(restriction, start, leash)
        for i in np.flatnonzero(~fit.converged & (norm(fit.params) > leash)):
            one = slice(i, i + 1)
            fit.put(np.array([i]), self._follow_out(restriction.take(one), fit.take(one), leash[i]))
        # Cut points that were carried along from an infinite sigma have lost their last digits.
        stranded = norm(fit.params) > 1e4 * (1 + np.abs(fit.params[:, -1]))
        if len(again := np.flatnonzero(stranded & (norm(restriction.value) < _LEASH))):
            afresh = self.fit_at(fit.dataset[again], self.start()[fit.dataset[again]])
            rival = self.climb(restriction.take(again), afresh, leash[again])
            good = rival.converged & ~(fit.loglike[again] > rival.loglike + 1e-6)
            fit.put(again[good], rival.take(good))
        signs = np.where(fit.params[:, -1:] < 0, 1 - 2 * self.sigma_axis, 1.0)
        return replace(
            fit,
            params=fit.params * signs,
            converged=fit.converged & (sigma_free | (fit.params[:, -1] > -1e-9)),
            gradient=fit.gradient * signs,
            information=fit.information * signs[:, None, :] * signs[:, :, None],
        )

    def _follow_out(self, restriction: Restriction, fit: ExplicitFit, leash: float) -> ExplicitFit:
        """Hold sigma at ever larger values for as long as the likelihood rises."""
        matrix = np.concatenate([restriction.matrix, self.sigma_axis[None, None]], axis=1)
        unleashed = np.full(1, np.inf)
        while abs(fit.params[0, -1]) < 3 * _INFINITE * leash / _LEASH:
            sigma = np.copysign(np.maximum(5 * np.abs(fit.params[:, -1]), 1.0), fit.params[:, -1])
            pinned = Restriction.of(matrix, np.c_[restriction.value, sigma])
            further = self.climb(pinned, fit, unleashed)
            if not (further.converged[0] and further.loglike[0] > fit.loglike[0] - 1e-8):
                return self.climb(restriction, fit, unleashed)
            fit = further
        return replace(fit, converged=np.ones(1, bool))

    @property
    def infinite(self) -> bool:
        """Whether the estimate of sigma is infinite."""
        return bool(self.full.params[0, -1] > _INFINITE)

    def best_of_starts(self, restriction: Restriction, fit: ExplicitFit) -> ExplicitFit:
        if self.regular(self.full.dataset, self.sigma_axis[None])[0]:
            return fit
        rival = self.refit(restriction, self.fit_at(fit.dataset, self.start()[fit.dataset]))
        keep = ~rival.converged | fit.converged & (fit.loglike >= rival.loglike)
        rival.put(keep, fit.take(keep))
        return rival

    def regular(self, dataset: Array, contrast: Array) -> Array:
        return super().regular(dataset, contrast) & (not self.infinite)

    def indifferent(self, fit: ExplicitFit, value: Array) -> Array:
        """Next to an infinite sigma, every finite value is 0."""
        return (value > 0) & (fit.params[:, -1] > _INFINITE * (1 + value))

    def recession(self, dataset: Array, contrast: Array) -> Array | None:
        if not self.infinite:
            return None
        # Only params / sigma is determined, so a ratio of 0 leaves both directions open.
        return dot(contrast, self.full.params[0]) > -1e-4 * self.full.params[0, -1] * norm(contrast)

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

    @cached_property
    def _full_counts(self) -> list[Array]:
        vanishing = 100 * self.stall if not self.infinite else 10 * self.totals.sum() / _INFINITE
        sound = self.regular(np.zeros(self.size, int), np.eye(self.size)).all()
        return [
            counts if sound else np.where(counts < min(vanishing, 1e-3), 0.0, counts)
            for counts in self._expected_counts(self.full.params)
        ]

    def fitted_cells(self, fit: ExplicitFit) -> Iterator[FittedValues]:
        for full, counts in zip(self._full_counts, self._expected_counts(fit.params), strict=True):
            # Far below the quadrature's error a pattern's count is only noise.
            yield FittedValues(np.where(full < 1e-13, np.minimum(full, counts), full), counts)

    def scoring_step(self, fit: ExplicitFit, matrix: Array) -> tuple[Array, Array]:
        return scoring_step(*self._score_parts(fit, matrix)[1:], matrix)

    def influences(self, fit: ExplicitFit, matrix: Array) -> Array:
        params, _, information = self._score_parts(fit, matrix)
        scores = [
            cluster_terms(group, params, self.fineness)[1] * group.weights[:, None]
            for group in self.groups
        ]
        return solve_rows(information, matrix) @ transpose(np.concatenate(scores, axis=1))

    def reweighted(self, multipliers: Array) -> list[Problem]:
        ends = np.cumsum([len(group.weights) for group in self.groups])[:-1]
        problems: list[Problem] = []
        for parts in (np.split(one, ends) for one in multipliers):
            groups = [
                replace(g, weights=g.weights * part)
                for g, part in zip(self.groups, parts, strict=True)
            ]
            problems.append(
                RandomInterceptProblem(groups, self.full.params[0] if not self.infinite else None)
            )
        return problems

    def _score_parts(self, fit: ExplicitFit, matrix: Array) -> tuple[Array, Array, Array]:
        """The parameters at which to take the score test, with the gradient and the information."""
        if not self.enumerable:
            return fit.params, fit.gradient, fit.information
        params, gradient = fit.params.copy(), fit.gradient.copy()
        zero = np.abs(params[:, -1]) < _NEAR_ZERO
        params[zero, -1] = _NEAR_ZERO
        tested = matrix[..., -1].any(1)
        gradient[zero, -1] = -_NEAR_ZERO * fit.information[zero, -1, -1]
        information = np.zeros_like(fit.information)
        for i, one in enumerate(params):
            for weights, probs in self._patterns(one[None], derivatives=True):
                chance, slopes = probs[0, :, :1], probs[0, :, 1:]
                precision = np.where(chance > 1e-250, weights[:, None, None] / chance, 0.0)
                information[i] += ((slopes * precision) @ transpose(slopes)).sum(0)
        # A nuisance sigma on its bound is not free to move, so it leaves the test.
        held = zero & ~tested
        information[held, -1, :-1] = information[held, :-1, -1] = 0.0
        return params, gradient, information

    @quiet
    def goodness_of_fit(self) -> tuple[float, float]:
        """Pearson's statistic and the deviance, which need the observed patterns alone."""
        params = self.full.params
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
