"""Logistic regression, in which exponentials and logs take most of the time and so are spared."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..engine.problem import Fit
from ..numerics.linalg import Array, matvec, transpose
from .glm import CountLikelihood
from .rows import Rows, block_of, weighted_logs

_LEAST_ODDS = 1e-130  # under separation; their square must stay in range

_FAR = 700.0  # the largest predictor whose odds are in range


class LogisticLikelihood(CountLikelihood):
    def _odds(self, dataset: Array, params: Array) -> Iterator[tuple[slice, Rows, Array]]:
        def odds(rows: Rows) -> Array:
            return np.exp(linear := rows.predictor(params), out=linear)

        return self._worked(dataset, params, odds)

    def first_derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        """Less exact in the far tails than `derivatives`, and NaN where the odds overflow."""
        if self.datasets > 1:
            return super().first_derivatives(dataset, params)
        loglike, gradient = np.zeros(len(params)), np.zeros(params.shape)
        for _, rows, odds in self._odds(dataset, params):
            weights, total = rows.weights[0], odds + 1
            weighted, hits = rows.exog * weights, rows.response[0]
            loglike += params @ (weighted @ hits) - weighted_logs(total, weights)
            loglike += 0.0 if rows.offset is None else rows.offset @ (hits * weights)
            gradient += np.reciprocal(total, out=total) @ weighted.T + weighted @ (hits - 1)
        return loglike + 0 * loglike, gradient

    def _fisher_weights(self, dataset: Array, params: Array) -> Iterator[tuple[Rows, Array]]:
        if params.flags.writeable:  # not a quick step, so the odds may overflow
            yield from super()._fisher_weights(dataset, params)
            return
        for _, rows, odds in self._odds(dataset, params):
            work = odds + 1
            work *= work
            np.divide(odds, work, out=work)
            yield rows, np.multiply(work, rows.weights, out=work)

    def _block_cumulants(
        self, rows: Rows, params: Array, shifts: Array, spread: Array, nuisance: Array
    ) -> Any:
        """The sums over a trial's two cells, in closed form."""
        shifts, odds = shifts[:, :, 0], np.exp(rows.predictor(params).clip(-_FAR, _FAR))
        spared = np.reciprocal(odds + 1)  # q
        odds *= spared  # p
        variance = odds * spared
        weighted = variance * rows.weights
        skewed = shifts * ((spared - odds) * weighted)[:, None]
        lost = (shifts * (weighted * variance * spread[:, 0, 0])[:, None]) @ transpose(shifts)
        third = np.einsum("brn,brn,brn->br", skewed, shifts, shifts)
        return matvec(skewed, spread[:, 0, 0]) / -2, lost, third

    def mean_shifts(self, full: Array, fit: Fit) -> Iterator[tuple[Array, Array]]:
        """(p - p0)^2 / (p0 q0) is (p - q odds0)^2 / odds0."""
        for span, rows, odds in self._odds(fit.dataset, fit.params):
            ours = block_of(full, fit.dataset, span) * np.sqrt(rows.weights)[:, None]
            shift = odds.clip(_LEAST_ODDS, 1 / _LEAST_ODDS, out=odds) * ours[:, 1]
            shift -= ours[:, 0]
            yield shift, odds
