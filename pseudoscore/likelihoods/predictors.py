"""Rows whose log-likelihood depends on several linear predictors, each with its own design."""

from abc import abstractmethod
from dataclasses import replace
from functools import reduce
from itertools import pairwise

import numpy as np

from ..numerics.linalg import Array, dot, transpose
from .rows import RowLikelihood, Rows

# By row: first derivatives for each predictor, and minus the second ones for each pair i <= j.
Slopes = list[Array]
Curvatures = dict[tuple[int, int], Array]


class SeveralPredictors(RowLikelihood):
    """The designs are stacked in `rows.exog`; a lone parameter's is a row of ones."""

    def __init__(self, rows: Rows, widths: list[int], offset_at: int = 0) -> None:
        super().__init__(rows, sum(widths))
        self.spans = [slice(*pair) for pair in pairwise(np.cumsum([0, *widths]))]
        self.offset_at, self.breadth = offset_at, len(widths) + 1

    @abstractmethod
    def _terms(
        self, predictors: list[Array], response: Array, curved: bool
    ) -> tuple[Array, Slopes, Curvatures]:
        """Each row's log-likelihood, with its derivatives; the second ones if `curved`."""

    @abstractmethod
    def _fisher(self, predictors: list[Array]) -> Curvatures:
        """The curvatures' expected values."""

    def _predictors(self, rows: Rows, params: Array) -> list[Array]:
        predictors = [params[:, span] @ rows.exog[span] for span in self.spans]
        if rows.offset is not None:
            predictors[self.offset_at] += rows.offset
        return predictors

    def _assemble(self, rows: Rows, curvatures: Curvatures) -> Array:
        information = np.empty((len(curvatures[0, 0]), self.size, self.size))
        for (i, j), weights in curvatures.items():
            left, right, weights = self.spans[i], self.spans[j], weights * rows.weights
            if i == j:
                information[:, left, left] = replace(rows, exog=rows.exog[left]).grams(weights)
            else:
                block = (rows.exog[right] * weights[:, None]) @ rows.exog[left].T
                information[:, right, left], information[:, left, right] = block, transpose(block)
        return information

    def _sums(self, rows: Rows, params: Array, curved: bool) -> tuple[Array, ...]:
        loglike, slopes, curvatures = self._terms(
            self._predictors(rows, params), rows.response, curved
        )
        pairs = zip(slopes, self.spans, strict=True)
        gradient = np.hstack([(slope * rows.weights) @ rows.exog[span].T for slope, span in pairs])
        sums = dot(loglike, rows.weights), gradient
        return (*sums, self._assemble(rows, curvatures)) if curved else sums

    def _expected(self, rows: Rows, params: Array) -> Array:
        return self._assemble(rows, self._fisher(self._predictors(rows, params)))

    def _loaded_scores(self, rows: Rows, params: Array, loading: Array) -> Array:
        slopes = self._terms(self._predictors(rows, params), rows.response, False)[1]
        pairs = zip(slopes, self.spans, strict=True)
        parts = ((loading[..., span] @ rows.exog[span]) * slope[:, None] for slope, span in pairs)
        return reduce(np.add, parts) * rows.weights[:, None]
