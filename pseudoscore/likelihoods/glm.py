"""Generalised linear models, with the dispersion folded into the weights."""

from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Self

import numpy as np
from scipy import special
from scipy.special import entr

from ..engine.domain import Domain
from ..engine.problem import Fit
from ..numerics.differences import CENTRAL, differentiate
from ..numerics.linalg import ROUNDING, Array, dot
from .cells import Cells, ListedCells
from .count_cells import CELLS, count_grid
from .families import Family, FixedNegativeBinomial, LogisticBinomial
from .rows import CellRows, Inequalities, RowLikelihood, Rows, block_of

_MOST_ROUNDING = 1e-6  # to allow in the log-likelihood; more would hide a step that loses ground
_INSIDE = 1e-6  # of the largest predictor: a mean nearer than this to its edge is on it
_FIRTH_STEP = 2e-3  # for the weights' differences of fourth order, in the predictor's own scale


class GLMLikelihood(RowLikelihood):
    def __init__(self, rows: Rows, family: Family, typical: float) -> None:
        """`typical` is the predictor at the responses' mean."""
        super().__init__(rows, len(rows.exog))
        self.family, self.typical, self.concave = family, typical, family.canonical
        self.span = family.curve.span(family.highest) if family.positive else (-np.inf, np.inf)
        self.unimodal = family.unimodal
        self.bounded = self.span != (-np.inf, np.inf)
        self.domain = self._polyhedron() if self.bounded else Domain()

    @cached_property
    def rounding(self) -> float:  # type: ignore[override]
        """Residuals lose the digits that the mean has beyond its standard deviation."""
        middle = self.family.curve.mean(np.array([self.typical]))
        signal = self.rows.weights[0].sum() * middle**2 / self.family.variance(middle)
        return float(np.fmin(ROUNDING * signal[0], _MOST_ROUNDING))

    def _polyhedron(self) -> Domain:
        """The parameters that keep every mean in range, for links that do not see to it."""
        offset = np.zeros(self.count) if self.rows.offset is None else self.rows.offset
        distinct = np.unique(np.c_[self.rows.exog.T, offset], axis=0)
        exog, offset = distinct[:, :-1], distinct[:, -1]
        floor = np.r_[self.span[0] - offset, offset - self.span[1]]
        finite = np.isfinite(floor) & np.tile(exog.any(1), 2)
        return Domain(np.r_[exog, -exog][finite], floor[finite])

    def start(self) -> Array:
        exog, offset = self.rows.exog, self.rows.offset
        goal = np.full(self.count, self.typical) - (0.0 if offset is None else offset)
        params = np.linalg.solve(exog @ exog.T, exog @ goal)
        if self.bounded and not (self.domain.matrix @ params > self.domain.floor).all():
            params = self.domain.interior_point()
        return params

    def _sums(self, rows: Rows, params: Array, curved: bool) -> tuple[Array, ...]:
        loglike, slope, curvature = self.family.terms(rows.predictor(params), rows.response, curved)
        slope *= rows.weights
        sums = dot(loglike, rows.weights), slope @ rows.exog.T
        return sums if curvature is None else (*sums, rows.grams(curvature * rows.weights))

    def _expected(self, rows: Rows, params: Array) -> Array:
        return rows.grams(self.family.fisher(rows.predictor(params)) * rows.weights)

    def _cells(self, rows: Rows, params: Array) -> Array:
        return np.stack(self.family.cells(rows.predictor(params)), axis=1)

    def _loaded_scores(self, rows: Rows, params: Array, loading: Array) -> Array:
        slope = self.family.terms(rows.predictor(params), rows.response, False)[1]
        return (loading @ rows.exog) * (slope * rows.weights)[:, None]

    def _fisher_weights(self, dataset: Array, params: Array) -> Iterator[tuple[Rows, Array]]:
        """Each block, and its rows' weights in the expected information."""
        for _, rows in self.blocks(dataset):
            yield rows, self.family.fisher(rows.predictor(params)) * rows.weights

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        if observed is not None and self.family.canonical:
            return observed
        return reduce(np.add, (rows.grams(w) for rows, w in self._fisher_weights(dataset, params)))

    def information_times(self, dataset: Array, params: Array, vectors: Array) -> Array:
        total = np.zeros(vectors.shape)
        for rows, weights in self._fisher_weights(dataset, params):
            weights *= vectors @ rows.exog
            total += weights @ rows.exog.T
        return total

    def whitened_design(self, fit: Fit) -> Array:
        """For one fit, Z (observations, 1, size): an observation's information is its own Z'Z."""
        blocks = self._fisher_weights(fit.dataset, fit.params)
        return np.concatenate([(rows.exog * np.sqrt(weights)).T for rows, weights in blocks])[
            :, None
        ]

    def _weight_slopes(self, linear: Array) -> list[Array]:
        """The first two derivatives of each row's expected weight."""
        weight = self.family.fisher(linear)
        if isinstance(self.family, LogisticBinomial):
            return [weight * np.tanh(linear * -0.5), weight * (1 - 6 * weight)]
        if self.family.canonical:
            return [weight, weight]
        step = np.full(1, _FIRTH_STEP)
        if self.bounded or not self.family.curve.unitless:
            room = np.minimum(linear - self.span[0], self.span[1] - linear)
            step = step * np.minimum(room, np.maximum(np.abs(linear), 1.0))
        return differentiate(
            lambda shift: self.family.fisher(linear + shift), step, CENTRAL, weight
        )

    def information_derivatives(
        self, dataset: Array, params: Array, covariance: Array, curved: bool
    ) -> tuple[Array, Array, Array]:
        """tr(C dI/dx_j); and if `curved`, dI/dx_j itself and tr(C d2I/dx_j dx_k)."""
        traces, bend = np.zeros(params.shape), np.zeros_like(covariance)
        slopes = np.zeros((len(params), *[self.size] * 3 * curved))
        for _, rows in self.blocks(dataset):
            first, second = (x * rows.weights for x in self._weight_slopes(rows.predictor(params)))
            leverage = rows.quadratic_forms(covariance)
            traces += (leverage * first) @ rows.exog.T
            if curved:
                bend += rows.grams(leverage * second)
                slopes += rows.grams(first[:, None] * rows.exog)
        return traces, slopes, bend

    def mean_shifts(self, full: Array, fit: Fit) -> Iterator[tuple[Array, Array]]:
        for span, rows in self.blocks(fit.dataset):
            ours = block_of(full, fit.dataset, span)
            cells = self.family.cells(rows.predictor(fit.params))
            if len(cells) == 2:  # this form of p - p0 is exact in both tails
                shift, variance = ours[:, 0] * cells[1] - ours[:, 1] * cells[0], cells[0] * cells[1]
            else:
                shift, variance = ours[:, 0] - cells[0], self.family.variance(cells[0])
            yield shift, variance / rows.weights

    def pearson(self, full: Array) -> Array:
        """Each data set's Pearson statistic, from its fitted values."""
        squares = (self.rows.response - full[:, 0]) ** 2
        ratios = np.where(squares > 0, squares / self.family.variance(full[:, 0]), 0.0)
        return dot(ratios, self.rows.weights)

    def deviance(self, loglike: Array) -> Array:
        """Only a binomial's log-likelihood is not already measured from the saturated model's."""
        response = self.rows.response
        if self.family.highest > 1:
            return -2 * loglike
        return -2 * (loglike + dot(entr(response) + entr(1 - response), self.rows.weights))

    def _inequalities(self, rows: Rows) -> Inequalities | None:
        response, used = rows.response[0], rows.weights[0] > 0
        low, high = self.family.curve.limits
        if np.isfinite([low, high]).any() and not self.family.positive:
            return None
        edge = (response == 0) | (response == self.family.highest)
        side = ((response == high) * 1.0 - (response == low)) * edge
        row = np.flatnonzero(used & (side != 0))
        cells = np.c_[response[row] == 0, response[row] != 0][:, : 1 + (self.family.highest == 1)]
        return Inequalities(
            (rows.exog[:, row] * side[row]).T, rows.exog.T[used & (side == 0)], row, cells
        )

    def draw(self, rng: np.random.Generator, params: Array, cells: Array, count: int) -> Array:
        mean = np.broadcast_to(cells[0], (count, self.count))
        return self.family.draw(rng, mean, self.rows.weights[:1])

    def picked(self, rows: Array, response: Array, weights: Array) -> Self:
        """With these rows of the design, and new responses and weights for them."""
        offset = None if self.rows.offset is None else self.rows.offset[rows]
        exog = self.rows.exog[:, rows]
        return self.with_rows(
            exog=exog, offset=offset, response=response[None], weights=weights[None]
        )

    def interior(self, params: Array) -> Array:
        if not self.bounded:
            return super().interior(params)
        linear = self.rows.predictor(params)
        room = np.minimum(linear - self.span[0], self.span[1] - linear).min(1)
        return room > _INSIDE * np.abs(linear).max(1)

    def softened(self, share: float) -> Self:
        """With the responses on an edge that a finite predictor reaches moved towards the mean."""
        response, curve = self.rows.response, self.family.curve
        middle = curve.mean(np.array([self.typical]))
        edge = np.isin(response, [0, self.family.highest]) & ~np.isin(response, curve.limits)
        spread = np.sqrt(1 + self.rows.weights * self.family.variance(middle))
        return self.with_rows(response=response + share * edge * (middle - response) / spread)


class CountLikelihood(GLMLikelihood, CellRows, ListedCells):
    """Binomial and Poisson responses, whose means give expected counts."""

    @property
    def subjects(self) -> bool:  # type: ignore[override]
        return self.family.highest == 1

    def _listed(self, rows: Rows, params: Array, anchor: Array) -> Cells:
        if self.subjects:
            below, above, rise, fall, bend = self.family.curve.hazards(rows.predictor(params))
            logs, scores = np.stack([below, above], 1), np.stack([rise, -fall], 1)
        else:
            mean, slope, bend = self.family.curve.slopes(rows.predictor(params))
            logs, scores = np.log(mean)[:, None], (slope / mean)[:, None]
        return Cells(
            logs,
            np.exp(logs),
            scores[:, None],
            lambda spread, _: scores * bend[..., None, :] * spread[:, 0],
        )


class FixedAlphaLikelihood(GLMLikelihood, ListedCells):
    """Negative binomial responses with a known alpha, as the geometric has."""

    family: FixedNegativeBinomial
    _cell_breadth = CELLS

    def _listed(self, rows: Rows, params: Array, anchor: Array) -> Cells:
        family, alpha, linear = self.family, self.family.alpha, rows.predictor(params)[:, None]
        counts, widths = count_grid(family.curve.mean(rows.predictor(anchor)), np.full(1, alpha))
        mean, (_, scores, curvature) = family.curve.mean(linear), family.terms(linear, counts, True)
        logs = counts * np.log(alpha * mean) - (counts + 1 / alpha) * np.log1p(alpha * mean)
        logs -= special.betaln(counts + 1, 1 / alpha) + np.log(counts + 1 / alpha)
        return Cells(
            logs,
            np.exp(logs) * widths,
            scores[:, None],
            lambda spread, _: (scores**2 - curvature) * spread[:, 0],
        )
