"""Generalised linear models, with the dispersion folded into the weights."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import entr

from ..engine.domain import Domain
from ..engine.problem import Restriction
from ..engine.solvers.explicit import ExplicitFit
from ..numerics.factors import conjugate_gradients, inverse
from ..numerics.linalg import Array, dot, matvec, quiet
from .families import Family
from .rows import Inequalities, RowProblem, Rows

# Further down, the information's rounding error would outweigh the barrier's bias.
_BARRIER = 10.0 ** -np.linspace(1.5, 7.5, 7)
_WIDE = 16  # columns, from which products with the information are cheaper than forming it


class GLMProblem(RowProblem):
    bent = False  # by a penalty that need not be concave

    def __init__(self, rows: Rows, family: Family, typical: float, guess: Array | None) -> None:
        """`typical` is the predictor at the responses' mean."""
        super().__init__(rows, len(rows.exog), guess)
        self.family, self.typical = family, typical
        self.span = family.curve.span(family.highest) if family.positive else (-np.inf, np.inf)
        self.bounded = self.span != (-np.inf, np.inf)
        self.concave = family.canonical and self.symmetric and not self.bent
        self.nearly_quadratic = self.concave and self.frugal
        self.sensitivity = 0.1 if self.concave else 0.5

    @cached_property
    def noise(self) -> float:  # type: ignore[override]
        middle = self.family.curve.mean(np.array([self.typical]))
        signal = self.rows.weights[0].sum() * middle**2 / self.family.variance(middle)
        return float(np.fmin(1e-15 * signal[0], 1e-6))

    @cached_property
    def domain(self) -> Domain:  # type: ignore[override]
        """The parameters that keep every mean in range, for links that do not see to it."""
        if not self.bounded:
            return Domain()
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
        return params[None].repeat(self.datasets, 0)

    def _sums(self, rows: Rows, params: Array, curved: bool) -> tuple[Array, ...]:
        loglike, slope, curvature = self.family.terms(rows.predictor(params), rows.response, curved)
        slope *= rows.weights
        sums = dot(loglike, rows.weights), slope @ rows.exog.T
        return sums if curvature is None else (*sums, rows.grams(curvature * rows.weights))

    def _expected(self, rows: Rows, params: Array) -> Array:
        return rows.grams(self.family.fisher(rows.predictor(params)) * rows.weights)

    def in_flight(self, fit: ExplicitFit) -> bool:
        """Whether this is a frugal step on sound data, whose information is only an update."""
        return self.frugal and not fit.converged.all() and not self.suspect.any()

    def fisher_weights(self, fit: ExplicitFit) -> Iterator[tuple[Rows, Array]]:
        """Each block, and its rows' weights in the expected information."""
        for _, rows in self.blocks(fit.dataset):
            yield rows, self.family.fisher(rows.predictor(fit.params)) * rows.weights

    def scoring_step(self, fit: ExplicitFit, matrix: Array) -> tuple[Array, Array]:
        """With many columns, a few products with the information cost less than forming it."""
        if self.size < _WIDE or matrix.shape[1] != 1 or not self.in_flight(fit):
            return super().scoring_step(fit, matrix)

        def times(vectors: Array) -> Array:
            total = np.zeros(vectors.shape)
            for rows, weights in self.fisher_weights(fit):
                weights *= vectors @ rows.exog
                total += weights @ rows.exog.T
            return total

        guesses, tolerance = inverse(fit.information), np.fmax(3e-3 * fit.error, 2e-8)
        loading = conjugate_gradients(times, guesses, matrix[:, 0], tolerance, self.size // 4)
        if loading is None:
            return super().scoring_step(fit, matrix)
        return dot(loading, fit.gradient)[:, None], matvec(matrix, loading)[:, None]

    def score_information(self, fit: ExplicitFit) -> Array:
        exact = self.family.canonical and (not self.frugal or fit.converged.all())
        return fit.information if exact else super().score_information(fit)

    def _cells(self, rows: Rows, params: Array) -> Array:
        return np.stack(self.family.cells(rows.predictor(params)), axis=1)

    def _loaded_scores(self, rows: Rows, params: Array, loading: Array) -> Array:
        slope = self.family.terms(rows.predictor(params), rows.response, False)[1]
        return (loading @ rows.exog) * (slope * rows.weights)[:, None]

    def mean_shifts(self, fit: ExplicitFit) -> Iterator[tuple[Array, Array]]:
        for span, rows in self.blocks(fit.dataset):
            full = self.full_block(fit.dataset, span)
            cells = self.family.cells(rows.predictor(fit.params))
            if len(cells) == 2:  # this form of p - p0 is exact in both tails
                shift, variance = full[:, 0] * cells[1] - full[:, 1] * cells[0], cells[0] * cells[1]
            else:
                shift, variance = full[:, 0] - cells[0], self.family.variance(cells[0])
            yield shift, variance / rows.weights

    @quiet
    def dispersions(self, rule: str) -> Array:
        """Each dataset's Pearson statistic or deviance, by `rule`."""
        if rule == "deviance":
            return 2 * (self.saturated_loglike() - self.full.loglike)
        mean = self.full_cells[:, 0]
        squares = (self.rows.response - mean) ** 2
        return dot(
            np.where(squares > 0, squares / self.family.variance(mean), 0.0), self.rows.weights
        )

    def saturated_loglike(self) -> Array:
        """It is 0 but for binomial proportions, since the other families use the deviance."""
        if self.family.highest > 1:
            return np.zeros(self.datasets)
        return -dot(entr(self.rows.response) + entr(1 - self.rows.response), self.rows.weights)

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

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        mean = np.broadcast_to(self.full_cells[0, 0], (count, self.count))
        return self.family.draw(rng, mean, self.rows.weights[:1])

    @cached_property
    def suspect(self) -> Array:
        # Beside a mean on the edge of its range, rounding error hides a flat direction.
        return np.ones(self.datasets, bool) if self.bounded else super().suspect

    def refit(self, restriction: Restriction, start: ExplicitFit) -> ExplicitFit:
        if not self.bounded:
            return super().refit(restriction, start)
        fit = replace(start, converged=np.zeros(len(start), bool)).copy()
        linear = self.rows.predictor(start.params)
        room = np.minimum(linear - self.span[0], self.span[1] - linear).min(1)
        clear = room > 1e-6 * np.abs(linear).max(1)
        if clear.any():
            fit.put(clear, super().refit(restriction.take(clear), start.take(clear)))
        if (stuck := ~fit.converged).any():
            fit.put(stuck, self._refit_on_edge(restriction.take(stuck), start.take(stuck)))
        return fit

    def _refit_on_edge(self, restriction: Restriction, start: ExplicitFit) -> ExplicitFit:
        """A mean may end on the edge of its range: follow the fits to responses moved off it."""
        response, dataset, neutral = self.rows.response, start.dataset, self.start()[start.dataset]
        params = np.where(
            np.isfinite(start.loglike)[:, None], 0.9 * start.params + 0.1 * neutral, neutral
        )
        middle = self.family.curve.mean(np.array([self.typical]))
        edge = np.isin(response, [0, self.family.highest]) & ~np.isin(
            response, self.family.curve.limits
        )
        spread = np.sqrt(1 + self.rows.weights * self.family.variance(middle))
        pull = edge * (middle - response) / spread
        for share in _BARRIER:
            softened = self.with_rows(None, response=response + share * pull)
            softened.stall = share / 10
            fit = softened.climb(
                restriction, softened.fit_at(dataset, params), np.full(len(start), np.inf)
            )
            params = fit.params
        return replace(fit, loglike=self.slope(dataset, params)[0])
