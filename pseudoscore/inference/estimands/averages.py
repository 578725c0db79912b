"""Weighted averages of fitted means, as smooth functions of the parameters.

With mu = h(eta), the average M = sum w h has the gradient sum w h' d(eta). Its log, and the log of
1 - M, are summed on the log scale, so that they keep their digits under separation.
"""

import operator
from functools import partial, reduce

import numpy as np

from ...engine.functions import Indexed, only_predictor
from ...numerics.differences import STEP
from ...numerics.jets import Jet
from ...numerics.linalg import Array, identity, transpose
from ..predictions import Predictions

_NUMBERS = 2_000_000  # to hold at once, over the points of a batch
_CACHED, _SHORTEST = 30_000, 200  # numbers that stay in the cache, and rows that repay a call


class Average:
    def __init__(
        self, means: Predictions, basis: Array, rows: Array, weights: Array, scale: str
    ) -> None:
        """Of these rows of the means. `scale` is "mean", "log" or "log complement"."""
        self.curve = means.curve
        self.scale = scale
        self.weights = weights
        self.shift = means.shift[rows]
        self.functions = means.functions or Indexed(means.matrix[None], only_predictor)
        whole = len(rows) == len(means.shift)
        exog = transpose(self.functions.exog if whole else self.functions.exog[:, rows])
        self.exog = basis.T @ exog if means.functions is None else np.ascontiguousarray(exog)
        self.offset, self.link = (
            self.functions.offsets(rows)[:, None],
            partial(self.functions.link, rows),
        )

    def _predictors(self, params: Array) -> Array:
        return self.functions.natural(params)[0] @ self.exog + self.offset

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
        return self._terms(self.link(self._predictors(params[None]))[0] + self.shift)[1][0]

    def __call__(self, params: Array, curved: bool) -> Jet:
        count = -(-params.size * len(self.weights) // _NUMBERS)
        blocks = np.array_split(params, min(count, len(params)))
        values, gradients, hessians = zip(*(self._block(x, curved) for x in blocks), strict=True)
        bent = np.concatenate(hessians) if curved else None
        return Jet(np.concatenate(values), np.concatenate(gradients), bent)

    def _block(self, params: Array, curved: bool) -> tuple[Array, Array, Array | None]:
        predictors, scale = self._predictors(params), self.functions.natural(params)[1]
        linear, slopes = self.link(predictors)
        value, _, rise, bend = self._terms(linear + self.shift)
        gradient = ((slopes * rise) @ transpose(self.exog)).sum(0) * scale
        if not curved:
            return value, gradient, None
        hessian = np.zeros((*params.shape, params.shape[1]))
        for axis, slope, exog in zip(identity(len(self.exog)), slopes, self.exog, strict=True):
            weights = slopes * slope * bend
            if self.functions.link is not only_predictor:
                moved = (
                    self.link(predictors + side * STEP * axis[:, None, None])[1] for side in (1, -1)
                )
                weights = weights + operator.sub(*moved) / (2 * STEP)
            weights, length = (weights * rise)[:, :, None], _CACHED // params.size + _SHORTEST
            for span in (slice(i, i + length) for i in range(0, exog.shape[1], length)):
                parts = map(np.multiply, weights[..., span], self.exog[..., span])
                hessian += reduce(np.add, parts) @ exog[:, span].T
        hessian *= scale[..., None] * scale[:, None]
        hessian += (gradient * self.functions.logs)[..., None] * identity(params.shape[1])
        return (
            value,
            gradient,
            hessian - (self.scale != "mean") * gradient[..., None] * gradient[:, None],
        )
