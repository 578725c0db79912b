"""A problem whose variances come from the spread of its clusters' scores."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .factors import eigen, inverse, solve
from .linalg import Array, transpose
from .problem import Fit, FittedValues, Problem, Restriction


@dataclass(frozen=True)
class Grouping:
    """Independent clusters, sampled within strata.

    A problem's data are in slots, such as rows or cells. `gather` (clusters, slots) holds each
    cluster's share of each slot, and a cluster stands for `copies` identical ones.
    """

    gather: sparse.csr_array
    copies: Array  # (members, clusters), or one row that all members share
    stratum: Array
    unsampled: Array | None = None  # in a survey, the share of each stratum that was not sampled
    # Where members were drawn from a sample, their weights over its: of clusters, and of slots.
    scales: tuple[Array, Array] | None = None

    def slot_multipliers(self, copies: Array) -> Array:
        return np.ascontiguousarray((self.gather.T @ (copies / self.copies).T).T)

    def redrawn(self, copies: Array) -> "Grouping":
        """For data sets that were drawn with replacement, and have these copies of each cluster."""
        unsampled = None if self.unsampled is None else np.ones(len(self.unsampled))
        scales = copies / self.copies, np.maximum(self.slot_multipliers(copies), 1e-300)
        return Grouping(self.gather, copies, self.stratum, unsampled, scales)

    @property
    def sizes(self) -> Array:
        return np.bincount(self.stratum, self.copies[0])

    def deviations(self, influences: Array, member: Array, centred: bool) -> Array:
        """D (batch, rows, clusters), such that D D' is the variance of the influences' sum."""
        shape = (*influences.shape[:2], -1)
        if self.scales is not None:
            influences = influences / self.scales[1][member, None]
        totals = (self.gather @ influences.reshape(-1, influences.shape[-1]).T).T.reshape(shape)
        if self.scales is not None:
            totals *= self.scales[0][member, None]
        copies = (self.copies if len(self.copies) == 1 else self.copies[member])[:, None]
        if centred:
            count, sizes = len(self.stratum), self.sizes
            average = sparse.csr_array((1 / sizes[self.stratum], (self.stratum, np.arange(count))))
            means = (average @ totals.reshape(-1, count).T).T[:, self.stratum].reshape(shape)
            unsampled = 1.0 if self.unsampled is None else self.unsampled
            factors = unsampled * sizes / np.maximum(sizes - 1, 1e-300)
            totals = (totals - copies * means) * np.sqrt(factors[self.stratum])
        return totals / np.sqrt(np.where(copies > 0, copies, 1.0))


class RobustProblem(Problem):
    """Its score statistic is Boos's: the efficient score over its spread at the restricted fit.

    Uncentred, that spread grows with the distance from the estimate, which guards against having
    few clusters and caps the statistic at their number. `centred` is the form for a t reference.
    `correction` multiplies the estimates' covariance alone.
    """

    def __init__(
        self, base: Problem, grouping: Grouping, centred: bool, correction: float = 1.0
    ) -> None:
        self.base = base
        self.grouping = grouping
        self.centred = centred
        self.correction = correction
        self.size, self.domain, self.sensitivity = base.size, base.domain, 1.0
        self.batch_size = max(1, min(base.batch_size, 10_000_000 // grouping.gather.shape[1]))
        self.members, self.folds = base.members, base.folds
        self.ceiling = np.inf if centred else float(grouping.sizes.sum())

    @property
    def plain(self) -> Problem:
        return self.base

    def maximise(self) -> Fit:
        return self.base.full

    def _deviations(self, fit: Fit, matrix: Array) -> Array:
        return self.grouping.deviations(self.base.influences(fit, matrix), fit.member, self.centred)

    def covariance_root(self, fit: Fit) -> Array:
        # In the base's own axes, the noise in a flat direction stays out of the others.
        axes, roots = self.base.root[fit.member], []
        for chunk in self.chunks(len(fit)):
            deviations = self._deviations(fit.take(chunk), inverse(axes[chunk]))
            values, vectors = eigen(deviations @ transpose(deviations))
            roots.append(vectors * np.sqrt(self.correction * np.maximum(values, 0.0))[:, None])
        return axes @ np.concatenate(roots)

    def scoring_step(self, fit: Fit, matrix: Array) -> tuple[Array, Array]:
        influences = self.base.influences(fit, matrix)
        deviations = self.grouping.deviations(influences, fit.member, self.centred)
        return influences.sum(-1), deviations @ transpose(deviations)

    def design_effect(self, fit: Fit, matrix: Array) -> Array:
        """Rao and Scott's first-order correction, at the full fit."""
        if self.grouping.unsampled is None:
            return super().design_effect(fit, matrix)
        robust, plain = (matrix @ root[fit.member] for root in (self.root, self.base.root))
        ratios = solve(plain @ transpose(plain), robust @ transpose(robust))
        return ratios.diagonal(0, 1, 2).mean(1)

    def refit(self, restriction: Restriction, start: Fit) -> Fit:
        return self.base.refit(restriction, start)

    def advance(self, restriction: Restriction, start: Fit) -> Fit:
        return self.base.advance(restriction, start)

    def lean(self, restriction: Restriction, start: Fit) -> Fit:
        return self.base.lean(restriction, start)

    def challenge(self, restriction: Restriction, fit: Fit) -> Fit:
        return self.base.challenge(restriction, fit)

    def fitted_cells(self, fit: Fit) -> Iterator[FittedValues]:
        return self.base.fitted_cells(fit)

    def mean_shifts(self, fit: Fit) -> Iterator[tuple[Array, Array]]:
        return self.base.mean_shifts(fit)

    def indifferent(self, fit: Fit, value: Array) -> Array:
        return self.base.indifferent(fit, value)

    def on_edge(self, fit: Fit, contrast: Array) -> Array:
        return self.base.on_edge(fit, contrast)

    def regular(self, member: Array, contrast: Array) -> Array:
        return self.base.regular(member, contrast)

    def recession(self, member: Array, contrast: Array) -> Array | None:
        return self.base.recession(member, contrast)

    def stride(self, member: Array, contrast: Array) -> Array:
        return self.base.stride(member, contrast)

    def smooth(self, member: Array, contrast: Array) -> Array:
        ratio = self.standard_error(member, contrast) / self.base.standard_error(member, contrast)
        return self.base.smooth(member, contrast) & (ratio > 0.05)
