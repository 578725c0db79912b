"""Multinomial tables under link(p) = X params, as a problem for the engine."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...numerics.factors import inverse
from ...numerics.linalg import Array, matvec, norm, quiet, transpose, vecmat
from ..domain import Domain
from ..multinomials import TableFit, Tables
from ..problem import Problem, Restriction, Status
from ..search.endpoints import Sensitivity
from .barrier import BOLD, CAREFUL, WARM, follow_path, take_step
from .lagrange import Linearisation, linearised, whitened_design

# What a start puts in its empty cells, in subjects: for a first attempt, a careful one, a start
# that is to stay by one local maximum, and a table whose standard errors serve as step lengths.
_FIRST, _CAREFUL, _RIVAL, _TYPICAL = 0.05, 1.0, 0.003, 0.3
_EXTREME = 1e-2  # of a step length: a standard error below this is vanishing
# Unit steps that an estimate moves when that count grows by half. A diverging log moves by some
# tenths, and a finite estimate by the count's square root at most.
_DIVERGING = 3e-3
_RIVALS = 25  # empty cells to start from: those whose multipliers come nearest to filling them
_ALIKE = 0.3, 3.0  # a standard error outside these multiples of a step length is on the boundary

_WORKING_NUMBERS = 200_000  # in the largest array of one batch, which then stays in the cache


class TableProblem(Problem[TableFit]):
    likelihood: Tables

    def __init__(
        self, tables: Tables, domain: Domain | None = None, several_maxima: bool = False
    ) -> None:
        self.likelihood, self.model, self.domain = tables, tables.model, domain or Domain()
        self.several_maxima = several_maxima and not self.model.link.linear
        (strata, rows, self.size) = self.model.exog.shape
        (self.datasets, _, cells) = tables.counts.shape
        width = max(rows, self.size) if self.model.link.flat_fibres else cells
        self.batch_size = max(1, _WORKING_NUMBERS // (strata * cells * width))

    def with_likelihood(self, tables: Tables) -> "TableProblem":
        return TableProblem(tables, self.domain, self.several_maxima)

    def _smoothed(self, dataset: Array, counts: Array, weight: float) -> tuple[TableFit, Array]:
        """A start near these counts but inside the simplex, and what it puts in empty cells."""
        samples = self.model.samples
        unit = self.likelihood.unit[dataset]
        epsilon = weight * np.minimum(counts.mean((1, 2)), unit)
        epsilon = np.where(self.likelihood.sparse[dataset], epsilon, self.likelihood.floor[dataset])
        return self._start(dataset, np.maximum(counts, epsilon[:, None, None]), samples), epsilon

    def _start(self, dataset: Array, weights: Array, samples: Array) -> TableFit:
        batch, sizes = len(dataset), weights @ samples
        slack = sizes @ samples.T
        unknown, params = np.full(batch, np.nan), np.zeros((batch, self.size))
        unfitted = np.zeros(batch, bool)
        return TableFit(
            dataset, params, unknown, unfitted, unknown, weights / slack, slack, np.ones(batch)
        )

    def _fit_afresh(self, restriction: Restriction, dataset: Array, near: Array) -> TableFit:
        start = self._smoothed(dataset, near, _FIRST)
        fit = follow_path(self.likelihood, restriction, *start, BOLD)
        hard = np.flatnonzero(~fit.converged)
        if len(hard):
            start = self._smoothed(dataset[hard], self.likelihood.counts[dataset[hard]], _CAREFUL)
            fit.put(hard, follow_path(self.likelihood, restriction.take(hard), *start, CAREFUL))
        return fit

    def maximise(self) -> TableFit:
        parts = []
        for chunk in self.chunks(len(self.likelihood.sparse)):
            dataset = np.arange(len(self.likelihood.sparse))[chunk]
            restriction = Restriction.none(len(dataset), self.size)
            fit = self._fit_afresh(restriction, dataset, self.likelihood.counts[dataset])
            parts.append(self.best_of_starts(restriction, fit))
        return TableFit.join(parts)

    def refit(self, restriction: Restriction, start: TableFit) -> TableFit:
        floor = self.likelihood.floor[start.dataset]
        fit = follow_path(self.likelihood, restriction, start, floor, WARM)
        hard = np.flatnonzero(~fit.converged)
        if len(hard):
            dataset = start.dataset[hard]
            near = start.probs[hard] * self.likelihood.totals[dataset]
            fit.put(hard, self._fit_afresh(restriction.take(hard), dataset, near))
        return fit

    def best_of_starts(self, restriction: Restriction, fit: TableFit) -> TableFit:
        """Local maxima differ in which empty cells they fill, so start from each in turn."""
        tables, (_, rows, size) = self.likelihood, self.model.exog.shape
        saturated = restriction.matrix.shape[1] + rows <= self.model.samples.shape[1] + size
        if saturated or not self.several_maxima:
            return fit
        fit, empty = fit.copy(), tables.empty[fit.dataset]
        cost = np.where(empty, fit.slack / tables.totals[fit.dataset], np.inf).reshape(len(fit), -1)
        which, stratum, cell = np.nonzero(
            empty & (cost.argsort().argsort() < _RIVALS).reshape(empty.shape)
        )
        for chunk in self.chunks(len(which)):
            owner, dataset = which[chunk], fit.dataset[which[chunk]]
            near = tables.counts[dataset]
            near[np.arange(len(owner)), stratum[chunk], cell[chunk]] = 2 * tables.unit[dataset]
            start = self._smoothed(dataset, near, _RIVAL)
            fit.keep_better(owner, follow_path(tables, restriction.take(owner), *start, BOLD))
        return fit

    def unfittable(self, fit: TableFit, contrast: Array, gap: Array) -> Array:
        """At an extreme of a smooth function of the probabilities, its variance is 0."""
        status = super().unfittable(fit, contrast, gap)
        if (edge := status == Status.FAILED).any():
            spread = norm(vecmat(contrast, self._factor_at(fit)))
            edge &= spread < _EXTREME * self.step_length(fit.dataset, contrast)
        return np.where(edge, Status.AT_A_BOUND, status)

    def step(self, restriction: Restriction, start: TableFit) -> TableFit:
        floor = self.likelihood.floor[start.dataset]
        fit, share, _ = take_step(self.likelihood, restriction, start, floor, WARM)
        fit.error[~(share > WARM.shortest)] = np.nan
        return fit

    def sensitivity(self, first_error: float) -> Sensitivity:
        """A step leaves the model, where the likelihood is steep: the more so for a poor fit."""
        return Sensitivity(10.0, 0.3)

    def warm_start(self, restriction: Restriction, dataset: Array) -> TableFit:
        """A scoring step, taken on the log scale."""
        start = self.full.take(dataset)
        if self.datasets > 1:
            return start
        frame, axes, factor = self._full_geometry
        loading = restriction.matrix @ factor
        shift = restriction.value - matvec(restriction.matrix, start.params)
        move = vecmat(matvec(inverse(loading @ transpose(loading)), shift), loading)
        normal = matvec(axes, move).reshape(len(start), len(self.model.exog), -1)
        ratio = np.exp((frame.spread * matvec(frame.basis, normal) / start.probs).clip(-1, 1))
        return replace(
            start,
            params=start.params + matvec(factor, move),
            probs=start.probs * ratio,
            slack=start.slack / ratio,
            motion=np.ones(len(start)),
        )

    def _geometry(self, fit: TableFit) -> tuple[Linearisation, Array, Array]:
        """In the metric of the expected information, X' W^-1 X."""
        frame = linearised(self.model, fit.probs, self.likelihood.totals[fit.dataset])
        return frame, *whitened_design(frame, self.model.exog)

    @cached_property
    def _full_geometry(self) -> tuple[Linearisation, Array, Array]:
        return self._geometry(self.full)

    def _factor_at(self, fit: TableFit) -> Array:
        return np.concatenate([self._geometry(fit.take(part))[2] for part in self.chunks(len(fit))])

    def covariance_factor(self) -> Array:
        return self._full_geometry[2] if self.datasets == 1 else self._factor_at(self.full)

    def efficient_score(self, fit: TableFit, matrix: Array) -> tuple[Array, Array]:
        counts, totals = self.likelihood.counts[fit.dataset], self.likelihood.totals[fit.dataset]
        frame, axes, factor = self._geometry(fit)
        residuals = vecmat(frame.spread * (counts / fit.probs - totals), frame.basis)
        loading = matrix @ factor
        step = matvec(loading, vecmat(residuals.reshape(len(fit), -1), axes))
        return step, loading @ transpose(loading)

    def influences(self, fit: TableFit, matrix: Array) -> Array:
        frame, axes, factor = self._geometry(fit)
        loading = (axes @ transpose(matrix @ factor)).reshape(*frame.whitener.shape[:3], -1)
        weights = frame.spread * self.likelihood.counts[fit.dataset] / fit.probs
        return transpose(
            (frame.basis @ loading * weights[..., None]).reshape(len(fit), -1, matrix.shape[1])
        )

    def whitened_design(self, fit: TableFit) -> Array:
        """A cell has its subjects' share of their sample's information."""
        (frame, axes, _), samples, tables = self._geometry(fit), self.model.samples, self.likelihood
        moves = frame.basis[0] @ axes.reshape(self.model.exog.shape)
        roots = np.asarray(np.linalg.qr(moves[:, None] * samples.T[..., None], "r"))
        roots = roots[:, samples.argmax(1)]
        shares = np.sqrt(tables.counts[fit.dataset[0]] / tables.totals[fit.dataset[0]])
        return (roots * shares[..., None, None]).reshape(shares.size, -1, self.size)

    @cached_property
    @quiet
    def _smoothed_factor(self) -> Array:
        if not self.likelihood.sparse.any():
            return self.factor
        return self._factor_at(
            self._smoothed(self.full.dataset, self.likelihood.counts, _TYPICAL)[0]
        )

    @cached_property
    @quiet
    def _vanishing(self) -> Array:
        """The data sets in which an estimate moves with the log of the stand-in for 0."""
        tables, moving = self.likelihood, np.zeros(self.datasets, bool)
        sparse = np.flatnonzero(tables.sparse)
        for index in (sparse[chunk] for chunk in self.chunks(len(sparse))):
            free, fit = Restriction.none(len(index), self.size), self.full.take(index)
            further, share, _ = take_step(tables, free, fit, 1.5 * tables.floor[index], WARM)
            moving[index] = ~(norm(further.params - fit.params) < _DIVERGING * share)
        return moving

    def regular(self, dataset: Array, contrast: Array) -> Array:
        """The expected information can stay moderate while an estimate runs off."""
        return super().regular(dataset, contrast) & ~self._vanishing[dataset]

    def step_length(self, dataset: Array, contrast: Array) -> Array:
        return norm(vecmat(contrast, self._smoothed_factor[dataset]))

    def nearly_quadratic(self, dataset: Array, contrast: Array) -> Array:
        ratio = self.standard_error(dataset, contrast) / self.step_length(dataset, contrast)
        return (
            (ratio > _ALIKE[0])
            & (ratio < _ALIKE[1])
            & ~(self.several_maxima & self.likelihood.sparse[dataset])
        )
