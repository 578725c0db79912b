"""Links made of other links."""

import numpy as np

from ...engine.links import Link
from ...numerics.linalg import Array, vecmat


class Combined(Link):
    """matrix @ the values of several links, each of which reads its own span of the cells."""

    def __init__(self, parts: list[tuple[Link, slice]], matrix: Array) -> None:
        self.parts, self.matrix, self.size = parts, matrix, len(matrix)
        ends = np.cumsum([0] + [link.size for link, _ in parts])
        self.outputs = [slice(*pair) for pair in zip(ends[:-1], ends[1:], strict=True)]
        self.linear = self.flat_fibres = all(link.linear for link, _ in parts)

    def linearise(self, probs: Array) -> tuple[Array, Array]:
        values = np.empty((*probs.shape[:-1], self.matrix.shape[1]))
        gradients = np.zeros((*probs.shape, self.matrix.shape[1]))
        for (link, cells), output in zip(self.parts, self.outputs, strict=True):
            values[..., output], gradients[..., cells, output] = link.linearise(probs[..., cells])
        return values @ self.matrix.T, gradients @ self.matrix.T

    def curvature(self, probs: Array, weights: Array, basis: Array) -> Array:
        weights = vecmat(weights, self.matrix)
        total = np.zeros((*basis.shape[:-2], basis.shape[-1], basis.shape[-1]))
        for (link, cells), output in zip(self.parts, self.outputs, strict=True):
            total += link.curvature(probs[..., cells], weights[..., output], basis[..., cells, :])
        return total
