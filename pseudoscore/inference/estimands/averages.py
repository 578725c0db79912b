"""Weighted averages of fitted means, as smooth functions of the parameters.

With mu = h(eta), the average M = sum w h has the gradient sum w h' d(eta). Its log, and the log of
1 - M, are summed on the log scale, so that they keep their digits under separation.
"""

import numpy as np

from ...numerics.differences import jacobian
from ...numerics.jets import Jet
from ...numerics.linalg import Array, matvec, transpose
from ..predictions import Predictions

_NUMBERS = 2_000_000  # to hold at once, over the points of a batch


class Average:
    def __init__(
        self, means: Predictions, basis: Array, rows: Array, weights: Array, scale: str
    ) -> None:
        """Of these rows of the means. `scale` is "mean", "log" or "log complement"."""
        self.curve, self.functions, self.scale = means.curve, means.functions, scale
        self.rows, self.weights, self.shift = rows, weights, means.shift[rows]
        if self.functions is None:
            self.exog = (
                basis.T @ (means.matrix if len(rows) == len(means.shift) else means.matrix[rows]).T
            )

    def _predictors(self, params: Array) -> tuple[Array, Array]:
        """Their values (batch, rows) and gradients (batch or 1, size, rows)."""
        if self.functions is None:
            return params @ self.exog + self.shift, self.exog[None]
        values, gradients = self.functions.linearise(
            np.tile(self.rows, len(params)), params.repeat(len(self.rows), 0)
        )
        shape = len(params), len(self.rows), -1
        return values.reshape(shape[:2]) + self.shift, transpose(gradients.reshape(shape))

    def _terms(self, linear: Array) -> tuple[Array, Array, Array, Array]:
        """The value; each row's part in it and its derivative in the predictor; and h'' / h'."""
        if self.scale == "mean":
            mean, slope, bend = self.curve.slopes(linear)
            return mean @ self.weights, mean * self.weights, slope * self.weights + 0 * mean, bend
        below, above, rise, fall, bend = self.curve.hazards(linear)
        logs, ratio = (below, rise) if self.scale == "log" else (above, -fall)
        peak = logs.max(1, keepdims=True)
        parts = np.exp(logs - peak) * self.weights
        total = parts.sum(1, keepdims=True)
        return (peak + np.log(total))[:, 0], parts / total, parts / total * ratio, bend

    def parts(self, params: Array) -> Array:
        """At one point, the derivatives of the value in the logs of the weights."""
        return self._terms(self._predictors(params[None])[0])[1][0]

    def __call__(self, params: Array, curved: bool) -> Jet:
        count = -(-params.size * len(self.rows) // _NUMBERS)
        blocks = np.array_split(params, min(count, len(params)))
        values, gradients, hessians = zip(*(self._block(x, curved) for x in blocks), strict=True)
        bent = np.concatenate(hessians) if curved else None
        return Jet(np.concatenate(values), np.concatenate(gradients), bent)

    def _block(self, params: Array, curved: bool) -> tuple[Array, Array, Array | None]:
        linear, exog = self._predictors(params)
        value, _, slope, bend = self._terms(linear)
        gradient = matvec(exog, slope)
        if not curved:
            return value, gradient, None
        if self.functions is not None:
            hessian = jacobian(lambda point: self._block(point, False)[1], params)
            return value, gradient, (hessian + transpose(hessian)) / 2
        hessian = (exog * (slope * bend)[:, None]) @ exog[0].T
        return (
            value,
            gradient,
            hessian - (self.scale != "mean") * gradient[..., None] * gradient[:, None],
        )
