"""Negative binomial regression, and what it shares with the zero-inflated models."""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..engine.domain import Domain
from ..engine.problem import Fit
from ..numerics.interpolation import interpolant
from ..numerics.linalg import ROUNDING, Array, identity
from .cells import Cells, ListedCells
from .count_cells import CELLS, count_grid
from .count_laws import NegativeBinomial, log_rising, spread_information
from .predictors import Curvatures, SeveralPredictors, Slopes
from .rows import Inequalities, Rows, block_of

_ALPHAS = 0.0, 5.0  # in units of a moderate one, from which other maxima are sought
_CLEAR = 1e-3  # an a above which the closed forms keep twelve digits
_DIGITS, _MOST_NODES = 19.0, 60  # of the interpolation, in natural logs; and its highest degree


class CountRows(SeveralPredictors):
    """Counts with one of those distributions; alpha, if there is one, is the last parameter."""

    unimodal = False  # a small sample can have one maximum at alpha = 0, and another inside

    def __init__(self, rows: Rows, widths: list[int], law: Any, offset_at: int = 0) -> None:
        super().__init__(rows, widths, offset_at)
        self.law, self.rounding = law, 10 * ROUNDING * float(rows.response[0].sum())
        if isinstance(law, NegativeBinomial):
            self.nonnegative, self.domain = (
                self.size - 1,
                Domain(np.eye(self.size)[-1:], np.zeros(1)),
            )

    def start(self) -> Array:
        rows, span, params = self.rows, self.spans[self.offset_at], np.zeros(self.size)
        goal = np.log(rows.response.mean(0) + 0.5) - (0.0 if rows.offset is None else rows.offset)
        params[span], params[span.stop :] = rows.exog[span] @ goal / self.count, 1.0
        return params


class NegativeBinomialLikelihood(CountRows, ListedCells):
    _cell_breadth = 2 * CELLS

    def _terms(
        self, predictors: list[Array], response: Array, curved: bool
    ) -> tuple[Array, Slopes, Curvatures]:
        return self.law.terms(predictors, response)

    def _fisher(self, predictors: list[Array]) -> Curvatures:
        return self.law.fisher(predictors)

    def other_starts(self, estimate: Array) -> Array:
        """Given alpha it is nearly concave, so the starts differ in that alone."""
        starts = np.repeat(estimate[None], len(_ALPHAS), 0)
        starts[..., -1] = np.array(_ALPHAS)[:, None]
        return starts

    def _cells(self, rows: Rows, params: Array) -> Array:
        return self.law.state(self._predictors(rows, params))[0][:, None]

    def _layout(self, params: Array) -> Array:
        last = np.arange(self.size) == self.size - 1
        return (identity(self.size) * np.array([~last, last])[:, None])[None]

    def _listed(self, rows: Rows, params: Array, anchor: Array) -> Cells:
        counts, widths = count_grid(*self.law.state(self._predictors(rows, anchor))[:2])
        predictors = [predictor[:, None] for predictor in self._predictors(rows, params)]
        logs, slopes, curvatures = self.law.terms(predictors, counts)
        logs -= special.gammaln(counts + 1)

        def bend(spread: Array, _: Array) -> Array:
            parts = (
                (2 - (i == j)) * (slopes[i] * slopes[j] - curvature) * spread[:, i, j, None]
                for (i, j), curvature in curvatures.items()
            )
            return reduce(np.add, parts)

        return Cells(logs, np.exp(logs) * widths, np.stack(slopes, 1), bend)

    def mean_shifts(self, full: Array, fit: Fit) -> Iterator[tuple[Array, Array]]:
        for span, rows in self.blocks(fit.dataset):
            mean, a, _ = self.law.state(self._predictors(rows, fit.params))
            shift = block_of(full, fit.dataset, span)[:, 0] - mean
            yield shift, mean * (1 + a * mean) / rows.weights

    def _inequalities(self, rows: Rows) -> Inequalities:
        exog, used = np.c_[rows.exog[:-1].T, np.zeros(self.count)], rows.weights[0] > 0
        zero = rows.response[0] == 0
        row = np.flatnonzero(used & zero)
        level = np.r_[exog[used & ~zero], np.eye(self.size)[-1:]]
        return Inequalities(-exog[row], level, row, np.ones((len(row), 1), bool))

    def draw(self, rng: np.random.Generator, params: Array, cells: Array, count: int) -> Array:
        return self.law.draw(rng, self._predictors(self.rows, params[None]), count)


class QuadraticVariance(NegativeBinomialLikelihood):
    """The usual model. Its rows share one a, so special functions are needed at few points."""

    def _spreads(self, params: Array) -> Array | None:
        """a (batch, 1), if the quick forms serve."""
        spreads = params[:, -1:] * self.law.unit
        quick = self.costly_information and self.datasets == 1 and spreads.min() > _CLEAR
        return spreads if quick else None

    def _log_means(self, dataset: Array, params: Array) -> Iterator[tuple[Rows, Array]]:
        for _, rows in self.blocks(dataset, 1):
            rows = replace(rows, exog=rows.exog[:-1])
            yield rows, rows.predictor(params[:, :-1])

    def first_derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        if (a := self._spreads(params)) is None:
            return super().first_derivatives(dataset, params)
        which, counts = pd.factorize(self.rows.response[0])
        loglike, by_a, _ = log_rising(counts, a) @ np.bincount(which, self.rows.weights[0])
        slopes, size = np.zeros((len(params), self.size - 1)), 1 / a[:, 0]
        for rows, linear in self._log_means(dataset, params):
            weights, y = rows.weights[0], rows.response[0]
            loglike += linear @ (weights * y)
            mean, both = np.exp(linear, out=linear), np.c_[weights, weights * y]
            total = a * mean + 1
            residual, (plain, counted) = (y - mean) / total, (np.log(total) @ both).T
            loglike -= counted + size * plain
            by_a += size * (size * plain + residual @ weights - weights @ y)
            slopes += residual @ (rows.exog * weights).T
        return loglike, np.c_[slopes, by_a * self.law.unit]

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        """A row's information for a is interpolated in its log mean, by a Chebyshev series."""
        if (a := self._spreads(params)) is None:
            return super().score_information(dataset, params, observed)
        ends = np.array([(x.min(), x.max()) for _, x in self._log_means(dataset, params)])
        low, high = ends.min(), ends.max() + _CLEAR
        # The nearest singularity is pi from the real line, which sets the rate of convergence.
        degree = np.ceil(_DIGITS / np.arcsinh(2 * np.pi / (high - low)))
        if not degree <= _MOST_NODES:
            return super().score_information(dataset, params, observed)
        log_information = interpolant(
            lambda linear: np.log(spread_information(np.exp(linear), a)), low, high, int(degree)
        )
        information = np.zeros((len(params), self.size, self.size))
        for rows, linear in self._log_means(dataset, params):
            each = np.exp(log_information(linear))
            information[:, -1, -1] += each @ rows.weights[0] * self.law.unit**2
            information[:, :-1, :-1] += rows.grams(rows.weights / (np.exp(-linear) + a))
        return information
