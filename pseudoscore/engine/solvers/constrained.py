"""Multinomial tables under link(p) = X params, as a problem for the engine."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...numerics.linalg import Array, dot, matvec, norm, quiet, transpose, vecmat
from ..domain import Domain
from ..problem import FittedValues, Problem, Restriction
from .barrier import BOLD, CAREFUL, WARM, TableFit, Tables, follow_path, take_step
from .lagrange import Linearisation, TableModel, linearised, whitened_design

_WORKING_NUMBERS = 200_000  # in the largest array of one batch, which then stays in the cache


class TableProblem(Problem[TableFit]):
    """Counts (datasets, strata, cells) that share one model."""

    stays_in_model, sensitivity = False, 0.3

    def __init__(
        self,
        model: TableModel,
        counts: Array,
        domain: Domain | None = None,
        several_maxima: bool = False,
    ) -> None:
        self.model, self.domain, self.several_maxima = model, domain or Domain(), several_maxima
        strata, rows, self.size = model.exog.shape
        self.datasets, _, cells = counts.shape
        self.tables = Tables.of(counts, model.samples)
        self.sparse = counts.min((1, 2)) < 0.1 * self.tables.unit
        width = max(rows, self.size) if model.link.flat_fibres else cells
        self.batch_size = max(1, _WORKING_NUMBERS // (strata * cells * width))

    def with_counts(self, counts: Array) -> "TableProblem":
        return TableProblem(self.model, counts, self.domain, self.several_maxima)

    def reweighted(self, multipliers: Array) -> list[Problem]:
        counts, samples = self.tables.counts[0], self.model.samples
        counts = counts * multipliers.reshape(-1, *counts.shape)
        # A trace in a sample that has lost all its subjects keeps its probabilities defined.
        return [self.with_counts(np.where(counts @ samples @ samples.T > 0, counts, 1e-8))]

    def _smoothed(self, dataset: Array, counts: Array, weight: float) -> tuple[TableFit, Array]:
        """A start near these counts but inside the simplex, and what it puts in empty cells."""
        samples = self.model.samples
        unit = self.tables.unit[dataset]
        epsilon = weight * np.minimum(counts.mean((1, 2)), unit)
        epsilon = np.where(self.sparse[dataset], epsilon, self.tables.floor[dataset])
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
        start = self._smoothed(dataset, near, 0.05)
        fit = follow_path(self.model, self.tables, restriction, *start, BOLD)
        hard = np.flatnonzero(~fit.converged)
        if len(hard):
            start = self._smoothed(dataset[hard], self.tables.counts[dataset[hard]], 1.0)
            fit.put(
                hard, follow_path(self.model, self.tables, restriction.take(hard), *start, CAREFUL)
            )
        return fit

    def maximise(self) -> TableFit:
        parts = []
        for chunk in self.chunks(len(self.sparse)):
            dataset = np.arange(len(self.sparse))[chunk]
            restriction = Restriction.none(len(dataset), self.size)
            fit = self._fit_afresh(restriction, dataset, self.tables.counts[dataset])
            parts.append(self.best_of_starts(restriction, fit))
        return TableFit.join(parts)

    def refit(self, restriction: Restriction, start: TableFit) -> TableFit:
        floor = self.tables.floor[start.dataset]
        fit = follow_path(self.model, self.tables, restriction, start, floor, WARM)
        hard = np.flatnonzero(~fit.converged)
        if len(hard):
            dataset = start.dataset[hard]
            near = start.probs[hard] * self.tables.totals[dataset]
            fit.put(hard, self._fit_afresh(restriction.take(hard), dataset, near))
        return fit

    def best_of_starts(self, restriction: Restriction, fit: TableFit) -> TableFit:
        """Local maxima differ in which empty cells they fill, so start from each in turn."""
        counts = self.tables.counts[fit.dataset]
        which, stratum, cell = np.nonzero(counts < 0.1 * self.tables.unit[fit.dataset, None, None])
        if (
            not self.several_maxima
            or not len(which)
            or restriction.matrix.shape[1] + len(self.model.exog[0])
            <= self.model.samples.shape[1] + self.size
        ):
            return fit
        fit = fit.copy()
        for chunk in self.chunks(len(which)):
            owner, dataset = which[chunk], fit.dataset[which[chunk]]
            near = counts[owner]
            near[np.arange(len(owner)), stratum[chunk], cell[chunk]] = 2 * self.tables.unit[dataset]
            start = self._smoothed(dataset, near, 0.003)
            rivals = follow_path(self.model, self.tables, restriction.take(owner), *start, BOLD)
            for i in np.flatnonzero(rivals.converged):
                if not (
                    fit.converged[owner[i]] and fit.loglike[owner[i]] > rivals.loglike[i] - 1e-7
                ):
                    fit.put(owner[i : i + 1], rivals.take(slice(i, i + 1)))
        return fit

    def on_edge(self, fit: TableFit, contrast: Array) -> Array:
        """At an extreme of a smooth function of the probabilities, its variance is 0."""
        spread = norm(vecmat(contrast, self.covariance_factor(fit)))
        return spread < 1e-2 * self.step_length(fit.dataset, contrast)

    def advance(self, restriction: Restriction, start: TableFit) -> TableFit:
        floor = self.tables.floor[start.dataset]
        fit, share, _ = take_step(self.model, self.tables, restriction, start, floor, WARM)
        fit.error[~(share > WARM.shortest)] = np.nan
        return fit

    def lean(self, restriction: Restriction, start: TableFit) -> TableFit:
        """A scoring step, taken on the log scale."""
        if self.datasets > 1:
            return start
        frame, axes, root = self._full_geometry
        loading = (restriction.matrix @ root)[:, 0]
        shift = restriction.value[:, 0] - dot(restriction.matrix[:, 0], start.params)
        move = loading * (shift / dot(loading, loading))[:, None]
        normal = matvec(axes, move).reshape(len(start), len(self.model.exog), -1)
        ratio = np.exp((frame.spread * matvec(frame.basis, normal) / start.probs).clip(-1, 1))
        return replace(
            start,
            params=start.params + matvec(root, move),
            probs=start.probs * ratio,
            slack=start.slack / ratio,
            motion=np.ones(len(start)),
        )

    def _geometry(self, fit: TableFit) -> tuple[Linearisation, Array, Array]:
        """In the metric of the expected information, X' W^-1 X."""
        frame = linearised(self.model, fit.probs, self.tables.totals[fit.dataset])
        return frame, *whitened_design(frame, self.model.exog)

    @cached_property
    def _full_geometry(self) -> tuple[Linearisation, Array, Array]:
        return self._geometry(self.full)

    def covariance_factor(self, fit: TableFit) -> Array:
        if self.datasets == 1 and fit is self.full:
            return self._full_geometry[2]
        return np.concatenate([self._geometry(fit.take(part))[2] for part in self.chunks(len(fit))])

    def scoring_step(self, fit: TableFit, matrix: Array) -> tuple[Array, Array]:
        counts, totals = self.tables.counts[fit.dataset], self.tables.totals[fit.dataset]
        frame, axes, root = self._geometry(fit)
        residuals = vecmat(frame.spread * (counts / fit.probs - totals), frame.basis)
        loading = matrix @ root
        step = matvec(loading, vecmat(residuals.reshape(len(fit), -1), axes))
        return step, loading @ transpose(loading)

    def influences(self, fit: TableFit, matrix: Array) -> Array:
        frame, axes, root = self._geometry(fit)
        loading = (axes @ transpose(matrix @ root)).reshape(*frame.whitener.shape[:3], -1)
        weights = frame.spread * self.tables.counts[fit.dataset] / fit.probs
        return transpose(
            (frame.basis @ loading * weights[..., None]).reshape(len(fit), -1, matrix.shape[1])
        )

    def fitted_counts(self, fit: TableFit) -> Array:
        """Expected counts, with 0 in the cells that only the stand-in count keeps positive."""
        fitted = fit.probs * self.tables.totals[fit.dataset]
        if not self.sparse.any():
            return fitted
        vanishing = fitted < 1e3 * self.tables.floor[fit.dataset, None, None]
        return np.where(vanishing & (self.tables.counts[fit.dataset] == 0), 0.0, fitted)

    @cached_property
    def _full_counts(self) -> tuple[Array, Array]:
        """The full fit's counts, and the cells where they may be vanishing like sqrt(floor)."""
        fitted = self.fitted_counts(self.full)
        faint = fitted < 5 * np.sqrt(self.tables.floor * self.tables.unit)[:, None, None]
        return fitted, faint & (self.tables.counts == 0)

    def fitted_cells(self, fit: TableFit) -> Iterator[FittedValues]:
        full, faint = (part[fit.dataset].reshape(len(fit), -1) for part in self._full_counts)
        restricted = self.fitted_counts(fit).reshape(len(fit), -1)
        full = np.where(faint, np.minimum(full, restricted), full)
        yield FittedValues(full, restricted)

    @cached_property
    @quiet
    def _smoothed_factor(self) -> Array:
        if not self.sparse.any():
            return self.factor
        return self.covariance_factor(self._smoothed(self.full.dataset, self.tables.counts, 0.3)[0])

    @cached_property
    def _vanishing(self) -> Array:
        """The datasets in which a margin or a quadrant is going to 0."""
        if not (self.model.link.logarithmic and self.sparse.any()):
            return np.zeros(self.datasets, bool)
        predictors = self.full.params @ self.model.exog.reshape(-1, self.size).T
        return self.sparse & (np.abs(predictors).max(1) > 15)

    def regular(self, dataset: Array, contrast: Array) -> Array:
        """The expected information can stay moderate while an estimate runs off."""
        return super().regular(dataset, contrast) & ~self._vanishing[dataset]

    def step_length(self, dataset: Array, contrast: Array) -> Array:
        return norm(vecmat(contrast, self._smoothed_factor[dataset]))

    def smooth(self, dataset: Array, contrast: Array) -> Array:
        ratio = self.standard_error(dataset, contrast) / self.step_length(dataset, contrast)
        return (ratio > 0.3) & (ratio < 3) & ~(self.several_maxima & self.sparse[dataset])
