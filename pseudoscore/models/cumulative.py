"""What the two cumulative logit models share: their tables, labels and predictions."""

from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from ..data.frames import by_category
from ..data.levels import show
from ..data.sample import occasion_effects
from ..data.table import read_table, table_sample
from ..inference.categories import CumulativeRows, tails_of
from ..inference.predictions import Predictions
from ..likelihoods.curves import IDENTITY, Logistic
from ..numerics.linalg import Array
from .base import OrdinalModel


def order_note(levels: list[Any], name: str = "") -> str:
    return f"Category order{name and ' of ' + name}: " + " < ".join(map(show, levels))


class CumulativeLogitModel(OrdinalModel):
    _equation: str
    _averaged_tails: Any = (
        None  # `Tails`, if its probabilities are averages over a random intercept
    )

    @classmethod
    def from_table(cls, table: Any, *, levels: Any = None, **options: Any) -> Self:
        """Create the model of a shift between occasions, each of which is an axis of the table.

        Parameters
        ----------
        table : array_like, DataFrame or Series
            Counts. Labelled axes are matched by name.
        levels : list, optional
            The categories, lowest first.
        **options
            Further arguments of the class, such as ``association``.
        """
        read = read_table(table, levels, matched=True)
        effects = occasion_effects(np.arange(len(read.names)), read.names, intercept=False)
        return cls(table_sample(read, cls._layout, effects), **options)

    @property
    def _cuts(self) -> list[str]:
        return [f"{show(low)}/{show(high)}" for low, high in pairwise(self.levels)]

    def _notes(self) -> list[str]:
        return [
            f"Model: {self._equation}",
            order_note(self.levels),
            "A positive coefficient moves responses towards the lower categories.",
        ]

    def _row_counts(self) -> tuple[Array, Array]:
        """Observed and fitted counts (responses, categories)."""
        sample = self._sample
        weights = (sample.row_weights * sample.weights[sample.subject])[sample.shown, None]
        fitted = self.predict(self._basis @ self._problem.full.params[0]).to_numpy()
        return weights * np.eye(len(self.levels))[sample.response[sample.shown]], weights * fitted

    def _means(self, exog: Array, index: pd.Index, which: str | None) -> Predictions:
        cuts = len(self._cuts)
        matrix: Array = np.zeros((len(exog), cuts, len(self._basis)))
        matrix[..., :cuts], matrix[..., cuts : cuts + exog.shape[1]] = np.eye(cuts), exog[:, None]
        averaged = self._averaged_tails is not None and which in ("prob", "cumprob")
        tails = self._averaged_tails if averaged else tails_of(Logistic())
        rows = CumulativeRows(matrix, index, self.levels, self._basis, tails, further=int(averaged))
        if which in ("prob", "conditional"):
            return rows.probabilities()
        if averaged:
            return rows.cumulative(self._cuts)
        index = by_category(index, self._cuts, "cut")
        matrix, shift = matrix.reshape(len(index), -1), np.zeros(len(index))
        note = "at u = 0" if self._averaged_tails else None
        return Predictions(
            index, matrix, shift, IDENTITY if which == "linear" else Logistic(), note=note
        )

    def _cumulative(self, linear: Array, params: Array) -> Array:
        return expit(linear)

    def _predict(self, params: Array, exog: Array, index: pd.Index, which: str) -> pd.DataFrame:
        cuts = len(self._cuts)
        linear = params[:cuts] + (exog @ params[cuts : cuts + exog.shape[1]])[:, None]
        if which == "linear":
            return pd.DataFrame(linear, index, self._cuts)
        below = expit(linear) if which == "conditional" else self._cumulative(linear, params)
        if which == "cumprob":
            return pd.DataFrame(below, index, self._cuts)
        return pd.DataFrame(np.diff(below, prepend=0.0, append=1.0), index, self.levels)
