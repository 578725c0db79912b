"""Sums over the intervals that cover each point, weighted by exponentials of any size.

W has the entry exp(log_i - shift_j) where interval i covers point j. Running sums give products
with it in linear time, but lose digits when they subtract a large weight, or share one shift among
weights of very different sizes. There a segment tree takes over, which only adds.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse

from .linalg import TINY, Array

_CANCELLED = 1e6  # times what is left: a running sum that subtracted more has under ten digits

Product = Callable[[Array], Array]  # on (intervals or points, batch, columns)


class Intervals:
    """Interval i covers the points from `first[i]` up to, but not including, `stop[i]`."""

    def __init__(self, first: Array, stop: Array, points: int) -> None:
        self.first, self.stop, self.points = first, stop, points
        shape, columns = (points + 1, len(first)), np.arange(len(first))
        self.joining, self.leaving = (
            sparse.csr_array((1.0 * (first < stop), (ends, columns)), shape)[:-1]
            for ends in (first, stop)
        )
        self.changes = self.joining - self.leaving

    @cached_property
    def _tree(self) -> tuple[Array, Array, Array, Array]:
        """The (node, interval) pairs that tile each interval, and the (point, node) pairs above."""
        size = 2 ** int(self.points).bit_length()
        low, high, pairs = self.first + size, self.stop + size, []
        while (live := low < high).any():
            left = np.flatnonzero(live & (low % 2 == 1))
            right = np.flatnonzero(live & (high % 2 == 1))
            pairs += [(low[left], left), (high[right] - 1, right)]
            low, high = (low + 1) // 2, high // 2
        node, interval = np.concatenate(pairs, axis=1)
        above = (np.arange(self.points)[:, None] + size) >> np.arange(size.bit_length())
        return node, interval, np.indices(above.shape)[0].ravel(), above.ravel()

    def weighted(self, logs: Array) -> tuple[Array, Product, Product]:
        """For logs (intervals, batch): the shifts, and the products with W and its transpose."""
        shift = logs.max(0)
        weights = np.exp(logs - shift)[..., None]

        def times(values: Array) -> Array:
            return leading_product(self.changes, weights * values).cumsum(0)

        def transposed(values: Array) -> Array:
            return weights * leading_product(self.changes.T, values[::-1].cumsum(0)[::-1])

        totals = times(np.ones(1))
        removed = leading_product(self.leaving, weights).cumsum(0) / totals
        beyond = weights * leading_product(self.leaving.T, (1 / totals)[::-1].cumsum(0)[::-1])
        if totals.min() > TINY**0.5 and max(removed.max(), beyond.max()) < _CANCELLED:
            return np.tile(shift, (self.points, 1)), times, transposed
        return self._weighted_by_tree(logs)

    def _weighted_by_tree(self, logs: Array) -> tuple[Array, Product, Product]:
        """Each member of the batch has a tree of its own, interleaved with the others."""
        batch, logs = logs.shape[1], logs.ravel()
        node, interval, point, above = (
            (x[:, None] * batch + np.arange(batch)).ravel() for x in self._tree
        )
        peaks, shifts = np.full(above.max() + 1, -np.inf), np.full(self.points * batch, -np.inf)
        np.maximum.at(peaks, node, np.maximum(logs[interval], -1 / TINY))
        np.maximum.at(shifts, point, peaks[above])
        shape = len(peaks), len(logs)
        lower = sparse.csr_array((np.exp(logs[interval] - peaks[node]), (node, interval)), shape)
        upper = sparse.csr_array((np.exp(peaks[above] - shifts[point]), (point, above)))

        def through(first: Any, second: Any, values: Array) -> Array:
            width = values.shape[-1]
            flat = np.broadcast_to(values, (len(values), batch, width)).reshape(-1, width)
            return (second @ (first @ flat)).reshape(-1, batch, width)

        products = partial(through, lower, upper), partial(through, upper.T, lower.T)
        return shifts.reshape(-1, batch), *products


def leading_product(matrix: Any, values: Array) -> Array:
    """A sparse matrix times an array, along the array's first axis."""
    return (matrix @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
