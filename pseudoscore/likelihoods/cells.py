"""Sums over the cells of a regression, for the second-order methods.

A row is a subject who falls in cell k with probability pi_k, or a Poisson count with that mean. It
depends on the parameters through a few predictors eta_j = x'A_j params. With s_k the derivative of
log pi_k along a direction, and N the covariance of the nuisance parameters' estimates,

    mean = -1/2 sum s_k tr(N pi_k''),    third = sum pi_k s_k^3,
    lost = sum over subjects of a'N a,   a = sum_k s_k pi_k'.

Sources: Bartlett (1953, 1955); McCullagh and Tibshirani (1990); Skovgaard (1996) for the
covariances between two fits.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from ..engine.problem import Fit
from ..numerics.linalg import Array, identity, transpose, vecmat
from .rows import RowLikelihood, Rows


class Cells(NamedTuple):
    """Arrays end in (cells, rows). Each row's weight multiplies its masses."""

    logs: Array  # log pi (batch, ...)
    mass: Array  # pi; or, where a cell stands for a range of counts, that range's probability
    scores: Array  # the derivatives of log pi (batch, predictors, ...)
    # tr(N pi'') / pi, from the predictors' covariances (batch, predictors, predictors, rows) and N
    bend: Callable[[Array, Array], Array]


class ListedCells(RowLikelihood):
    subjects = True  # or else Poisson counts, whose totals are free

    @abstractmethod
    def _listed(self, rows: Rows, params: Array, anchor: Array) -> Cells:
        """Where there are too many cells to list, they are chosen for the parameters `anchor`."""

    def _layout(self, params: Array) -> Array:
        """A (batch, predictors, columns, size). A column past the design's is a constant."""
        return identity(self.size)[None, None]

    @property
    def _cell_breadth(self) -> int:
        """How many derivatives a row has, over its cells and predictors."""
        return 2 * self.breadth**2

    @cached_property
    def longest_row(self) -> float:
        """The largest squared length of a row of the design, with a constant."""
        return 1 + float(np.einsum("cr,cr->r", self.rows.exog, self.rows.exog).max(initial=0.0))

    def largest_variance(self, params: Array, factor: Array) -> float:
        """Of any row's predictors, summed, where the parameters have this covariance factor."""
        layout = self._layout(params)
        loadings = layout[0] @ factor
        spread = (loadings @ transpose(loadings)).sum(0)
        blocks = self._cell_blocks(np.zeros(1, int), layout, self.breadth)
        return max(float(design.quadratic_forms(spread).max()) for _, design in blocks)

    def _cell_blocks(
        self, dataset: Array, layout: Array, breadth: int = 0
    ) -> Iterator[tuple[Rows, Rows]]:
        """Each block, and the same with the columns that the layout has."""
        for _, rows in self.blocks(dataset, breadth or self._cell_breadth):
            ones = np.ones((layout.shape[2] - len(rows.exog), rows.exog.shape[1]))
            yield rows, replace(rows, exog=np.r_[rows.exog, ones]) if len(ones) else rows

    def score_cumulants(
        self, dataset: Array, params: Array, directions: Array, nuisance: Array
    ) -> tuple[Array, Array, Array]:
        """mean (batch, r), lost (batch, r, r) and third (batch, r), for r directions each."""
        layout = self._layout(params)
        along = np.einsum("...jcp,...rp->...rjc", layout, directions)
        pairs = (layout @ nuisance[:, None])[:, :, None] @ transpose(layout)[:, None]
        parts = (
            self._block_cumulants(
                rows, params, along @ design.exog, design.quadratic_forms(pairs), nuisance
            )
            for rows, design in self._cell_blocks(dataset, layout)
        )
        return reduce(lambda total, part: tuple(map(np.add, total, part)), parts)

    def _block_cumulants(
        self, rows: Rows, params: Array, shifts: Array, spread: Array, nuisance: Array
    ) -> Any:
        """From the predictors' changes (batch, r, predictors, rows) and their covariances."""
        cells, weights = self._listed(rows, params, params), rows.weights[:, None]
        scores = np.einsum("brjn,bjkn->brkn", shifts, cells.scores)
        moved = scores * cells.mass[:, None]
        mean = np.einsum("brkn,bkn->br", moved, cells.bend(spread, nuisance) * weights) / -2
        third = np.einsum("brkn,brkn->br", moved * weights[:, None], scores**2)
        shared = np.einsum("brkn,bjkn->brjn", moved, cells.scores)
        carried = np.einsum("brin,bijn->brjn", shared, spread * weights[:, None])
        flat = (*mean.shape, -1)
        return mean, self.subjects * carried.reshape(flat) @ transpose(shared.reshape(flat)), third

    def score_covariances(self, dataset: Array, full: Array, other: Array) -> tuple[Array, Array]:
        """Under `full`, its score's covariances with the other's, and with the log ratio."""
        ours, theirs = self._layout(full), self._layout(other)
        products, ratios = np.zeros(1), np.zeros(1)
        for rows, design in self._cell_blocks(dataset, ours):
            one, two = (self._listed(rows, params, full) for params in (full, other))
            weighted = one.scores * (one.mass * rows.weights[:, None])[:, None]
            products = products + design.grams(np.einsum("bikn,bjkn->bijn", weighted, two.scores))
            ratios = (
                ratios + np.einsum("bjkn,bkn->bjn", weighted, one.logs - two.logs) @ design.exog.T
            )
        products = transpose(ours)[:, :, None] @ products @ theirs[:, None]
        return products.sum((1, 2)), vecmat(ratios, ours).sum(1)

    def whitened_design(self, fit: Fit) -> Array:
        """For one fit, Z (observations, rows, size): an observation's information is its Z'Z."""
        layout, parts = self._layout(fit.params), []
        for rows, design in self._cell_blocks(fit.dataset, layout):
            cells = self._listed(rows, fit.params, fit.params)
            scaled = (cells.scores * np.sqrt(cells.mass * rows.weights))[0].T
            parts.append(np.linalg.qr(scaled, "r") @ (design.exog.T @ layout[0]).swapaxes(0, 1))
        return np.concatenate(parts)
