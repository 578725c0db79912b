"""The global odds ratio model."""

from typing import Any, Self

import numpy as np
import pandas as pd

from ..data.design import standardise
from ..data.sample import Covariates, Layout, Sample
from ..data.table import read_table, table_sample
from ..engine.multinomials import TableModel, Tables
from ..engine.solvers.constrained import TableProblem
from ..inference.predictions import Predictions
from ..likelihoods.curves import IDENTITY, Exponential
from ..likelihoods.tables.ordinal import global_log_odds_ratios
from ..numerics.linalg import Array
from .base import OrdinalModel
from .cumulative import order_note
from .tabulated import ConstrainedModel, tabulate, thin_patterns

# Every cut involves every cell, so the solver holds matrices with the square of this size.
MAX_CELLS_A_PATTERN = 400
MAX_SQUARED_CELLS = 20_000_000


class GlobalOddsRatio(ConstrainedModel, OrdinalModel):
    """Every global log odds ratio of (y1, y2) is x' beta, with the margins left free.

    A global odds ratio is that of the 2 x 2 table made by cutting each response in two. The
    responses may have different categories; `levels` is then a list of two lists, or a dict by
    name. ``predict`` takes ``which="linear"`` (the log odds ratio) or ``"odds_ratio"``.

    Parameters
    ----------
    endog : array_like
        Responses: two columns, or one column with `groups` and `time`.
    exog : array_like, optional
        The whole design, constant included. By default a constant, ``log_odds_ratio``.
    groups, time, freq_weights, levels, missing
        As in `from_formula`, but never a column's name.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> ps.GlobalOddsRatio.from_table(ps.datasets.gss()).conf_int(method="profile").round(3)
                        0      1
    log_odds_ratio  0.554  1.816
    """

    _title = "Global odds ratio model"
    _layout = Layout(matched=False, occasions=(2, 2))
    _predictions = ("linear", "odds_ratio")

    @classmethod
    def from_table(cls, table: Any, *, levels: Any = None) -> Self:
        """Create the model of a common global odds ratio in a two-way table.

        Parameters
        ----------
        table : array_like, DataFrame or Series
            Counts.
        levels : list or dict, optional
            The categories, lowest first: one list for both axes, or one for each.
        """
        read = read_table(table, levels, matched=False)
        constant = Covariates(np.ones((2, 1)), ["log_odds_ratio"])
        return cls(table_sample(read, cls._layout, constant))

    def _build(self, sample: Sample) -> list[str]:
        self._strata = strata = tabulate(sample)
        (patterns, cells), names = strata.counts.shape, sample.covariates.names
        if cells > MAX_CELLS_A_PATTERN or patterns * cells**2 > MAX_SQUARED_CELLS:
            raise ValueError(
                f"There are {patterns:,} table(s) of {cells:,} cells. This model's limits are "
                f"{MAX_CELLS_A_PATTERN} cells a table, and {MAX_SQUARED_CELLS:,} for the tables "
                "times the square of their cells. Merge categories or covariate patterns."
            )
        if varying := [
            n for n, v in zip(names, np.ptp(strata.exog, axis=1).any(0), strict=True) if v
        ]:
            raise ValueError(
                f"The covariate {varying[0]!r} differs between a subject's two responses, but the "
                "odds ratio belongs to the pair. Use covariates of the subject."
            )
        _, self._basis = standardise(strata.exog[:, 0], names, centre=False)
        link = global_log_odds_ratios(*strata.shape)
        exog = np.repeat(strata.exog[:, :1] @ self._basis, link.size, axis=1)
        self._problem = TableProblem(
            Tables(TableModel.of(link, np.ones((cells, 1)), exog), strata.counts[None])
        )
        self._shape = strata.shape
        remedy = "statsmodels' OrdinalGEE or RandomInterceptCumulativeLogit"
        # Free margins bias the estimate by about sqrt(patterns / subjects in each) / 2 errors.
        self._thin = thin_patterns(strata, max(2 * sum(strata.shape) - 2, patterns), remedy)
        return names

    @property
    def patterns(self) -> pd.DataFrame:
        """The covariates of each pattern, in the order of the fitted tables."""
        return self._strata.frame(self._sample, by_occasion=False)

    def _notes(self) -> list[str]:
        orders = map(order_note, self._sample.levels, self._sample.occasions)
        equation = (
            "Model: log[P(y1 <= i, y2 <= j) P(y1 > i, y2 > j) / (P(y1 <= i, y2 > j) "
            "P(y1 > i, y2 <= j))] = x'beta for all i and j, with the margins left free"
        )
        return [equation, *orders] + ([self._thin] if self._thin else [])

    def _means(self, exog: Array, index: pd.Index, which: str | None) -> Predictions:
        return Predictions(
            index, exog, np.zeros(len(exog)), IDENTITY if which == "linear" else Exponential()
        )

    def _predict(self, params: Array, exog: Array, index: pd.Index, which: str) -> pd.Series:
        linear = exog @ params
        return pd.Series(linear if which == "linear" else np.exp(linear), index)
