"""Generalised estimating equations, with the working correlation held at the fit's.

There is no likelihood. The equations stand in for a gradient and minus their Jacobian for the
information, and a step is an improvement if it brings them nearer to 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..engine.problem import Restriction
from ..engine.solvers.explicit import ExplicitFit
from ..numerics.factors import eigen, solve
from ..numerics.linalg import Array, identity, matvec, norm, transpose, vecmat
from .glm import GLMProblem
from .rows import Rows


@dataclass(frozen=True)
class Precision:
    """The inverse of the working correlation, as direct - pooled' diag(pull) pooled."""

    direct: sparse.csr_array
    pooled: sparse.csr_array | None = None
    pull: Array | None = None

    def times(self, values: Array) -> Array:
        """Along the last axis."""
        columns = values.reshape(-1, values.shape[-1]).T
        result = self.direct @ columns
        if self.pooled is not None and self.pull is not None:
            result -= self.pooled.T @ (self.pull[:, None] * (self.pooled @ columns))
        return result.T.reshape(values.shape)


class GEEProblem(GLMProblem):
    """`patterns` holds the row numbers (clusters, rows) of clusters with equal covariates."""

    symmetric, folds, steps = False, True, 40
    precision: Precision
    patterns: list[Array]
    binary: bool
    scale: float  # by which the weights have been divided

    def blocks(self, dataset: Array) -> Iterator[tuple[slice, Rows]]:
        yield slice(None), self.rows.block(slice(None), dataset)

    def _terms(self, rows: Rows, params: Array) -> tuple[Array, Array, Array]:
        """The predictors, and each mean's slope and residual per unit of its spread."""
        linear = rows.predictor(params)
        score = self.family.terms(linear, rows.response, False)[1]
        slope = np.sqrt(self.family.fisher(linear))
        return linear, slope, np.where(score == 0, 0.0, score / slope)

    def _products(self, rows: Rows, left: Array, right: Array) -> Array:
        """X' diag(left) precision diag(right) X, for each dataset."""
        pairs = zip(*np.broadcast_arrays(left, right), strict=True)
        pooled, products = np.empty(rows.exog.shape), []
        for before, after in pairs:
            for column, out in zip(rows.exog, pooled, strict=True):
                np.multiply(self.precision.times(column * before), after, out=out)
            products.append(pooled @ rows.exog.T)
        return np.array(products)

    def _sums(self, rows: Rows, params: Array, curved: bool) -> tuple[Array, ...]:
        linear, slope, residuals = self._terms(rows, params)
        pooled = self.precision.times(residuals * rows.weights)
        equations = (slope * pooled) @ rows.exog.T
        if not curved:
            return 0 * equations.sum(1), equations
        step = 1e-6 * (1.0 if self.family.curve.unitless else np.abs(linear) + 1e-3)
        ahead, behind = (np.sqrt(self.family.fisher(linear + side * step)) for side in (1, -1))
        bend = (ahead - behind) / (2 * step)
        fall = self.family.terms(linear, rows.response, True)[2] + bend * residuals
        jacobian = self._products(
            rows, slope, np.where(fall == 0, 0.0, fall / slope) * rows.weights
        )
        return 0 * equations.sum(1), equations, jacobian - rows.grams(bend * pooled)

    def _expected(self, rows: Rows, params: Array) -> Array:
        """Transposed, as `solve_rows` needs when weights make it asymmetric."""
        slope = np.sqrt(self.family.fisher(rows.predictor(params)))
        return self._products(rows, slope * rows.weights, slope)

    def score_information(self, fit: ExplicitFit) -> Array:
        return self.expected_information(fit.dataset, fit.params)

    def _loaded_scores(self, rows: Rows, params: Array, loading: Array) -> Array:
        _, slope, residuals = self._terms(rows, params)
        scores = slope * self.precision.times(residuals * rows.weights)
        return (loading @ rows.exog) * scores[:, None]

    def newton(
        self, restriction: Restriction, fit: ExplicitFit, move: Array, radius: Array
    ) -> tuple[Array, Array]:
        free = restriction.free
        reduced = transpose(free) @ fit.information @ free
        ridge = (
            1e-15 * np.abs(fit.information).max((1, 2), keepdims=True) * identity(free.shape[-1])
        )
        left = vecmat(fit.gradient - matvec(fit.information, move), free)
        step = solve(reduced + ridge, left[..., None])[..., 0]
        share = np.minimum((radius + 2 * norm(move)) / (norm(step) + 1e-300), 1.0)
        # A root that Newton's method can only creep towards is a minimum of the norm, not a root.
        promise = np.where(share > 1e-3, norm(left) * norm(step), np.nan)
        return move + matvec(free, share[:, None] * step), promise

    def improves(
        self,
        restriction: Restriction,
        fit: ExplicitFit,
        trial: ExplicitFit,
        step: Array,
        arrived: Array,
    ) -> Array:
        before, after = (norm(vecmat(one.gradient, restriction.free)) for one in (fit, trial))
        return after < before + np.where(
            arrived, 1e-11, 0.3 * norm(matvec(fit.information, step)) + 1e-3
        )

    def whitened(
        self, dataset: Array, means: Array, shifts: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Shifts of the means along the axes of each pattern's covariance, and its variances there.

        The covariance is the mean product of the clusters' residuals, with the model's own
        variances on the diagonal for binary responses (Agresti and Ryu, 2010, section 5.2).
        """
        rows = self.rows.block(slice(None), dataset)
        for pattern in self.patterns:
            mean, copies = means[:, pattern[0]], rows.weights[:, pattern[:, 0]] * self.scale
            residuals, count = rows.response[:, pattern] - mean[:, None], copies.sum(1)[:, None]
            covariance = transpose(residuals * copies[..., None]) @ residuals
            covariance /= np.maximum(count, 1e-300)[..., None]
            if self.binary:
                diagonal = np.arange(pattern.shape[1])
                covariance[:, diagonal, diagonal] = self.family.variance(mean)
            values, vectors = eigen(covariance)
            along = vecmat(shifts[:, pattern[0]], vectors)
            along[np.abs(along) < 1e-10 * norm(along)[:, None]] = 0.0
            # On the way to a variance of 0 the statistic has passed every cut-off.
            yield along, np.maximum(values, 1e-100) / count

    def mean_shifts(self, fit: ExplicitFit) -> Iterator[tuple[Array, Array]]:
        means = self.family.curve.mean(self.rows.predictor(fit.params))
        return self.whitened(
            fit.dataset, means, self.full_block(fit.dataset, slice(None))[:, 0] - means
        )
