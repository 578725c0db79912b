"""Generalised linear models with a quadratic penalty, or with Firth's."""

from dataclasses import replace

import numpy as np

from ..engine.separation import Cone
from ..engine.solvers.explicit import ExplicitFit
from ..numerics.factors import definite_inverse
from ..numerics.linalg import Array, dot, transpose
from .families import LogisticBinomial
from .glm import GLMProblem
from .rows import Inequalities, Rows


class RidgeProblem(GLMProblem):
    """The penalty is half the squared length of `ridge` @ params."""

    ridge: Array

    def _total(self, dataset: Array, params: Array, curved: bool) -> tuple[Array, ...]:
        loglike, gradient, *rest = super()._total(dataset, params, curved)
        matrix = self.ridge.T @ self.ridge
        pull = params @ matrix
        return loglike - dot(pull, params) / 2, gradient - pull, *(part + matrix for part in rest)

    def score_information(self, fit: ExplicitFit) -> Array:
        return self.expected_information(fit.dataset, fit.params) + self.ridge.T @ self.ridge

    def _inequalities(self, rows: Rows) -> Inequalities | None:
        inequalities = super()._inequalities(rows)
        held = self.ridge / np.maximum(
            np.abs(self.ridge).max(1, keepdims=True, initial=0.0), 1e-300
        )
        return inequalities and replace(inequalities, level=np.r_[inequalities.level, held])


class FirthProblem(GLMProblem):
    """The penalty is half the log determinant of the expected information: Jeffreys' prior."""

    bent = True

    def _weight_slopes(self, linear: Array) -> tuple[Array, Array, Array]:
        """The expected weight of each row, and its first two derivatives."""
        weight = self.family.fisher(linear)
        if isinstance(self.family, LogisticBinomial):
            return weight, weight * np.tanh(linear * -0.5), weight * (1 - 6 * weight)
        if self.family.canonical:
            return weight, weight, weight
        step = np.full(1, 2e-3)
        if self.bounded or not self.family.curve.unitless:
            room = np.minimum(linear - self.span[0], self.span[1] - linear)
            step = step * np.minimum(room, np.maximum(np.abs(linear), 1.0))
        far_left, left, right, far_right = (
            self.family.fisher(linear + k * step) for k in (-2, -1, 1, 2)
        )
        return (
            weight,
            (8 * (right - left) - far_right + far_left) / (12 * step),
            (left + right - 2 * weight) / step**2,
        )

    def _total(self, dataset: Array, params: Array, curved: bool) -> tuple[Array, ...]:
        loglike, gradient, *rest = super()._total(dataset, params, curved)
        expected = (
            rest[0]
            if rest and self.family.canonical
            else self.expected_information(dataset, params)
        )
        covariance = definite_inverse(expected)
        loglike = loglike + np.linalg.slogdet(expected)[1] / 2 + 0 * covariance[:, 0, 0]
        bend, cubes = np.zeros_like(expected), np.zeros((len(params), *[self.size] * 3 * curved))
        for _, rows in self.blocks(dataset):
            _, first, second = (
                part * rows.weights for part in self._weight_slopes(rows.predictor(params))
            )
            leverage = rows.quadratic_forms(covariance)
            gradient = gradient + (leverage * first) @ rows.exog.T / 2
            if curved:
                bend += rows.grams(leverage * second)
                cubes += rows.grams(first[:, None] * rows.exog)
        if not curved:
            return loglike, gradient
        turned = covariance[:, None] @ cubes
        flat = turned.reshape(len(params), self.size, -1)
        squares = flat @ transpose(transpose(turned).reshape(flat.shape))
        return loglike, gradient, rest[0] + (squares - bend) / 2

    def score_information(self, fit: ExplicitFit) -> Array:
        return self.expected_information(fit.dataset, fit.params)

    def find_cone(self, dataset: int) -> Cone:
        """The penalty keeps every estimate finite."""
        self._emptied[dataset] = np.empty(0, int), np.empty(0, int)
        return Cone(np.empty((self.size, 0)), np.empty((0, 0)), np.empty(0, bool))
