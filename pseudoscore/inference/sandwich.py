"""A problem whose variances come from the spread of its clusters' scores."""

from collections.abc import Iterator

import numpy as np

from ..data.grouping import Grouping
from ..engine.problem import Fit, FittedValues, Problem, Restriction
from ..numerics.factors import eigen, inverse, solve
from ..numerics.linalg import Array, transpose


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
        self.datasets, self.folds = base.datasets, base.folds
        self.ceiling = np.inf if centred else float(grouping.sizes.sum())

    @property
    def plain(self) -> Problem:
        return self.base

    def maximise(self) -> Fit:
        return self.base.full

    def _deviations(self, fit: Fit, matrix: Array) -> Array:
        return self.grouping.deviations(
            self.base.influences(fit, matrix), fit.dataset, self.centred
        )

    def covariance_factor(self, fit: Fit) -> Array:
        # In the base's own axes, the noise in a flat direction stays out of the others.
        axes, roots = self.base.factor[fit.dataset], []
        for chunk in self.chunks(len(fit)):
            deviations = self._deviations(fit.take(chunk), inverse(axes[chunk]))
            values, vectors = eigen(deviations @ transpose(deviations))
            roots.append(vectors * np.sqrt(self.correction * np.maximum(values, 0.0))[:, None])
        return axes @ np.concatenate(roots)

    def scoring_step(self, fit: Fit, matrix: Array) -> tuple[Array, Array]:
        influences = self.base.influences(fit, matrix)
        deviations = self.grouping.deviations(influences, fit.dataset, self.centred)
        return influences.sum(-1), deviations @ transpose(deviations)

    def design_effect(self, fit: Fit, matrix: Array) -> Array:
        """Rao and Scott's first-order correction, at the full fit."""
        if self.grouping.unsampled is None:
            return super().design_effect(fit, matrix)
        robust, plain = (matrix @ root[fit.dataset] for root in (self.factor, self.base.factor))
        ratios = solve(plain @ transpose(plain), robust @ transpose(robust))
        return ratios.diagonal(0, 1, 2).mean(1)

    def refit(self, restriction: Restriction, start: Fit) -> Fit:
        return self.base.refit(restriction, start)

    def advance(self, restriction: Restriction, start: Fit) -> Fit:
        return self.base.advance(restriction, start)

    def lean(self, restriction: Restriction, start: Fit) -> Fit:
        return self.base.lean(restriction, start)

    def best_of_starts(self, restriction: Restriction, fit: Fit) -> Fit:
        return self.base.best_of_starts(restriction, fit)

    def fitted_cells(self, fit: Fit) -> Iterator[FittedValues]:
        return self.base.fitted_cells(fit)

    def mean_shifts(self, fit: Fit) -> Iterator[tuple[Array, Array]]:
        return self.base.mean_shifts(fit)

    def indifferent(self, fit: Fit, value: Array) -> Array:
        return self.base.indifferent(fit, value)

    def on_edge(self, fit: Fit, contrast: Array) -> Array:
        return self.base.on_edge(fit, contrast)

    def regular(self, dataset: Array, contrast: Array) -> Array:
        return self.base.regular(dataset, contrast)

    def recession(self, dataset: Array, contrast: Array) -> Array | None:
        return self.base.recession(dataset, contrast)

    def step_length(self, dataset: Array, contrast: Array) -> Array:
        return self.base.step_length(dataset, contrast)

    def smooth(self, dataset: Array, contrast: Array) -> Array:
        ratio = self.standard_error(dataset, contrast) / self.base.standard_error(dataset, contrast)
        return self.base.smooth(dataset, contrast) & (ratio > 0.05)
