"""Generalised estimating equations, with the working correlation held at the fit's.

There is no likelihood. The equations stand in for a gradient and minus their Jacobian for the
information. Source: Liang and Zeger (1986).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import sparse, special

from ..engine.problem import Fit
from ..numerics.differences import STEP, differentiate, jacobian
from ..numerics.factors import eigen
from ..numerics.linalg import TINY, Array, norm, transpose, vecmat
from .glm import GLMLikelihood
from .rows import Rows, block_of

_NEAR_ZERO = 1e-3  # keeps a step that is relative to the predictor from vanishing with it
_NOISE = 1e-10  # of a shift's length: what the eigenvectors' error puts along an axis


@dataclass(frozen=True)
class Precision:
    """The inverse of the working correlation, as direct - pooled' diag(pull) pooled."""

    direct: sparse.csr_array
    pooled: sparse.csr_array | None = None
    pull: Array | None = None
    root: Any = None  # a matrix A of the same form, such that this one is A'A

    @classmethod
    def of(cls, root: sparse.csr_array) -> "Precision":
        return cls(sparse.csr_array(root.T @ root), root=cls(root))

    def times(self, values: Array) -> Array:
        """Along the last axis."""
        columns = values.reshape(-1, values.shape[-1]).T
        result = self.direct @ columns
        if self.pooled is not None and self.pull is not None:
            result -= self.pooled.T @ (self.pull[:, None] * (self.pooled @ columns))
        return result.T.reshape(values.shape)


class EstimatingEquations(GLMLikelihood):
    cuts = 1  # rows for each response

    def __init__(
        self, glm: GLMLikelihood, precision: Precision, patterns: list[Array], scale: float
    ) -> None:
        """`patterns` holds the row numbers (clusters, rows) of clusters with equal covariates.

        The weights have been divided by `scale`.
        """
        super().__init__(glm.rows, glm.family, glm.typical)
        self.precision, self.patterns, self.scale = precision, patterns, scale
        self.concave, self.costly_information, self.unimodal = False, False, True
        self.binary = self.family.highest == 1 and bool(np.isin(self.rows.response, [0, 1]).all())

    def with_rows(self, **changes: Any) -> Self:
        other = super().with_rows(**changes)
        other.costly_information = False  # the BFGS update needs a symmetric matrix
        return other

    def blocks(self, dataset: Array, breadth: int = 0) -> Iterator[tuple[slice, Rows]]:
        yield slice(None), self.rows.block(slice(None), dataset)

    def _linear(self, rows: Rows, params: Array) -> Array:
        return rows.predictor(params)

    def _terms(self, rows: Rows, params: Array) -> tuple[Array, Array, Array]:
        """The predictors, and each mean's slope and residual per unit of its spread."""
        linear = self._linear(rows, params)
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
        step = STEP / 10 * (1.0 if self.family.curve.unitless else np.abs(linear) + _NEAR_ZERO)
        bend = differentiate(lambda shift: np.sqrt(self.family.fisher(linear + shift)), step)[0]
        fall = self.family.terms(linear, rows.response, True)[2] + bend * residuals
        jacobian = self._products(
            rows, slope, np.where(fall == 0, 0.0, fall / slope) * rows.weights
        )
        return 0 * equations.sum(1), equations, jacobian - rows.grams(bend * pooled)

    def _expected(self, rows: Rows, params: Array) -> Array:
        """Transposed, as `solve_rows` needs when weights make it asymmetric."""
        slope = np.sqrt(self.family.fisher(rows.predictor(params)))
        return self._products(rows, slope * rows.weights, slope)

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        return self._expected(self.rows.block(slice(None), dataset), params)

    def whitened_design(self, fit: Fit) -> Array:
        rows = self.rows.block(slice(None), fit.dataset)
        scaled = rows.exog * self._terms(rows, fit.params)[1] * np.sqrt(rows.weights)
        return self.precision.root.times(scaled).T[:, None]

    def _loaded_scores(self, rows: Rows, params: Array, loading: Array) -> Array:
        _, slope, residuals = self._terms(rows, params)
        scores = slope * self.precision.times(residuals * rows.weights)
        return (loading @ rows.exog) * scores[:, None]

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
            covariance /= np.maximum(count, TINY)[..., None]
            if self.binary:
                diagonal = np.arange(pattern.shape[1])
                covariance[:, diagonal, diagonal] = self.family.variance(mean)
            values, vectors = eigen(covariance)
            along = vecmat(shifts[:, pattern[0]], vectors)
            along[np.abs(along) < _NOISE * norm(along)[:, None]] = 0.0
            # On the way to a variance of 0 the statistic has passed every cut-off.
            yield along, np.maximum(values, TINY**0.5) / count

    def mean_shifts(self, full: Array, fit: Fit) -> Iterator[tuple[Array, Array]]:
        means = self.family.curve.mean(self._linear(self.rows, fit.params))
        return self.whitened(
            fit.dataset, means, block_of(full, fit.dataset, slice(None))[:, 0] - means
        )


class NominalEquations(EstimatingEquations):
    """Each response is `cuts` rows of indicators, whose means are baseline-category logits.

    statsmodels weights each as a binary response of its own, and so does this.
    """

    def _means(self, rows: Rows, params: Array) -> Array:
        """The logs of each response's probabilities, with the baseline's last."""
        linear = rows.predictor(params).reshape(len(params), -1, self.cuts)
        return special.log_softmax(np.pad(linear, ((0, 0), (0, 0), (0, 1))), axis=-1)

    def _linear(self, rows: Rows, params: Array) -> Array:
        logs, own = self._means(rows, params), np.eye(self.cuts, self.cuts + 1, dtype=bool)
        others = special.logsumexp(np.where(own, -np.inf, logs[:, :, None]), axis=-1)
        return (logs[..., :-1] - others).reshape(len(params), -1)

    def _cells(self, rows: Rows, params: Array) -> Array:
        return special.expit(self._linear(rows, params))[:, None]

    def _sums(self, rows: Rows, params: Array, curved: bool) -> tuple[Array, ...]:
        equations = partial(super()._sums, rows, curved=False)
        if not curved:
            return equations(params)
        return *equations(params), -jacobian(lambda point: equations(point)[1], params)

    def _expected(self, rows: Rows, params: Array) -> Array:
        """Minus the Jacobian in the means alone, transposed."""
        slope = self._terms(rows, params)[1]
        changes = jacobian(lambda point: self._cells(rows, point)[:, 0], params)
        pooled = self.precision.times(transpose(changes) * (rows.weights / (slope + TINY))[:, None])
        return (pooled * slope[:, None]) @ rows.exog.T

    def _inequalities(self, rows: Rows) -> None:
        """Separation is found by following the equations."""
