"""The subjects behind a fit: where they are in the problem, and in the rows that the user gave."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..exceptions import listing
from ..numerics.linalg import Array
from .doubts import doubt_spellings
from .frames import as_floats, as_frame, as_series, is_polars, named_column
from .grouping import Grouping

ADDED = " (added)"  # ends the names of the parameters of `exog_extra`


@dataclass(frozen=True)
class Source:
    """The rows that the user gave, and the position among them of each row that was fitted."""

    count: int
    used: Array
    index: pd.Index | None = None
    frame: pd.DataFrame | None = None
    labels: pd.Index | None = None  # of the fitted rows, where those of the dropped ones are lost
    verify: Callable[[], None] | None = None  # that the frame still has the rows that were fitted

    def column(self, value: Any, name: str) -> Any:
        """A named column, or the value itself."""
        if self.verify is not None and isinstance(value, str | pd.Series | pd.DataFrame):
            self.verify()
        return named_column(value, name, self.frame)

    def positions(self, values: Any, name: str) -> tuple[Array, Array]:
        """Where the fitted rows are among these values, and which values are of dropped rows.

        Labelled values may also cover rows that the model was never given.
        """
        labels = self.labels if self.index is None else self.index[self.used]
        if isinstance(values, pd.Series | pd.DataFrame) and labels is not None:
            if values.index.equals(labels):
                return np.arange(len(values)), np.zeros(len(values), bool)
            if len(values) != self.count or not values.index[self.used].equals(labels):
                return self._by_label(values.index, labels, name)
        if len(values) not in (self.count, len(self.used)):
            raise ValueError(
                f"{name} does not line up with the fitted rows: it has {len(values)} values for "
                f"{self.count} rows. Give one for each row, or a Series with the data's index."
            )
        used = self.used if len(values) == self.count else np.arange(len(values))
        return used, np.bincount(used, minlength=len(values)) == 0

    def _by_label(self, index: pd.Index, labels: pd.Index, name: str) -> tuple[Array, Array]:
        if index.has_duplicates or labels.has_duplicates:
            raise ValueError(
                f"{name} does not line up with the fitted rows: its index differs from the "
                "data's, and labels repeat. Pass .to_numpy() to match by position."
            )
        if (lacking := (found := index.get_indexer(labels)) < 0).any():
            raise ValueError(
                f"{name} does not line up with the fitted rows: its index lacks "
                f"{listing(labels[lacking])}. Reindex it, or pass .to_numpy()."
            )
        given = (
            np.full(len(index), len(index) == self.count)
            if self.index is None
            else index.isin(self.index)
        )
        return found, given & ~index.isin(labels)

    def added_columns(self, value: Any, suffix: str) -> tuple[Array, list[str]]:
        """Further covariates for the fitted rows, and their names."""
        values = self.fitted(value, "exog_extra")
        matrix = as_floats(values, "exog_extra").reshape(len(values), -1)
        if not matrix.size or not np.isfinite(matrix).all():
            raise ValueError("exog_extra must have a finite number for each row that was fitted.")
        return matrix, [f"{j + 1}{suffix}" for j in range(matrix.shape[1])]

    def fitted(self, value: Any, name: str) -> Any:
        """The value for each fitted row."""
        values = self.column(value, name)
        if not isinstance(values, pd.Series | pd.DataFrame):
            if is_polars(values):
                values = as_frame(values) if hasattr(values, "columns") else as_series(values, name)
            values = np.atleast_1d(values)
        return values.take(self.positions(values, name)[0], axis=0)


@dataclass(frozen=True)
class Subjects:
    """Each unit stands for `frequency` subjects, and makes up a `share` of one `observation`."""

    observations: int
    observation: Array
    share: Array
    frequency: Array
    stratum: Array  # the sample that it belongs to, where the model fixes several
    source: Source | None = None
    owner: Array | None = None  # each fitted row's unit, or -1 if it has no weight
    weights: tuple[Array, ...] = ()  # each kind that the fit gave its rows

    @classmethod
    def of_cells(cls, counts: Array, sample: Array) -> "Subjects":
        """From a table alone, with each cell's multinomial."""
        observation = np.flatnonzero(counts)
        return cls(
            counts.size,
            observation,
            np.ones(len(observation)),
            counts.ravel()[observation],
            sample.ravel()[observation],
        )

    @classmethod
    def of_observations(
        cls, frequency: Array, source: Source | None = None, owner: Array | None = None
    ) -> "Subjects":
        """Where each observation is one unit, and by default one fitted row."""
        count = len(frequency)
        owner = np.arange(count) if owner is None else owner
        return cls(
            count, np.arange(count), np.ones(count), frequency, np.zeros(count, int), source, owner
        )

    def of_rows(self, values: Array, name: str) -> Array:
        """From a value for each fitted row, the value of each unit."""
        assert self.owner is not None
        counted, result = self.owner >= 0, np.zeros(len(self.observation), values.dtype)
        result[self.owner[counted]] = values[counted]
        if (result[self.owner[counted]] != values[counted]).any():
            raise ValueError(
                f"{name} differs between the rows of one subject. It must be constant there."
            )
        return result

    def gather(self, cluster: Array, clusters: int) -> sparse.csr_array:
        return sparse.csr_array(
            (self.share, (cluster, self.observation)), (clusters, self.observations)
        )

    def independent(self) -> Grouping:
        """Every subject on its own; those in one observation are copies of each other."""
        _, first, cluster = np.unique(self.observation, return_index=True, return_inverse=True)
        copies = np.bincount(cluster, self.frequency)[None]
        return Grouping(self.gather(cluster, len(first)), copies, self.stratum[first])

    def clustered(self, groups: Any) -> Grouping:
        """From a label for each fitted row."""
        codes, labels = pd.factorize(np.asarray(groups))
        doubt_spellings(labels, "groups")
        if (codes < 0).any():
            raise ValueError(
                f"groups is missing for {(codes < 0).sum()} row(s). Fill it in, or drop them."
            )
        cluster = pd.factorize(self.of_rows(codes, "groups"))[0]
        if (count := cluster.max() + 1) < 2:
            raise ValueError(
                "There is a single cluster, so the variance between clusters cannot be estimated. "
                "Check groups, or fit without clusters."
            )
        return Grouping(self.gather(cluster, count), np.ones((1, count)), np.zeros(count, int))
