"""Restrictions on smooth functions, for problems whose own solver must do the refitting.

Constrained tables have no explicit likelihood, and a barrier cannot be followed along a curved
surface. So g(x) = t is replaced by its tangent at a point, the base problem is refitted under that,
and the point moves towards the fit, with Anderson's (1965) acceleration. A fixed point satisfies
the restriction and Lagrange's conditions. It is reached when the fit is at the point itself.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numerics.linalg import Array, dot, matvec, norm
from ..curved import CurvedProblem
from ..domain import Domain
from ..functions import Coordinates
from ..problem import Fit, Problem, Restriction

_ROUNDS = 40  # each gains about a digit
_FIXED = 1e-8  # unit steps, which is as closely as the base solvers converge


@dataclass(frozen=True)
class TangentFit(Fit):
    jacobian: Array
    inner: Any


class TangentProblem(CurvedProblem):
    def __init__(self, base: Problem, coordinates: Coordinates) -> None:
        self.base, self.coordinates, self.domain = base, coordinates, Domain()
        self.datasets, _, self.size = coordinates.contrasts.shape
        self.batch_size = base.batch_size

    def _extend(self, dataset: Array, inner: Fit, converged: Array) -> TangentFit:
        values, gradients = self.coordinates.linearise(dataset, inner.params)
        params = np.c_[inner.params, values]
        return TangentFit(
            dataset, params, inner.loglike.copy(), converged, inner.error.copy(), gradients, inner
        )

    def maximise(self) -> TangentFit:
        inner = self.base.full.take(self.coordinates.source)
        return self._extend(np.arange(self.datasets), inner, inner.converged.copy())

    def refit(self, restriction: Restriction, start: TangentFit) -> TangentFit:
        inner, rows = start.inner.copy(), restriction.matrix[..., self.base.size :]
        point, last = inner.params.copy(), np.full((2, *inner.params.shape), np.nan)
        converged, going = np.zeros(len(start), bool), np.arange(len(start))
        for _ in range(_ROUNDS):
            values, gradients = self.coordinates.linearise(start.dataset[going], point[going])
            matrix = rows[going] @ gradients
            value = (
                matvec(matrix, point[going])
                + restriction.value[going]
                - matvec(rows[going], values)
            )
            fit = self.base.refit(Restriction.of(matrix, value), inner.take(going))
            inner.put(going, fit)
            miss = fit.params - point[going]
            change, converged[going] = miss - last[1, going], fit.converged & (norm(miss) < _FIXED)
            weight = np.nan_to_num(dot(miss, change) / dot(change, change)).clip(-1, 1)[:, None]
            point[going] = fit.params - weight * np.nan_to_num(fit.params - last[0, going])
            last[:, going] = fit.params, miss
            if not len(going := going[fit.converged & ~converged[going]]):
                break
        return self._extend(start.dataset, inner, converged)

    def underlying(self, fit: TangentFit) -> Fit:
        return fit.inner
