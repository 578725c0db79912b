"""Smooth functions g of the parameters, made coordinates so that they can be restricted.

The parameters x gain coordinates t, and every point lies on the surface t = g(x). With G the
Jacobian of g and G+ its pseudo-inverse, a step (dx, dt) moves x by T (dx, dt), where
T = [I - G+ G, G+]; Gauss-Newton steps then return it to the surface. To second order,

    gradient = T'u,    information = T'(J + sum_k lambda_k H_k) T,    lambda = G+'u,

with H_k the Hessian of g_k. The part of dx that T ignores is given unit curvature, and so never
moves. Source: Absil, Mahony and Sepulchre (2008), Optimization Algorithms on Matrix Manifolds.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics.factors import eigen, orthogonalise
from ..numerics.linalg import TINY, Array, identity, matvec, norm, transpose, vecmat
from .curved import CurvedProblem
from .functions import Coordinates
from .likelihood import ExplicitFit, Likelihood
from .problem import Restriction
from .solvers.explicit import ExplicitProblem

_PROJECTIONS = 60  # steps to the surface; a function that dies away exponentially needs about 30
_LONGEST = 2.0  # of one of them, in unit steps, beyond which a tangent says little
_ON_SURFACE = 1e-13  # rounding error, in unit steps for each unit of the parameters' length
_PROGRESS, _SETBACKS = 0.99, 3  # steps that leave this share of the miss, this often, go in circles
# A point has one nearest point on a surface if its distance times the curvature is under 1. This
# bound on the product leaves a margin for a likelihood that is not quadratic.
_GENTLE = 0.5
_LIMIT = 2.0  # standard errors to a usual limit


@dataclass(frozen=True)
class SurfaceFit(ExplicitFit):
    jacobian: Array
    base_gradient: Array
    base_information: Array


def _right_inverse(matrices: Array) -> Array:
    basis, weights = orthogonalise(transpose(matrices))
    return basis @ transpose(weights)


class Reparametrised(Likelihood):
    def __init__(self, base: Likelihood, coordinates: Coordinates) -> None:
        self.base, self.coordinates, self.source = base, coordinates, coordinates.source
        self.size, self.datasets = base.size + coordinates.sets.shape[1], len(self.source)
        self.nonnegative, self.rounding = base.nonnegative, base.rounding
        self.batch_size, self.linearise = base.batch_size, coordinates.linearise

    def start(self) -> Array:
        return self.base.start()

    def extend(self, dataset: Array, inner: ExplicitFit) -> SurfaceFit:
        """From a point of the base likelihood."""
        values, gradients = self.linearise(dataset, inner.params)
        right, size = _right_inverse(gradients), self.base.size
        multipliers = vecmat(inner.gradient, right)
        curved = self.coordinates.curvature(dataset, inner.params, multipliers)
        curved += self.base.straight_information(inner, inner.information)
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
        least, setbacks = np.full(len(fit), np.inf), np.zeros(len(fit))
        for _ in range(_PROJECTIONS):
            if self.nonnegative is not None:
                params[:, self.nonnegative] = np.maximum(params[:, self.nonnegative], 0.0)
            values, gradients = self.linearise(fit.dataset[going], params[going])
            miss = goal[going, size:] - values
            move = matvec(_right_inverse(gradients), miss)
            longest = _LONGEST + norm(params[going]) / 2
            params[going] += move * np.minimum(longest / (norm(move) + TINY), 1.0)[:, None]
            # Convergence is quadratic, so after a move this short the next would be rounding error.
            left = np.maximum(norm(move) ** 2 / longest, (norm(miss) / (1 + norm(values))) ** 2)
            setbacks[going] += (left > _ON_SURFACE) & ~(norm(miss) < _PROGRESS * least[going])
            least[going] = np.fmin(least[going], norm(miss))
            if not len(going := going[(left > _ON_SURFACE) & (setbacks[going] < _SETBACKS)]):
                break
        params[going] = params[setbacks >= _SETBACKS] = np.nan
        return np.c_[params, goal[:, size:]]


class ReparametrisedProblem(CurvedProblem, ExplicitProblem):
    def __init__(self, base: Any, coordinates: Coordinates) -> None:
        super().__init__(Reparametrised(base.likelihood, coordinates), None, base.solver)
        self.base, self.coordinates = base, coordinates

    def start_at(self, dataset: Array, params: Array | None = None) -> ExplicitFit:
        inner = self.base.start_at(self.likelihood.source[dataset], params)
        return self.likelihood.extend(dataset, inner)

    def maximise(self) -> ExplicitFit:
        inner = self.base.full.take(self.likelihood.source)
        return self.likelihood.extend(np.arange(self.datasets), inner)

    @cached_property
    def several_maxima(self) -> Array:
        return (self.base.suspect | self.base.several_maxima)[self.coordinates.source]

    @cached_property
    def _bends(self) -> tuple[Array, Array]:
        """The surface's greatest curvature, and the moves of a standard error that have it."""
        source, count = self.coordinates.source, self.size - self.base.size
        sharp, axes = np.zeros(self.datasets), np.zeros((count, self.datasets, self.base.size))
        for row, part in itertools.product(range(count), self.chunks(self.datasets)):
            dataset, factor = np.arange(self.datasets)[part], self.base.factor[source[part]]
            params = self.base.full.params[source[part]]
            weights = identity(count)[row + 0 * dataset]
            normal = vecmat(self.coordinates.jacobian[part, row], factor)
            free = factor @ Restriction.of(normal[:, None], normal[:, :1]).free
            bends, vectors = eigen(
                transpose(free) @ self.coordinates.curvature(dataset, params, weights) @ free
            )
            sharp[part] = np.fmax(sharp[part], np.abs(bends).max(1, initial=0.0) / norm(normal))
            if free.shape[-1]:
                axes[row, part] = (free @ vectors)[
                    np.arange(len(dataset)), :, np.abs(bends).argmax(1)
                ]
        return sharp, axes

    def best_of_starts(self, restriction: Restriction, fit: ExplicitFit) -> ExplicitFit:
        """Even a concave likelihood can have a maximum on each side of a sharp bend."""
        fit, (sharp, axes) = super().best_of_starts(restriction, fit), self._bends
        loss = np.where(fit.converged, self.full.loglike[fit.dataset] - fit.loglike, np.inf)
        bent = sharp[fit.dataset] * np.sqrt(2 * loss) > _GENTLE
        index = np.flatnonzero(bent & ~self.several_maxima[fit.dataset])
        if len(index):
            dataset, fit = fit.dataset[index], fit.copy()
            estimate = self.full.params[dataset, : self.base.size]
            aside = estimate + _LIMIT * np.r_[axes, -axes][:, dataset]
            starts = np.r_[aside, [self.base.neutral() + 0 * estimate]]
            owner = np.tile(index, len(starts))
            rivals = self.starts_at(fit.dataset[owner], starts.reshape(len(owner), -1))
            fit.keep_better(owner, self.refit(restriction.take(owner), rivals))
        return fit

    def nearly_quadratic(self, dataset: Array, contrast: Array) -> Array:
        return super().nearly_quadratic(dataset, contrast) & (
            _LIMIT * self._bends[0][dataset] < _GENTLE
        )

    def starts_at(self, dataset: Array, params: Array) -> ExplicitFit:
        inner = self.base.starts_at(self.coordinates.source[dataset], params)
        return self.likelihood.extend(dataset, inner)

    def underlying(self, fit: SurfaceFit) -> ExplicitFit:
        params, source = fit.params[:, : self.base.size], self.coordinates.source[fit.dataset]
        point = source, params, fit.loglike, fit.converged, fit.error
        return ExplicitFit(*point, fit.base_gradient, fit.base_information)
