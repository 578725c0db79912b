"""Likelihoods that are sums over independent rows, taken in blocks that fit the cache."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import Any, Self

import numpy as np

from ..engine.capabilities import ComparesCounts
from ..engine.likelihood import Likelihood
from ..engine.problem import Fit
from ..engine.separation import Cone, find_cone
from ..numerics.linalg import Array

_BLOCK = 24_000  # rows times parameter vectors, which keeps a pass's arrays in the cache
_SHORTEST = 200  # rows in a block, below which the calls cost more than the arithmetic
_MOST = 2_000_000  # numbers in one array of a block, however few rows that leaves it
_COSTLY = 200_000  # products in the information, from which it dominates a pass
# A batch holds 64 points however many the rows, since they share the design's reading; and at most
# 4,096 points, or this many entries in their information matrices.
_BATCH, _ENTRIES = (64, 4096), 4_000_000
_KEPT = 5_000_000  # numbers (40 MB) to keep from a step, for the statistic that follows it
_EMPTIED = 1e-5  # subjects: a cell that holds more at the supremum is not separated


@dataclass(frozen=True)
class Rows:
    """`response` and `weights` have a row for each dataset, or one row that all share."""

    exog: Array  # (columns, rows), standardised
    offset: Array | None
    response: Array
    weights: Array

    def block(self, span: slice, dataset: Array) -> "Rows":
        response, weights = (block_of(x, dataset, span) for x in (self.response, self.weights))
        offset = None if self.offset is None else self.offset[span]
        return Rows(self.exog[:, span], offset, response, weights)

    def predictor(self, slopes: Array) -> Array:
        linear = slopes @ self.exog
        if self.offset is not None:
            linear += self.offset
        return linear

    def quadratic_forms(self, matrices: Array) -> Array:
        """x' M x for each matrix (..., columns, columns) and each row."""
        size = len(self.exog)
        if 2 * matrices.size <= size**3:
            return np.einsum("...kr,kr->...r", matrices @ self.exog, self.exog)
        high, low = _packing(size)
        flat = matrices.reshape(-1, size * size)
        packed = flat.take(high * size + low, 1) + (high != low) * flat.take(low * size + high, 1)
        return (packed @ self._products).reshape(*matrices.shape[:-2], -1)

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


_packing = lru_cache(maxsize=16)(np.tril_indices)


@lru_cache(maxsize=16)
def _unpacking(size: int) -> Array:
    """Each entry's place in a symmetric matrix's packed lower triangle."""
    low, high = np.sort(np.indices((size, size)), axis=0)
    return high * (high + 1) // 2 + low


@dataclass(frozen=True)
class Inequalities:
    """A d >= 0 and E d = 0 of `separation`, with the row and the cells that each of A empties."""

    rising: Array
    level: Array
    row: Array
    cells: Array


class RowLikelihood(Likelihood):
    """Subclasses give one block's derivatives, cells and scores."""

    breadth = 1  # how many numbers they hold for each row

    def __init__(self, rows: Rows, size: int) -> None:
        self.rows, self.size, self._repeats = rows, size, False
        self._last: Array | None = None
        self._kept: Sequence[Any] = ()
        self.datasets, self.count = max(len(rows.response), len(rows.weights)), rows.exog.shape[1]
        self.costly_information = self.count * size**2 > _COSTLY
        most = min(max(_BATCH[0], 2 * _BLOCK // self.count), _BATCH[1], _ENTRIES // size**2)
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
    def draw(self, rng: np.random.Generator, params: Array, cells: Array, count: int) -> Array:
        """Responses (count, rows), from a fit's parameters and its fitted values."""

    def with_rows(self, **changes: Any) -> Self:
        """The same model for other responses or weights."""
        other = copy.copy(self)
        RowLikelihood.__init__(other, replace(self.rows, **changes), self.size)
        return other

    def reweighted(self, multipliers: Array) -> list[Self]:
        return [self.with_rows(weights=self.rows.weights * multipliers)]

    def frequencies(self, dataset: int) -> Array:
        return self.rows.weights[dataset % len(self.rows.weights)]

    def blocks(self, dataset: Array, breadth: int = 0) -> Iterator[tuple[slice, Rows]]:
        """`breadth` is for a pass that holds more numbers for each row than the usual one."""
        numbers = len(dataset) * breadth or max(len(dataset), self.size) * self.breadth
        length = max(min(_SHORTEST, _MOST // numbers + 1), _BLOCK // numbers)
        if self.datasets == 1 and self.count <= length and not self.costly_information:
            yield slice(None), self.rows  # which keeps its products from pass to pass
            return
        for start in range(0, self.count, length):
            span = slice(start, start + length)
            yield span, self.rows.block(span, dataset)

    def _worked(
        self, dataset: Array, params: Array, work: Callable[[Rows], Any], breadth: int = 0
    ) -> Iterator[tuple[slice, Rows, Any]]:
        """Each block with `work` of it, which a statistic may ask for again after a step.

        Results are kept only once that has happened, since fresh memory is slow.
        """
        blocks, again = self.blocks(dataset, breadth), params is self._last
        if again and self._kept:
            yield from ((*block, x) for block, x in zip(blocks, self._kept, strict=True))
            return
        self._repeats, self._last, self._kept = self._repeats or again, None, ()
        kept, keeping = [], self._repeats and len(params) * self.count * self.breadth <= _KEPT
        for span, rows in blocks:
            yield span, rows, (result := work(rows))
            kept += [result] * keeping
        # Only an array that cannot change is known by its identity.
        if params.flags.owndata and not params.flags.writeable:
            self._last, self._kept = params, kept

    def _total(self, dataset: Array, params: Array, curved: bool) -> Any:
        total = None
        for _, rows in self.blocks(dataset):
            part = self._sums(rows, params, curved)
            total = part if total is None else tuple(map(np.add, total, part))
        return total

    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        return self._total(dataset, params, True)

    def first_derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        return self._total(dataset, params, False)

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        return reduce(np.add, (self._expected(rows, params) for _, rows in self.blocks(dataset)))

    def scores(self, dataset: Array, params: Array, loading: Array) -> Array:
        """loading (batch, r, size) times each row's score: (batch, r, rows)."""
        parts = [self._loaded_scores(rows, params, loading) for _, rows in self.blocks(dataset)]
        return np.concatenate(parts, axis=-1)

    def fitted_values(self, fit: Fit) -> Array:
        parts = [self._cells(rows, fit.params) for _, rows in self.blocks(fit.dataset)]
        return np.concatenate(parts, axis=-1)

    def natural(self, params: Array) -> Array:
        """The parameters in the coordinates of the inequalities."""
        return params

    def recession_cone(self, fit: Fit, held: Array | None = None) -> Cone | None:
        """Within the directions that the rows of `held` leave at 0."""
        rows = self.rows.block(slice(None), fit.dataset)
        if (system := self._inequalities(rows)) is None:
            return None
        mass = (self.fitted_values(fit)[0].T[system.row] * system.cells).sum(1)
        suspect = (mass * rows.weights[0, system.row] < _EMPTIED) | ~fit.converged[0]
        level = system.level if held is None else np.r_[system.level, held]
        cone = find_cone(system.rising, level, suspect, self.natural(fit.params[0]))
        which, cell = np.nonzero(system.cells & cone.separated[:, None])
        return replace(cone, emptied=(cell, system.row[which]))


class CellRows(RowLikelihood):
    """Each row's weight times its fitted values are expected counts."""

    def fitted_counts(self, full: Array, fit: Fit) -> Iterator[tuple[Array, Array]]:
        for span, rows in self.blocks(fit.dataset):
            weights, restricted = rows.weights[:, None], self._cells(rows, fit.params)
            counts = np.broadcast_to(block_of(full, fit.dataset, span) * weights, restricted.shape)
            yield counts.reshape(len(fit), -1), (restricted * weights).reshape(len(fit), -1)


class CategoryRows(ComparesCounts, CellRows):
    """Each row falls in one of several categories."""

    def draw(self, rng: np.random.Generator, params: Array, cells: Array, count: int) -> Array:
        return (rng.random((count, 1, self.count)) > cells.cumsum(0)[:-1]).sum(1)


def block_of(values: Array, dataset: Array, span: slice) -> Array:
    """From values that have an entry for each data set, or one that all share."""
    return values[..., span] if len(values) == 1 else values[dataset, ..., span]


def weighted_logs(values: Array, weights: Array) -> Array:
    """log(values) @ weights. With equal weights, eight values at a time share one log."""
    whole = values.shape[1] // 8 * 8 if weights.min() == weights.max() else 0
    products = values[:, :whole].reshape(len(values), 8, -1).prod(1)
    return np.log(products).sum(1) * weights[0] + np.log(values[:, whole:]) @ weights[whole:]
