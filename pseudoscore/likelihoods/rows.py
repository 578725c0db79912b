"""Likelihoods that are sums over independent rows, taken in blocks that fit the cache."""

import copy
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from ..engine.problem import FittedValues, Problem
from ..engine.separation import Cone, find_cone
from ..engine.solvers.explicit import ExplicitFit
from ..numerics.linalg import Array, quiet
from .separable import SeparableProblem

_BLOCK = 24_000  # rows times batch datasets


@dataclass(frozen=True)
class Rows:
    """`response` and `weights` have a row for each dataset, or one row that all share."""

    exog: Array  # (columns, rows), standardised
    offset: Array | None
    response: Array
    weights: Array

    def block(self, span: slice, dataset: Array) -> "Rows":
        response, weights = (
            part[:, span] if len(part) == 1 else part[dataset, span]
            for part in (self.response, self.weights)
        )
        offset = None if self.offset is None else self.offset[span]
        return Rows(self.exog[:, span], offset, response, weights)

    def predictor(self, slopes: Array) -> Array:
        linear = slopes @ self.exog
        if self.offset is not None:
            linear += self.offset
        return linear

    def quadratic_forms(self, matrices: Array) -> Array:
        """x' M x for each matrix (batch, columns, columns) and each row."""
        return np.einsum("bkr,kr->br", matrices @ self.exog, self.exog)

    def grams(self, weights: Array) -> Array:
        """X' diag(w) X for each set of weights (..., rows)."""
        size, count = self.exog.shape
        if 2 * weights.size <= count * size:
            return (self.exog * weights[..., None, :]) @ self.exog.T
        packed = weights.reshape(-1, count) @ self._products.T
        return packed.take(_unpacking(size), 1).reshape(*weights.shape[:-1], size, size)

    @cached_property
    def _products(self) -> Array:
        """Of each pair of columns."""
        size, count = self.exog.shape
        products = np.empty((size * (size + 1) // 2, count))
        for i, column in enumerate(self.exog):
            start = i * (i + 1) // 2
            np.multiply(self.exog[: i + 1], column, out=products[start : start + i + 1])
        return products


@lru_cache(maxsize=16)
def _unpacking(size: int) -> Array:
    """Each entry's place in a symmetric matrix's packed lower triangle."""
    low, high = np.sort(np.indices((size, size)), axis=0)
    return high * (high + 1) // 2 + low


@dataclass(frozen=True)
class Inequalities:
    """A dataset's cone of separation, and the cells (inequalities, cells) that each wall empties."""

    rising: Array
    level: Array
    row: Array
    cells: Array


class RowProblem(SeparableProblem):
    """Subclasses give one block's derivatives, cells and scores."""

    breadth = 1  # how many numbers they hold for each row

    def __init__(self, rows: Rows, size: int, guess: Array | None) -> None:
        self.rows, self.size, self.guess = rows, size, guess
        self.datasets, self.count = max(len(rows.response), len(rows.weights)), rows.exog.shape[1]
        self.frugal = self.symmetric and self.count * size**2 > 200_000
        most = min(max(64, 2 * _BLOCK // self.count), 4096, 4_000_000 // size**2)
        self.batch_size = max(most, 1)

    @abstractmethod
    def _sums(self, rows: Rows, params: Array, curved: bool) -> tuple[Array, ...]:
        """A block's log-likelihood and gradient, and if `curved` its observed information."""

    @abstractmethod
    def _expected(self, rows: Rows, params: Array) -> Array:
        """A block's expected information."""

    @abstractmethod
    def _cells(self, rows: Rows, params: Array) -> Array:
        """Each row's mean or probabilities: (batch, cells, rows)."""

    @abstractmethod
    def _loaded_scores(self, rows: Rows, params: Array, loading: Array) -> Array:
        """loading (batch, r, size) times each row's weighted score: (batch, r, rows)."""

    @abstractmethod
    def _inequalities(self, rows: Rows) -> Inequalities | None:
        """For one dataset's rows; None if the cone is not a polyhedron."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Responses (count, rows) from the first dataset's fit."""

    def with_rows(self, guess: Array | None, **changes: Any) -> Self:
        """The same model for other responses or weights."""
        other = copy.copy(self)
        for name in list(vars(other)):
            if isinstance(getattr(type(self), name, None), cached_property):
                del vars(other)[name]
        RowProblem.__init__(other, replace(self.rows, **changes), self.size, guess)
        return other

    def blocks(self, dataset: Array) -> Iterator[tuple[slice, Rows]]:
        length = max(200, _BLOCK // (max(len(dataset), self.size) * self.breadth))
        if self.datasets == 1 and self.count <= length and not self.frugal:
            yield slice(None), self.rows  # which keeps its products from pass to pass
            return
        for start in range(0, self.count, length):
            span = slice(start, start + length)
            yield span, self.rows.block(span, dataset)

    def _total(self, dataset: Array, params: Array, curved: bool) -> Any:
        total = None
        for _, rows in self.blocks(dataset):
            part = self._sums(rows, params, curved)
            total = part if total is None else tuple(map(np.add, total, part))
        return total

    def evaluate(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        return self._total(dataset, params, True)

    def slope(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        return self._total(dataset, params, False)

    def expected_information(self, dataset: Array, params: Array) -> Array:
        total = np.zeros((len(params), self.size, self.size))
        for _, rows in self.blocks(dataset):
            total += self._expected(rows, params)
        return total

    def score_information(self, fit: ExplicitFit) -> Array:
        return self.expected_information(fit.dataset, fit.params)

    def reweighted(self, multipliers: Array) -> list[Problem]:
        return [self.with_rows(self.best_guess, weights=self.rows.weights * multipliers)]

    def unit_scores(self, fit: ExplicitFit, loading: Array) -> Array:
        parts = [self._loaded_scores(r, fit.params, loading) for _, r in self.blocks(fit.dataset)]
        return np.concatenate(parts, axis=-1)

    def _dataset_cells(self, dataset: Array) -> Array:
        params = self.full.params[dataset]
        return np.concatenate([self._cells(rows, params) for _, rows in self.blocks(dataset)], -1)

    @quiet
    def _separate(self, dataset: int) -> tuple[Cone, Inequalities] | None:
        one = np.array([dataset])
        rows = self.rows.block(slice(None), one)
        if (inequalities := self._inequalities(rows)) is None:
            return None
        # At the supremum a separated cell is empty, so one that holds any mass is not separated.
        mass = (self._dataset_cells(one)[0].T[inequalities.row] * inequalities.cells).sum(1)
        suspect = (mass * rows.weights[0, inequalities.row] < 1e-5) | ~self.full.converged[dataset]
        guess = self.natural(self.full.params[dataset])
        return find_cone(inequalities.rising, inequalities.level, suspect, guess), inequalities

    def natural(self, params: Array) -> Array:
        """The parameters in the coordinates of the inequalities."""
        return params

    def find_cone(self, dataset: int) -> Cone | None:
        if (found := self._separate(dataset)) is None:
            return None
        cone, inequalities = found
        wall, cell = np.nonzero(inequalities.cells & cone.separated[:, None])
        self._emptied[dataset] = cell, inequalities.row[wall]
        return cone

    @cached_property
    def _emptied(self) -> dict[int, tuple[Array, Array]]:
        return {}

    @cached_property
    def full_cells(self) -> Array:
        """The full fit's cells, with an exact 0 in those that separation empties."""
        cells = self._dataset_cells(self.full.dataset)
        for dataset in np.flatnonzero(self.suspect).tolist():
            if self.cone(dataset) is not None:
                cells[dataset][self._emptied[dataset]] = 0.0
        return cells

    def full_block(self, dataset: Array, span: slice) -> Array:
        cells = self.full_cells
        return cells[..., span] if len(cells) == 1 else cells[dataset, :, span]

    def fitted_cells(self, fit: ExplicitFit) -> Iterator[FittedValues]:
        for span, rows in self.blocks(fit.dataset):
            weights, restricted = rows.weights[:, None], self._cells(rows, fit.params)
            full = np.broadcast_to(self.full_block(fit.dataset, span) * weights, restricted.shape)
            yield FittedValues(
                full.reshape(len(fit), -1), (restricted * weights).reshape(len(fit), -1)
            )


def draw_categories(rng: np.random.Generator, probs: Array, count: int) -> Array:
    """From probabilities (categories, rows)."""
    return (rng.random((count, 1, probs.shape[1])) > probs.cumsum(0)[:-1]).sum(1)
