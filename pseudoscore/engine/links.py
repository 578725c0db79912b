"""Functions of a table's cell probabilities, with their first two derivatives."""

from abc import ABC, abstractmethod

import numpy as np

from ..numerics.linalg import Array, transpose


class Link(ABC):
    """A smooth map from probabilities (..., cells) to (..., size)."""

    size: int
    linear = False
    # True when fixing the link's value leaves a flat set of tables, as fixing margins does.
    # The solver then needs no second derivatives within that set, and is linear in the cells.
    flat_fibres = False

    @abstractmethod
    def linearise(self, probs: Array) -> tuple[Array, Array]:
        """The value and the gradients (..., cells, size)."""

    @abstractmethod
    def curvature(self, probs: Array, weights: Array, basis: Array) -> Array:
        """basis' H basis, where H is the Hessian of weights @ link."""


class LinearLink(Link):
    """A p."""

    linear = flat_fibres = True

    def __init__(self, matrix: Array) -> None:
        self.gradients, self.size = matrix.T.astype(float), len(matrix)

    def linearise(self, probs: Array) -> tuple[Array, Array]:
        return probs @ self.gradients, self.gradients

    def curvature(self, probs: Array, weights: Array, basis: Array) -> Array:
        return np.zeros((*basis.shape[:-2], basis.shape[-1], basis.shape[-1]))


class LogContrastLink(Link):
    """sum_t sign_t log(A_t p), for indicator matrices A (terms, size, cells)."""

    def __init__(self, sums: Array, signs: Array, flat_fibres: bool) -> None:
        self.terms, self.size, cells = sums.shape
        self.sums = sums.reshape(-1, cells).astype(float)
        self.by_term = np.ascontiguousarray(transpose(sums), float)
        self.signs, self.flat_fibres = signs.astype(float)[:, None], flat_fibres

    def _masses(self, probs: Array) -> Array:
        flat = probs.reshape(-1, probs.shape[-1]) @ self.sums.T
        return flat.reshape(*probs.shape[:-1], self.terms, self.size)

    def linearise(self, probs: Array) -> tuple[Array, Array]:
        masses = self._masses(probs)
        gradients = np.einsum("tcl,...tl->...cl", self.by_term, self.signs / masses)
        return self.signs[:, 0] @ np.log(masses), gradients

    def curvature(self, probs: Array, weights: Array, basis: Array) -> Array:
        shape = (*probs.shape[:-1], -1, 1)
        relative = (self.sums @ basis) / self._masses(probs).reshape(shape)
        signed = (self.signs * weights[..., None, :]).reshape(shape)
        return -transpose(relative) @ (signed * relative)
