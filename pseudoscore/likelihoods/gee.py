"""Generalised estimating equations, with the working correlation held at the fit's.

There is no likelihood. The equations stand in for a gradient, and a step's gain is their integral
along it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..engine.explicit import ExplicitFit
from ..engine.factors import eigen
from ..engine.linalg import Array, dot, transpose, vecmat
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

    precision: Precision
    patterns: list[Array]
    binary: bool
    scale: float  # by which the weights have been divided

    def blocks(self, member: Array) -> Iterator[tuple[slice, Rows]]:
        yield slice(None), self.rows.block(slice(None), member)

    def _standardised(self, rows: Rows, params: Array) -> tuple[Array, Array]:
        """Each mean's slope, and the precision times the weighted residuals, per unit of spread."""
        linear = rows.predictor(params)
        score, slope = (
            self.family.terms(linear, rows.response, False)[1],
            np.sqrt(self.family.fisher(linear)),
        )
        return slope, self.precision.times(np.where(score == 0, 0.0, score / slope) * rows.weights)

    def _bread(self, rows: Rows, slope: Array) -> Array:
        weights = np.broadcast_to(rows.weights, slope.shape)
        return np.array(
            [
                self.precision.times(rows.exog * (one * w)) @ (rows.exog * one).T
                for one, w in zip(slope, weights, strict=True)
            ]
        )

    def _sums(self, rows: Rows, params: Array, curved: bool) -> tuple[Array, ...]:
        slope, residuals = self._standardised(rows, params)
        gradient = (slope * residuals) @ rows.exog.T
        if not curved:
            return 0 * gradient.sum(1), gradient
        bread = self._bread(rows, slope)
        return 0 * gradient.sum(1), gradient, (bread + transpose(bread)) / 2

    def _expected(self, rows: Rows, params: Array) -> Array:
        return self._bread(rows, np.sqrt(self.family.fisher(rows.predictor(params))))

    def score_information(self, fit: ExplicitFit) -> Array:
        return self.expected_information(fit.member, fit.params)

    def _loaded_scores(self, rows: Rows, params: Array, loading: Array) -> Array:
        slope, residuals = self._standardised(rows, params)
        return (loading @ rows.exog) * (slope * residuals)[:, None]

    def gain(self, fit: ExplicitFit, trial: ExplicitFit) -> Array:
        return dot(trial.params - fit.params, fit.gradient + trial.gradient) / 2

    def whitened(self, member: Array, means: Array, shifts: Array) -> Iterator[tuple[Array, Array]]:
        """Shifts of the means along the axes of each pattern's covariance, and its variances there.

        The covariance is the mean product of the clusters' residuals, with the model's own
        variances on the diagonal for binary responses (Agresti and Ryu, 2010, section 5.2).
        """
        rows = self.rows.block(slice(None), member)
        for pattern in self.patterns:
            mean, copies = means[:, pattern[0]], rows.weights[:, pattern[:, 0]] * self.scale
            residuals, count = rows.response[:, pattern] - mean[:, None], copies.sum(1)[:, None]
            covariance = (
                transpose(residuals * copies[..., None])
                @ residuals
                / np.maximum(count, 1e-300)[..., None]
            )
            if self.binary:
                diagonal = np.arange(pattern.shape[1])
                covariance[:, diagonal, diagonal] = self.family.variance(mean)
            values, vectors = eigen(covariance)
            yield (
                vecmat(shifts[:, pattern[0]], vectors),
                np.where(values > 0, values / count, np.nan),
            )

    def mean_shifts(self, fit: ExplicitFit) -> Iterator[tuple[Array, Array]]:
        means = self.family.curve.mean(self.rows.predictor(fit.params))
        return self.whitened(
            fit.member, means, self.full_block(fit.member, slice(None))[:, 0] - means
        )
