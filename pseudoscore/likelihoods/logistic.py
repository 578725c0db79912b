"""Logistic regression, in which exponentials and logs take most of the time and so are spared."""

from collections.abc import Iterator

import numpy as np

from ..engine.solvers.explicit import ExplicitFit
from ..numerics.linalg import Array
from .glm import GLMProblem
from .rows import Rows

_KEPT = 1_000_000  # odds to keep from a step, for the statistic that follows it


def _weighted_logs(values: Array, weights: Array) -> Array:
    """log(values) @ weights. With equal weights, eight values at a time share one log."""
    whole = values.shape[1] // 8 * 8 if weights.min() == weights.max() else 0
    products = values[:, :whole].reshape(len(values), 8, -1).prod(1)
    return np.log(products).sum(1) * weights[0] + np.log(values[:, whole:]) @ weights[whole:]


class LogisticProblem(GLMProblem):
    _last: tuple[Array, list[Array]] | None = None  # parameters, and each block's odds

    def _odds(self, dataset: Array, params: Array) -> Iterator[tuple[slice, Rows, Array]]:
        if self._last is not None and self._last[0] is params:
            for (span, rows), odds in zip(self.blocks(dataset), self._last[1], strict=True):
                yield span, rows, odds
            return
        kept, self._last = [], None
        for span, rows in self.blocks(dataset):
            odds = rows.predictor(params)
            if self.suspect.any():
                odds.clip(-300, 300, out=odds)
            yield span, rows, np.exp(odds, out=odds)
            if len(params) * self.count <= _KEPT:
                kept.append(odds)
        # Only an array that cannot change is known by its identity.
        if kept and params.flags.owndata and not params.flags.writeable:
            self._last = params, kept

    def slope(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        """Less exact in the far tails than `evaluate`, and NaN where the odds overflow."""
        if self.datasets > 1 or self.suspect[0]:
            return super().slope(dataset, params)
        loglike, gradient = np.zeros(len(params)), np.zeros(params.shape)
        for _, rows, odds in self._odds(dataset, params):
            weights, total = rows.weights[0], odds + 1
            weighted, hits = rows.exog * weights, rows.response[0]
            loglike += params @ (weighted @ hits) - _weighted_logs(total, weights)
            loglike += 0.0 if rows.offset is None else rows.offset @ (hits * weights)
            gradient += np.reciprocal(total, out=total) @ weighted.T + weighted @ (hits - 1)
        return loglike + 0 * loglike, gradient

    def fisher_weights(self, fit: ExplicitFit) -> Iterator[tuple[Rows, Array]]:
        for _, rows, odds in self._odds(fit.dataset, fit.params):
            work = odds + 1
            work *= work
            np.divide(odds, work, out=work)
            yield rows, np.multiply(work, rows.weights, out=work)

    def score_information(self, fit: ExplicitFit) -> Array:
        if not self.in_flight(fit):
            return super().score_information(fit)
        total = np.zeros_like(fit.information)
        for rows, weights in self.fisher_weights(fit):
            total += rows.grams(weights)
        return total

    def mean_shifts(self, fit: ExplicitFit) -> Iterator[tuple[Array, Array]]:
        """(p - p0)^2 / (p0 q0) is (p - q odds0)^2 / odds0."""
        for span, rows, odds in self._odds(fit.dataset, fit.params):
            full = self.full_block(fit.dataset, span) * np.sqrt(rows.weights)[:, None]
            shift = odds * full[:, 1]
            shift -= full[:, 0]
            yield shift, odds
