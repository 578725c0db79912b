"""Baseline-category logits. The parameters are each later category's coefficients in turn."""

from collections.abc import Iterator

import numpy as np

from ..numerics.linalg import Array, dot, identity
from .cells import Cells, ListedCells
from .rows import CategoryRows, Inequalities, Rows, weighted_logs


class MultinomialLikelihood(CategoryRows, ListedCells):
    concave = True

    def __init__(self, rows: Rows, categories: int) -> None:
        super().__init__(rows, len(rows.exog) * (categories - 1))
        self.categories = self.breadth = categories

    def start(self) -> Array:
        return np.zeros(self.size)

    def _logs(self, rows: Rows, params: Array) -> Array:
        linear = np.zeros((len(params), self.categories, rows.exog.shape[1]))
        linear[:, 1:] = params.reshape(len(params), self.categories - 1, -1) @ rows.exog
        linear -= linear.max(1, keepdims=True)
        return linear - np.log(np.exp(linear).sum(1, keepdims=True))

    def _cells(self, rows: Rows, params: Array) -> Array:
        return np.exp(self._logs(rows, params))

    def _layout(self, params: Array) -> Array:
        return identity(self.size).reshape(1, self.categories - 1, -1, self.size)

    def _listed(self, rows: Rows, params: Array, anchor: Array) -> Cells:
        logs = self._logs(rows, params)
        probs = np.exp(logs)
        scores = identity(self.categories)[1:, :, None] - probs[:, 1:, None]

        def bend(spread: Array, _: Array) -> Array:
            squares = (np.einsum("bijn,bjkn->bikn", spread, scores) * scores).sum(1)
            return squares - (probs * squares).sum(1, keepdims=True)

        return Cells(logs, probs, scores, bend)

    def _chosen(self, rows: Rows) -> Array:
        return rows.response[:, None] == np.arange(self.categories)[:, None]

    def _information(self, rows: Rows, probs: Array) -> Array:
        probs = probs[:, 1:]
        spread = identity(self.categories - 1)[..., None] - probs[:, None]
        grams = rows.grams((probs * rows.weights[:, None])[:, :, None] * spread)
        return grams.swapaxes(2, 3).reshape(len(probs), self.size, self.size)

    def _sums(self, rows: Rows, params: Array, curved: bool) -> tuple[Array, ...]:
        logs, chosen = self._logs(rows, params), self._chosen(rows)
        probs = np.exp(logs)
        gradient = ((chosen - probs)[:, 1:] * rows.weights[:, None]) @ rows.exog.T
        sums = dot((logs * chosen).sum(1), rows.weights), gradient.reshape(len(params), -1)
        return (*sums, self._information(rows, probs)) if curved else sums

    def _shares(self, dataset: Array, params: Array) -> Iterator[tuple[Rows, Array, Array]]:
        """Blocks, with the later categories' probabilities and the reciprocal of the baseline's."""

        def shares(rows: Rows) -> tuple[Array, Array]:
            odds = params.reshape(-1, len(rows.exog)) @ rows.exog
            odds = np.exp(odds, out=odds).reshape(len(params), self.categories - 1, -1)
            total = odds.sum(1) + 1
            odds *= np.reciprocal(total)[:, None]
            return odds, total

        return ((rows, x[0], x[1]) for _, rows, x in self._worked(dataset, params, shares, 1))

    def first_derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        """Less exact in the far tails than `derivatives`, and NaN where the odds overflow."""
        if self.datasets > 1:
            return super().first_derivatives(dataset, params)
        loglike, gradient = np.zeros(len(params)), np.zeros(params.shape)
        for rows, probs, total in self._shares(dataset, params):
            weighted = (rows.exog * rows.weights).T
            statistic = (self._chosen(rows)[0, 1:] @ weighted).ravel()
            loglike += params @ statistic - weighted_logs(total, rows.weights[0])
            gradient += statistic - (probs.reshape(-1, len(weighted)) @ weighted).reshape(
                params.shape
            )
        return loglike, gradient

    def information_times(self, dataset: Array, params: Array, vectors: Array) -> Array:
        total = np.zeros(vectors.shape)
        for rows, probs, _ in self._shares(dataset, params):
            moves = (vectors.reshape(-1, len(rows.exog)) @ rows.exog).reshape(probs.shape)
            moves -= np.einsum("bkn,bkn->bn", moves, probs)[:, None]
            moves *= probs
            weighted = (rows.exog * rows.weights).T
            total += (moves.reshape(-1, len(weighted)) @ weighted).reshape(vectors.shape)
        return total

    def _expected(self, rows: Rows, params: Array) -> Array:
        return self._information(rows, self._cells(rows, params))

    def _loaded_scores(self, rows: Rows, params: Array, loading: Array) -> Array:
        residuals = (self._chosen(rows) - self._cells(rows, params))[:, 1:] * rows.weights[:, None]
        loaded = loading.reshape(*loading.shape[:2], self.categories - 1, -1) @ rows.exog
        return (loaded * residuals[:, None]).sum(2)

    def _inequalities(self, rows: Rows) -> Inequalities:
        row, other = np.nonzero((~self._chosen(rows)[0] & (rows.weights > 0)).T)
        units = np.eye(self.categories)
        lead = (units[rows.response[0, row]] - units[other])[:, 1:]
        rising = (lead[..., None] * rows.exog.T[row, None]).reshape(len(row), -1)
        return Inequalities(rising, rising[:0], row, units[other] > 0)
