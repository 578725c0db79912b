"""What a search must know of a coordinate that is a function of the parameters.

Its range can end, as a risk's does at 1. It can have a pole, as a ratio has where its denominator
is 0, and then runs to infinity while the fit stands still.
"""

from typing import Any

import numpy as np

from ..numerics.linalg import TINY, Array, dot, norm, vecmat
from .functions import Coordinates
from .problem import Problem, Status

_SATURATED = 1e-4  # of its usual length: a shorter gradient belongs to a function that has levelled
_EDGE = 1e-8  # unit steps inside the end of a range, at which to test a value on it
# At a pole the gradient has grown by the first factor, and the function doubles within the second
# share of a standard error, over which no statistic can change much.
_STEEP, _POLE = 1e4, 1e-5
_GAIN = 1e-4  # step lengths: a function that cannot rise by this much is at the end of its range
_PROBES = 4.0 ** np.arange(12)  # multiples of the move that would give it that gain, were it linear
_FURTHEST = 30.0  # unit steps for a probe


class CurvedProblem(Problem):
    """Its parameters are a base problem's, then the `coordinates`. Its fits have a `jacobian`."""

    base: Any
    coordinates: Coordinates

    def covariance_factor(self) -> Array:
        return self.coordinates.carried(self.base.factor)

    def _slope(self, jacobian: Array, contrast: Array) -> Array:
        """A contrast's gradient in the base's parameters."""
        return vecmat(contrast[:, self.base.size :], jacobian)

    def saturated(self, dataset: Array, contrast: Array) -> Array:
        slope = self._slope(self.coordinates.jacobian[dataset], contrast)
        return norm(slope) < _SATURATED * norm(contrast)

    def step_length(self, dataset: Array, contrast: Array) -> Array:
        usual = super().step_length(dataset, contrast)
        return np.where(self.saturated(dataset, contrast) | (usual == 0), norm(contrast), usual)

    def supremum(self, dataset: Array, contrast: Array) -> Array:
        weights = contrast[:, self.base.size :, None]
        return np.where(weights == 0, 0.0, weights * self.coordinates.ranges[dataset]).max(2).sum(1)

    def just_inside(self, dataset: Array, matrices: Array, values: Array) -> Array:
        rows = matrices.swapaxes(0, 1)
        low, high = (
            x * np.transpose([self.supremum(dataset, x * r) for r in rows]) for x in (-1, 1)
        )
        margin = _EDGE * norm(matrices)
        inside = (values > low - margin) & (values < high + margin)
        return np.where(inside, values.clip(low + margin, high - margin), np.nan)

    def levelled(self, fit: Any, contrast: Array, value: Array) -> Array:
        slope = norm(self._slope(fit.jacobian, contrast))
        error = self.step_length(fit.dataset, contrast) / norm(contrast)
        return (value > 0) & (slope > _STEEP * norm(contrast)) & (value < _POLE * error * slope)

    def unfittable(self, fit: Any, contrast: Array, gap: Array) -> Array:
        status = super().unfittable(fit, contrast, gap)
        if len(index := np.flatnonzero(status != Status.SEARCHING)):
            ended = self._at_its_highest(fit.take(index), contrast[index])
            status[index[ended]] = Status.AT_A_BOUND
        return status

    def _at_its_highest(self, fit: Any, contrast: Array) -> Array:
        slope, size = self._slope(fit.jacobian, contrast), self.base.size
        gain = _GAIN * self.step_length(fit.dataset, contrast)
        ended, length = np.ones(len(fit), bool), norm(slope) + TINY
        for probe in _PROBES:
            move = np.minimum(probe * gain / length, _FURTHEST)[:, None] * slope / length[:, None]
            values = self.coordinates.linearise(fit.dataset, fit.params[:, :size] + move)[0]
            ended &= ~(dot(contrast[:, size:], values - fit.params[:, size:]) > gain)
        return ended
