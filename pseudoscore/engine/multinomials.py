"""The multinomial likelihood of tables under link(p) = X params, which is implicit in params."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..numerics.linalg import Array
from .capabilities import ComparesCounts
from .links import Link
from .problem import Fit

# The count that stands in for 0 is 1e-13 of the largest sample, so that it stays well above that
# one's rounding error: where several empty cells could share a mass, only it says how. It is at
# least 1e-10 of a subject, which the solver can reach, and at most 1e-7, which no limit shows.
_FLOOR = 1e-13, 1e-10, 1e-7
_EMPTY = 0.1  # of a subject: a count below this behaves as an empty cell
_VANISHING = 1e3  # times the floor: a fitted count below this goes to 0 with it
_FAINT = 5.0  # times the floor's square root: one below this may go to 0 like that
_TRACE = 1e-8  # a count that keeps the probabilities of a sample with no subjects defined


@dataclass(frozen=True)
class TableModel:
    """link(p_s) = exog_s @ params in each stratum s, whose `samples` each sum to one.

    `samples` (cells, count) marks the cells of each multinomial. `exog` (strata, rows, params)
    starts with a zero row for each sample, so that totals are constraints like any other.
    """

    link: Link
    samples: Array
    exog: Array

    @classmethod
    def of(cls, link: Link, samples: Array, exog: Array) -> "TableModel":
        padding = np.zeros((len(exog), samples.shape[1], exog.shape[2]))
        return cls(link, samples, np.concatenate([padding, exog], axis=1))


@dataclass(frozen=True)
class TableFit(Fit):
    """Cell probabilities (batch, strata, cells), their duals, and the last relative change."""

    probs: Array
    slack: Array
    motion: Array


class Tables(ComparesCounts):
    """Counts (datasets, strata, cells) that share one model."""

    def __init__(self, model: TableModel, counts: Array) -> None:
        self.model, self.counts, self.datasets = model, counts, len(counts)
        self.totals = counts @ model.samples @ model.samples.T  # the size of each cell's sample
        # What one subject weighs: 1, unless the counts are fractions.
        self.unit = np.minimum(counts.sum((1, 2)) / (counts > 0).sum((1, 2)), 1.0)
        self.floor = np.clip(_FLOOR[0] * self.totals.max((1, 2)), _FLOOR[1] * self.unit, _FLOOR[2])
        self.empty = counts < _EMPTY * self.unit[:, None, None]
        self.sparse = self.empty.any((1, 2))

    def reweighted(self, multipliers: Array) -> list["Tables"]:
        counts, samples = self.counts[0], self.model.samples
        counts = counts * multipliers.reshape(-1, *counts.shape)
        return [Tables(self.model, np.where(counts @ samples @ samples.T > 0, counts, _TRACE))]

    def fitted_values(self, fit: TableFit) -> Array:
        """Expected counts, with 0 in the cells that only the stand-in count keeps positive."""
        fitted = fit.probs * self.totals[fit.dataset]
        if not self.sparse.any():
            return fitted
        vanishing = fitted < _VANISHING * self.floor[fit.dataset, None, None]
        return np.where(vanishing & (self.counts[fit.dataset] == 0), 0.0, fitted)

    def fitted_counts(self, full: Array, fit: TableFit) -> Iterator[tuple[Array, Array]]:
        full, restricted = full[fit.dataset], self.fitted_values(fit)
        if self.sparse.any():
            faint = full < _FAINT * np.sqrt(self.floor * self.unit)[fit.dataset, None, None]
            faint &= self.counts[fit.dataset] == 0
            full = np.where(faint, np.minimum(full, restricted), full)
        yield full.reshape(len(fit), -1), restricted.reshape(len(fit), -1)
