"""Penalties, as wrappers that turn one likelihood into another."""

import copy
from abc import abstractmethod
from typing import Any, Self

import numpy as np

from ..engine.likelihood import Likelihood
from ..engine.problem import Fit
from ..engine.separation import Cone
from ..numerics.factors import definite_inverse
from ..numerics.linalg import TINY, Array, dot, norm, transpose


class Penalized(Likelihood):
    def __init__(self, base: Any) -> None:
        self.base, self.size, self.datasets = base, base.size, base.datasets
        self.domain, self.nonnegative, self.rounding = base.domain, base.nonnegative, base.rounding
        self.batch_size, self.costly_information = base.batch_size, base.costly_information
        self.unimodal = self.unimodal and base.unimodal

    @abstractmethod
    def _penalized(self, dataset: Array, params: Array, *parts: Array) -> Any:
        """From the base's log-likelihood, gradient and perhaps information, the penalised ones."""

    def around(self, base: Any) -> Self:
        """The same penalty on another likelihood."""
        other = copy.copy(self)
        Penalized.__init__(other, base)
        return other

    def start(self) -> Array:
        return self.base.start()

    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        return self._penalized(dataset, params, *self.base.derivatives(dataset, params))

    def first_derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        return self._penalized(dataset, params, *self.base.first_derivatives(dataset, params))

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        return self.base.score_information(dataset, params, None)

    def reweighted(self, multipliers: Array) -> list[Self]:
        return [self.around(base) for base in self.base.reweighted(multipliers)]

    def interior(self, params: Array) -> Array:
        return self.base.interior(params)

    def softened(self, share: float) -> Self:
        return self.around(self.base.softened(share))


class Ridge(Penalized):
    """The penalty is half the squared length of `rows` @ params."""

    def __init__(self, base: Any, rows: Array) -> None:
        super().__init__(base)
        self.rows, self.matrix, self.concave = rows, rows.T @ rows, base.concave

    def _penalized(self, dataset: Array, params: Array, *parts: Array) -> Any:
        (loglike, gradient, *rest), pull = parts, params @ self.matrix
        return loglike - dot(pull, params) / 2, gradient - pull, *(x + self.matrix for x in rest)

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        return super().score_information(dataset, params, None) + self.matrix

    def recession_cone(self, fit: Fit) -> Cone | None:
        return self.base.recession_cone(fit, self.rows / (norm(self.rows)[:, None] + TINY))


class Firth(Penalized):
    """The penalty is half the log determinant of the information I: Jeffreys' prior (Firth 1993).

    With C the inverse of I, its gradient is tr(C I_j) / 2, and its Hessian is
    (tr(C I_jk) - tr(C I_j C I_k)) / 2. It need not be concave.
    """

    unimodal = False

    def _penalized(self, dataset: Array, params: Array, *parts: Array) -> Any:
        loglike, gradient, *rest = parts
        information = self.base.score_information(dataset, params, rest[0] if rest else None)
        covariance = definite_inverse(information)
        loglike = loglike + np.linalg.slogdet(information)[1] / 2 + 0 * covariance[:, 0, 0]
        traces, slopes, bend = self.base.information_derivatives(
            dataset, params, covariance, bool(rest)
        )
        if not rest:
            return loglike, gradient + traces / 2
        turned = covariance[:, None] @ slopes
        flat = turned.reshape(len(params), self.size, -1)
        squares = flat @ transpose(transpose(turned).reshape(flat.shape))
        return loglike, gradient + traces / 2, rest[0] + (squares - bend) / 2

    def recession_cone(self, fit: Fit) -> Cone:
        """The penalty keeps every estimate finite."""
        return Cone(np.empty((self.size, 0)), np.empty((0, 0)), np.empty(0, bool))
