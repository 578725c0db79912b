"""Smooth functions g of the parameters, made coordinates so that they can be restricted.

The parameters x gain coordinates t, and every point lies on the surface t = g(x). With G the
Jacobian of g and G+ its pseudo-inverse, a step (dx, dt) moves x by T (dx, dt), where
T = [I - G+ G, G+]; Gauss-Newton steps then return it to the surface. To second order,

    gradient = T'u,    information = T'(J + sum_k lambda_k H_k) T,    lambda = G+'u,

with H_k the Hessian of g_k. The part of dx that T ignores is given unit curvature, and so never
moves. Source: Absil, Mahony and Sepulchre (2008), Optimization Algorithms on Matrix Manifolds.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..numerics.differences import jacobian
from ..numerics.factors import orthogonalise
from ..numerics.linalg import TINY, Array, identity, matvec, norm, transpose, vecmat
from .likelihood import ExplicitFit, Likelihood
from .problem import Problem, Restriction
from .solvers.explicit import ExplicitProblem

_PROJECTIONS = 60  # steps to the surface; a function that dies away exponentially needs about 30
_LONGEST = 2.0  # of one of them, in unit steps, beyond which a tangent says little
_ON_SURFACE = 1e-13  # rounding error, in unit steps for each unit of the parameters' length


class Functions(ABC):
    """Smooth functions of the parameters; `which` says which one each row of them is for."""

    @abstractmethod
    def linearise(self, which: Array, params: Array) -> tuple[Array, Array]:
        """Values (batch,) and gradients (batch, size)."""

    def curvature(self, which: Array, params: Array) -> Array:
        hessians = jacobian(lambda point: self.linearise(which, point)[1], params)
        return (hessians + transpose(hessians)) / 2


@dataclass(frozen=True)
class Closed(Functions):
    """From a closed form for the values and the gradients."""

    function: Callable[[Array, Array], tuple[Array, Array]]

    def linearise(self, which: Array, params: Array) -> tuple[Array, Array]:
        return self.function(which, params)


@dataclass(frozen=True)
class SurfaceFit(ExplicitFit):
    jacobian: Array
    base_gradient: Array
    base_information: Array


def _right_inverse(matrices: Array) -> Array:
    basis, weights = orthogonalise(transpose(matrices))
    return basis @ transpose(weights)


class Reparametrised(Likelihood):
    """Data set k has the functions `sets[k]`, of the base problem's data set `source[k]`."""

    def __init__(self, problem: Problem, functions: Functions, sets: Array, source: Array) -> None:
        self.base = base = problem.likelihood
        self.functions, self.sets, self.source, self.datasets = functions, sets, source, len(source)
        self.size, self.batch_size = base.size + sets.shape[1], base.batch_size
        self.nonnegative, self.rounding = base.nonnegative, base.rounding
        # Each function is divided by its gradient's length at the estimate.
        self.units = np.ones(sets.shape)
        self.units = norm(self.linearise(np.arange(len(sets)), problem.full.params[source])[1])

    def _each(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        return self.sets[dataset].ravel(), params.repeat(self.sets.shape[1], 0)

    def linearise(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        values, gradients = self.functions.linearise(*self._each(dataset, params))
        units = self.units[dataset]
        return values.reshape(units.shape) / units, gradients.reshape(*units.shape, -1) / units[
            ..., None
        ]

    def start(self) -> Array:
        return self.base.start()

    def extend(self, dataset: Array, inner: ExplicitFit) -> SurfaceFit:
        """From a point of the base likelihood."""
        values, gradients = self.linearise(dataset, inner.params)
        right, size = _right_inverse(gradients), self.base.size
        weights = vecmat(inner.gradient, right) / self.units[dataset]
        hessians = self.functions.curvature(*self._each(dataset, inner.params))
        bend = vecmat(weights, hessians.reshape(*weights.shape, -1)).reshape(-1, size, size)
        curved = inner.information + bend
        tangent = np.concatenate([identity(size) - right @ gradients, right], axis=-1)
        information = transpose(tangent) @ curved @ tangent
        information[:, :size, :size] += right @ gradients
        point = dataset, np.c_[inner.params, values], inner.loglike, inner.converged, inner.error
        derivatives = vecmat(inner.gradient, tangent), information
        return SurfaceFit(*point, *derivatives, gradients, inner.gradient, inner.information)

    def at(self, dataset: Array, params: Array) -> SurfaceFit:
        inner = self.base.at(self.source[dataset], params[:, : self.base.size])
        return replace(self.extend(dataset, inner), params=params)

    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        fit = self.at(dataset, params)
        return fit.loglike, fit.gradient, fit.information

    def displaced(self, fit: SurfaceFit, step: Array, restriction: Restriction) -> Array:
        size, goal = self.base.size, fit.params + step
        right = _right_inverse(fit.jacobian)
        move = step[:, :size] - matvec(right, matvec(fit.jacobian, step[:, :size]))
        params, going = fit.params[:, :size] + move, np.arange(len(fit))
        for _ in range(_PROJECTIONS):
            if self.nonnegative is not None:
                params[:, self.nonnegative] = np.maximum(params[:, self.nonnegative], 0.0)
            values, gradients = self.linearise(fit.dataset[going], params[going])
            move = matvec(_right_inverse(gradients), goal[going, size:] - values)
            longest = _LONGEST + norm(params[going]) / 2
            params[going] += move * np.minimum(longest / (norm(move) + TINY), 1.0)[:, None]
            # Convergence is quadratic, so after a move this short the next would be rounding error.
            if not len(going := going[norm(move) ** 2 > _ON_SURFACE * longest]):
                break
        params[going] = np.nan
        return np.c_[params, goal[:, size:]]


class ReparametrisedProblem(ExplicitProblem):
    """The base problem's fits, with `contrasts` (datasets, functions, size) for the functions."""

    def __init__(self, base: Any, functions: Functions, sets: Array, source: Array) -> None:
        likelihood = Reparametrised(base, functions, sets, source)
        super().__init__(likelihood, None, base.solver)
        self.base = base
        self.contrasts = likelihood.units[..., None] * np.eye(self.size)[base.size :]

    def start_at(self, dataset: Array, params: Array | None = None) -> ExplicitFit:
        inner = self.base.start_at(self.likelihood.source[dataset], params)
        return self.likelihood.extend(dataset, inner)

    def maximise(self) -> ExplicitFit:
        inner = self.base.full.take(self.likelihood.source)
        return self.likelihood.extend(np.arange(self.datasets), inner)

    def carried(self, factor: Array) -> Array:
        """A covariance factor of the base's parameters, extended by the delta method."""
        factor = factor[self.likelihood.source]
        return np.concatenate([factor, cast(SurfaceFit, self.full).jacobian @ factor], axis=1)

    def covariance_factor(self) -> Array:
        return self.carried(self.base.factor)

    def underlying(self, matrix: Array, fit: Any) -> tuple[Array, ExplicitFit]:
        """A restriction's tangent at a fit, and the fit itself, in the base problem."""
        size, source = self.base.size, self.likelihood.source[fit.dataset]
        point = source, fit.params[:, :size], fit.loglike, fit.converged, fit.error
        inner = ExplicitFit(*point, fit.base_gradient, fit.base_information)
        return matrix[..., :size] + matrix[..., size:] @ fit.jacobian, inner
