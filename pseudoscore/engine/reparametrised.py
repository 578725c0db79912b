"""Nonlinear functions of the parameters, made linear by a change of coordinates.

Many predictions g have a direction d that does nothing but add to them: g(x + t d) = g(x) + t.
Sliding each point along d, to x = z + (c'z - g(z)) d with c = d / d'd, makes g(x) = c'z. Each
dataset of the problem is one such function of the same fit.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..numerics.linalg import Array, dot, identity, transpose, vecmat
from .problem import FittedValues, Problem
from .solvers.explicit import ExplicitFit, ExplicitProblem

# From the functions' numbers and parameters (batch, size), their values and gradients.
Functions = Callable[[Array, Array], tuple[Array, Array]]


class ShearedProblem(ExplicitProblem):
    def __init__(self, tested: Problem, functions: Functions, directions: Array) -> None:
        base = tested.plain
        assert isinstance(base, ExplicitProblem)
        self.tested = tested
        self.base = base
        self.functions = functions
        self.directions = directions
        self.datasets, self.ceiling = len(directions), tested.ceiling
        self.contrasts = directions / dot(directions, directions)[:, None]
        self.size, self.batch_size = base.size, base.batch_size
        self.stall, self.noise, self.floored = base.stall, base.noise, base.floored

    def start(self) -> Array:
        dataset = np.arange(len(self.directions))
        params = self.base.full.params[0 * dataset]
        slide = self.functions(dataset, params)[0] - dot(self.contrasts, params)
        return params + slide[:, None] * self.directions

    def maximise(self) -> ExplicitFit:
        dataset, start = np.arange(len(self.directions)), self.start()
        full = self.base.full.take(0 * dataset)
        gradient, information = self._pulled(dataset, start, full.gradient, full.information)
        return replace(
            full, dataset=dataset, params=start, gradient=gradient, information=information
        )

    def _original(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        """The base problem's parameters, and their Jacobian."""
        value, gradient = self.functions(dataset, params)
        contrast, direction = self.contrasts[dataset], self.directions[dataset]
        jacobian = identity(self.size) + direction[..., None] * (contrast - gradient)[:, None]
        return params + (dot(contrast, params) - value)[:, None] * direction, jacobian

    def _pulled(
        self, dataset: Array, params: Array, gradient: Array, information: Array
    ) -> tuple[Array, Array]:
        jacobian = self._original(dataset, params)[1]
        steps = 1e-5 * identity(self.size)
        ahead, behind = (
            np.stack([self.functions(dataset, params + side * step)[1] for step in steps], 1)
            for side in (1, -1)
        )
        bend = (ahead - behind) / 2e-5 * dot(gradient, self.directions[dataset])[:, None, None]
        return vecmat(gradient, jacobian), transpose(jacobian) @ information @ jacobian + bend

    def evaluate(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        loglike, *derivatives = self.base.evaluate(0 * dataset, self._original(dataset, params)[0])
        return loglike, *self._pulled(dataset, params, *derivatives)

    def _base_fit(self, fit: ExplicitFit) -> tuple[ExplicitFit, Array]:
        params, jacobian = self._original(fit.dataset, fit.params)
        return replace(fit, dataset=0 * fit.dataset, params=params), jacobian

    def covariance_factor(self, fit: ExplicitFit) -> Array:
        return (2 * identity(self.size) - self._base_fit(fit)[1]) @ self.tested.factor

    def scoring_step(self, fit: ExplicitFit, matrix: Array) -> tuple[Array, Array]:
        inner, jacobian = self._base_fit(fit)
        inner = self.base.fit_at(inner.dataset, inner.params)
        return self.tested.scoring_step(inner, matrix @ (2 * identity(self.size) - jacobian))

    def design_effect(self, fit: ExplicitFit, matrix: Array) -> Array:
        inner, jacobian = self._base_fit(self.full.take(fit.dataset))
        return self.tested.design_effect(inner, matrix @ (2 * identity(self.size) - jacobian))

    def fitted_cells(self, fit: ExplicitFit) -> Iterator[FittedValues]:
        return self.base.fitted_cells(self._base_fit(fit)[0])
