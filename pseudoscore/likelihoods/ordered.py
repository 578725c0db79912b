"""Cumulative link models, P(y <= j) = F(cut_j - x'slopes).

As in statsmodels, the parameters are the slopes, the first cut point, and the logs of the gaps.
The likelihood is concave in the cut points themselves, so derivatives are worked out for those,
and steps follow straight lines in them.
"""

from typing import Any

import numpy as np
from scipy.special import logit

from ..engine.problem import Fit, Restriction
from ..numerics.linalg import LEAST_LOG, Array, dot, identity, matvec, transpose, vecmat
from .cells import Cells, ListedCells
from .curves import Distribution
from .rows import CategoryRows, Inequalities, Rows

_NARROWING = 0.1  # the least share of a gap that a step leaves, so that it stays positive


def log_between(low: tuple[Array, Array], high: tuple[Array, Array]) -> Array:
    """log(F(high) - F(low)) from the logs of both tails, using whichever tail is smaller."""
    upper = low[1] < high[0]
    larger = np.where(upper, low[1], high[0])
    return larger + np.log(-np.expm1(np.where(upper, high[1], low[0]) - larger))


class OrderedLikelihood(CategoryRows, ListedCells):
    def __init__(self, rows: Rows, curve: Distribution, cuts: int) -> None:
        self.width, self.cuts, self.curve, self.breadth = len(rows.exog), cuts, curve, 2
        super().__init__(rows, self.width + cuts)
        self.unimodal = curve.log_concave

    def start(self) -> Array:
        counts = np.bincount(self.rows.response[0], minlength=self.cuts + 1) + 0.5
        # Between the logit and the probit of the shares, which serves any usual distribution.
        cuts = 0.7 * logit(counts.cumsum()[:-1] / counts.sum())
        first = cuts[0] + (0.0 if self.rows.offset is None else self.rows.offset.mean())
        return np.r_[np.zeros(self.width), first, np.log(np.diff(cuts))]

    def natural(self, params: Array) -> Array:
        """With the gaps in place of their logs."""
        first = self.width + 1
        return np.concatenate([params[..., :first], np.exp(params[..., first:])], axis=-1)

    def cut_points(self, params: Array) -> Array:
        return self.natural(params)[:, self.width :].cumsum(1)

    def jacobian(self, params: Array) -> Array:
        """Of the slopes and the cut points."""
        pattern = np.eye(self.size)
        pattern[self.width :, self.width :] = np.tri(self.cuts)
        scale = self.natural(params)
        scale[:, : self.width + 1] = 1.0
        return pattern * scale[:, None]

    def displaced(self, fit: Fit, step: Array, restriction: Restriction) -> Array:
        free = ~restriction.matrix.any(1) & (np.arange(self.size) > self.width)
        return fit.params + np.where(free, np.log1p(np.maximum(step, _NARROWING - 1)), step)

    def straight_information(self, fit: Any, information: Array) -> Array:
        gaps = np.diag(np.arange(self.size) > self.width)
        return information - gaps * fit.gradient[:, None]

    def _terms(self, rows: Rows, params: Array) -> tuple[Array, ...]:
        """Each row's log-likelihood; and at its two cuts, density / probability and the bend."""
        linear, y = rows.predictor(params[:, : self.width]), rows.response
        cuts, ends = self.cut_points(params), []
        for cut, end, tails in ((y - 1, y == 0, (-np.inf, 0)), (y, y == self.cuts, (0, -np.inf))):
            point = np.take_along_axis(cuts, cut.clip(0, self.cuts - 1), 1) - linear
            parts = zip((*tails, -np.inf, 0), self.curve.logs(point), strict=True)
            ends.append([np.where(end, fixed, part) for fixed, part in parts])
        low, high = ends
        loglike = log_between((low[0], low[1]), (high[0], high[1]))
        return loglike, np.exp(low[2] - loglike), np.exp(high[2] - loglike), low[3], high[3]

    def _chosen(self, rows: Rows) -> Array:
        """Each row's weight, in its category: (datasets, categories, rows)."""
        return (rows.response[:, None] == np.arange(self.cuts + 1)[:, None]) * rows.weights[:, None]

    def _information(self, rows: Rows, params: Array, diagonal: Array, beside: Array) -> Array:
        """From each row's tridiagonal information for its distances to the cut points."""
        width, cut = self.width, np.arange(self.width, self.size)
        totals = diagonal.copy()
        totals[:, 1:] += beside
        totals[:, :-1] += beside
        information = np.zeros((len(params), self.size, self.size))
        information[:, :width, :width] = rows.grams(totals.sum(1))
        information[:, width:, :width] = -totals @ rows.exog.T
        information[:, :width, width:] = transpose(information[:, width:, :width])
        information[:, cut, cut] = diagonal.sum(-1)
        information[:, cut[1:], cut[:-1]] = information[:, cut[:-1], cut[1:]] = beside.sum(-1)
        jacobian = self.jacobian(params)
        return transpose(jacobian) @ information @ jacobian

    def _sums(self, rows: Rows, params: Array, curved: bool) -> tuple[Array, ...]:
        loglike, low, high, low_bend, high_bend = self._terms(rows, params)
        chosen = self._chosen(rows)
        below, above = chosen[:, :-1], chosen[:, 1:]
        by_cut = (below @ high[..., None] - above @ low[..., None])[..., 0]
        gradient = np.concatenate([((low - high) * rows.weights) @ rows.exog.T, by_cut], axis=1)
        sums = dot(loglike, rows.weights), vecmat(gradient, self.jacobian(params))
        if not curved:
            return sums
        diagonal = below * (high * (high - high_bend))[:, None]
        diagonal += above * (low * (low + low_bend))[:, None]
        beside = chosen[:, 1:-1] * (-low * high)[:, None]
        return *sums, self._information(rows, params, diagonal, beside)

    def _logs(self, rows: Rows, params: Array) -> tuple[Array, Array]:
        """Of every category's probability, and of the density at every cut."""
        linear = rows.predictor(params[:, : self.width])
        below, above, density, _ = self.curve.logs(
            self.cut_points(params)[..., None] - linear[:, None]
        )
        inner = log_between((below[:, :-1], above[:, :-1]), (below[:, 1:], above[:, 1:]))
        return np.concatenate([below[:, :1], inner, above[:, -1:]], axis=1), density

    def _cells(self, rows: Rows, params: Array) -> Array:
        return np.exp(self._logs(rows, params)[0])

    @property
    def _cell_breadth(self) -> int:
        return self.cuts * (self.cuts + 1)

    def _layout(self, params: Array) -> Array:
        """The predictors are the distances to the cut points."""
        layout = np.zeros((len(params), self.cuts, self.width + 1, self.size))
        layout[:, :, :-1, : self.width] = -identity(self.width)
        layout[:, :, -1] = self.jacobian(params)[:, self.width :]
        return layout

    def _listed(self, rows: Rows, params: Array, anchor: Array) -> Cells:
        logs, density = self._logs(rows, params)
        logs, cut = np.maximum(logs, LEAST_LOG), np.arange(self.cuts)
        scores = np.zeros((len(params), self.cuts, *logs.shape[1:]))
        scores[:, cut, cut] = np.exp(density - logs[:, :-1])
        scores[:, cut, cut + 1] = -np.exp(density - logs[:, 1:])

        def bend(spread: Array, nuisance: Array) -> Array:
            """A cut point curves too, as the sum of exponentials that it is."""
            linear = rows.predictor(params[:, : self.width])
            growth = self.curve.logs(self.cut_points(params)[..., None] - linear[:, None])[3]
            variances = nuisance.diagonal(0, 1, 2) * (np.arange(self.size) > self.width)
            drift = matvec(self.jacobian(params)[:, self.width :], variances)[..., None]
            return np.einsum("bjkn,bjn->bkn", scores, growth * spread[:, cut, cut] + drift)

        return Cells(logs, np.exp(logs), scores, bend)

    def _expected(self, rows: Rows, params: Array) -> Array:
        logs, density = self._logs(rows, params)
        logs, weights = np.maximum(logs, LEAST_LOG), rows.weights[:, None]
        diagonal = np.exp(2 * density - logs[:, :-1]) + np.exp(2 * density - logs[:, 1:])
        beside = -np.exp(density[:, :-1] + density[:, 1:] - logs[:, 1:-1])
        return self._information(rows, params, diagonal * weights, beside * weights)

    def _loaded_scores(self, rows: Rows, params: Array, loading: Array) -> Array:
        _, low, high, _, _ = self._terms(rows, params)
        chosen, loading = self._chosen(rows), loading @ transpose(self.jacobian(params))
        by_cut = chosen[:, :-1] * high[:, None] - chosen[:, 1:] * low[:, None]
        slopes = (loading[..., : self.width] @ rows.exog) * by_cut.sum(1, keepdims=True)
        return loading[..., self.width :] @ by_cut - slopes

    def _inequalities(self, rows: Rows) -> Inequalities:
        y, used = rows.response[0], rows.weights[0] > 0
        under, over = np.flatnonzero(used & (y < self.cuts)), np.flatnonzero(used & (y > 0))
        row, cut = np.r_[under, over], np.r_[y[under], y[over] - 1]
        side = np.repeat([1.0, -1.0], [len(under), len(over)])[:, None]
        rising = side * np.c_[-rows.exog.T[row], np.tri(self.cuts)[cut]]
        return Inequalities(
            rising, rising[:0], row, side * (np.arange(self.cuts + 1) - y[row, None]) > 0
        )
