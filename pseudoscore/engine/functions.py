"""Smooth functions of a problem's parameters, and the coordinates that they become."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.differences import jacobian
from ..numerics.linalg import TINY, Array, dot, norm, transpose, vecmat
from .problem import Problem


class Functions(ABC):
    """Smooth functions of the parameters; `which` says which one each row of them is for."""

    @abstractmethod
    def linearise(self, which: Array, params: Array) -> tuple[Array, Array]:
        """Values (batch,) and gradients (batch, size)."""

    def curvature(self, which: Array, params: Array) -> Array:
        hessians = jacobian(lambda point: self.linearise(which, point)[1], params)
        return (hessians + transpose(hessians)) / 2

    def ranges(self, which: Array) -> Array:
        """Bounds (batch, 2) on the values, as far as they are known."""
        return np.tile([-np.inf, np.inf], (len(which), 1))


@dataclass(frozen=True)
class Indexed(Functions):
    """Each is a `link` of a few predictors, which are linear in the parameters.

    The link takes the functions' numbers and the predictors (predictors, ...), and gives the values
    and their slopes in the predictors. Parameters that are `logs` are exponentiated first.
    """

    exog: Array  # (predictors, functions, size)
    link: Callable[[Array, Array], tuple[Array, Array]]
    offset: Any = 0.0  # which broadcasts to (predictors, functions)
    logs: Any = False

    def natural(self, params: Array) -> tuple[Array, Array]:
        """The parameters as they enter the predictors, and the derivatives of those."""
        natural = np.where(self.logs, np.exp(params * self.logs), params)
        return natural, np.where(self.logs, natural, 1.0)

    def offsets(self, which: Array) -> Array:
        return np.broadcast_to(self.offset, self.exog.shape[:2])[:, which]

    def linearise(self, which: Array, params: Array) -> tuple[Array, Array]:
        exog, (natural, scale) = self.exog[:, which], self.natural(params)
        values, slopes = self.link(which, dot(exog, natural) + self.offsets(which))
        return values, (slopes[..., None] * exog).sum(0) * scale


class Coordinates:
    """Data set k has the functions `sets[k]`, of the base problem's data set `source[k]`.

    They follow the base's parameters, each divided by its gradient's length near the estimate.
    """

    def __init__(self, base: Problem, functions: Functions, sets: Array, source: Array) -> None:
        self.functions, self.sets, self.source = functions, sets, source
        self.units, dataset = np.ones(sets.shape), np.arange(len(sets))
        gradients = typical = self.linearise(dataset, base.full.params[source])[1]
        if base.ran_off:
            typical = self.linearise(dataset, base.moderate[source])[1]
        self.units = norm(typical) + TINY
        self.jacobian = gradients / self.units[..., None]
        self.contrasts = self.units[..., None] * np.eye(base.size + sets.shape[1])[base.size :]
        self.ranges = functions.ranges(sets.ravel()).reshape(*sets.shape, 2) / self.units[..., None]

    def _each(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        return self.sets[dataset].ravel(), params.repeat(self.sets.shape[1], 0)

    def linearise(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        values, gradients = self.functions.linearise(*self._each(dataset, params))
        units = self.units[dataset]
        return values.reshape(units.shape) / units, gradients.reshape(*units.shape, -1) / units[
            ..., None
        ]

    def curvature(self, dataset: Array, params: Array, weights: Array) -> Array:
        """The Hessians of weighted sums of the coordinates."""
        hessians = self.functions.curvature(*self._each(dataset, params))
        total = vecmat(weights / self.units[dataset], hessians.reshape(*weights.shape, -1))
        return total.reshape(-1, *hessians.shape[1:])

    def carried(self, factor: Array) -> Array:
        """A covariance factor of the base's parameters, extended by the delta method."""
        factor = factor[self.source]
        return np.concatenate([factor, self.jacobian @ factor], axis=1)


def only_predictor(which: Array, predictors: Array) -> tuple[Array, Array]:
    """The link of a function that is its one predictor."""
    return predictors[0], np.ones((1,) * predictors.ndim)
