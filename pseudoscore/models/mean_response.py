"""The mean response model."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from ..data.design import standardise
from ..data.frames import as_floats
from ..data.levels import key
from ..data.sample import Covariates, Layout, Sample, occasion_effects
from ..data.table import Table, read_table, table_sample
from ..engine.domain import Domain
from ..engine.multinomials import TableModel, Tables
from ..engine.solvers.constrained import TableProblem
from ..exceptions import DroppedDataWarning, listing, warn
from ..inference.predictions import Predictions
from ..likelihoods.curves import IDENTITY
from ..likelihoods.tables.ordinal import mean_scores
from ..numerics.linalg import Array
from .base import OrdinalModel
from .cumulative import order_note
from .tabulated import ConstrainedModel, tabulate, thin_patterns


def read_scores(scores: Any, levels: list[Any], name: str) -> Array:
    """A score for each level, from a sequence in their order or a mapping; 1, 2, ... for None."""
    if scores is None:
        return np.arange(1.0, len(levels) + 1)
    if isinstance(scores, Mapping | pd.Series):
        by_key = {key(label): score for label, score in scores.items()}
        if lacking := [level for level in levels if key(level) not in by_key]:
            raise ValueError(f"{name} has no score for {listing(lacking)}.")
        scores = [by_key[key(level)] for level in levels]
    values = as_floats(scores, name)
    if values.shape != (len(levels),) or not np.isfinite(values).all() or not np.ptp(values):
        raise ValueError(
            f"{name} must be a finite number for each of the {len(levels)} categories "
            f"({listing(levels)}), and not all the same."
        )
    return values


class MeanResponse(ConstrainedModel, OrdinalModel):
    """The mean score, sum_j v_j P(y = j), is x' beta.

    Each covariate pattern is a multinomial of its own. With several responses a subject, the
    means are marginal and the association is left free. A category that nobody chose stays on
    the scale, since a restricted fit may need it. ``predict`` gives the mean.

    Parameters
    ----------
    endog : array_like
        Responses: one column, a column for each occasion, or one with `groups` and `time`.
    exog : array_like, optional
        With one response column, the whole design, constant included. With wide responses,
        (subjects, covariates) are added to an intercept and an effect of each later occasion,
        and (subjects, occasions, covariates) is the whole design.
    scores : array_like or dict, optional
        The categories' scores. By default numeric responses are their own scores, and other
        categories have 1, 2, ...
    **options
        `groups`, `time`, `freq_weights`, `levels` and `missing`, as in `from_formula`.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> ps.MeanResponse.from_table(ps.datasets.gss()).conf_int(method="pseudo_score").round(3)
                     0      1
    Intercept    1.120  1.839
    environment  0.143  0.475
    """

    _title = "Mean response model"
    _layout = Layout(keeps_unused=True)
    _predictions = ("mean",)

    def __init__(self, endog: Any, exog: Any = None, *, scores: Any = None, **options: Any) -> None:
        self.scores, self._row_note = scores, ""
        super().__init__(endog, exog, **options)

    @classmethod
    def from_table(
        cls,
        table: Any,
        *,
        scores: Any = None,
        row_scores: Any = None,
        marginal: bool = False,
        levels: Any = None,
    ) -> Self:
        """Create a regression of the columns' mean score on the rows' score.

        Parameters
        ----------
        table : array_like, DataFrame or Series
            Counts.
        scores, row_scores : array_like or dict, optional
            In the categories' order, or by label; 1, 2, ... by default.
        marginal : bool
            Take each axis as an occasion instead, and compare their marginal means.
        levels : list or dict, optional
            The categories, lowest first: one list for both axes, or one for each.
        """
        if marginal and row_scores is not None:
            raise ValueError("With marginal=True every axis has the same scores: drop row_scores.")
        if row_scores is not None and levels is None and isinstance(table, pd.DataFrame):
            # The scores order the rows, so their labels need no order of their own.
            rows = table.index.dropna()
            alike = {key(row) for row in rows} == {key(column) for column in table.columns}
            table = table if alike else table.set_axis(_as_ordered(table.index))
        read = read_table(table, levels, matched=marginal)
        scores = read_scores(scores, read.levels[-1], "scores")
        if marginal:
            effects = occasion_effects(np.arange(len(read.names)), read.names, intercept=True)
            return cls(table_sample(read, cls._layout, effects), scores=scores)
        if read.counts.ndim != 2:
            raise ValueError(
                f"The regression needs a two-way table, not one of shape {read.counts.shape}. "
                "Pass marginal=True if each axis is an occasion, or use from_formula."
            )
        row_scores = read_scores(row_scores, read.levels[0], "row_scores")
        model = cls(_regression_sample(read, row_scores), scores=scores)
        model._row_note = _scores_note(
            f"Scores of {model.exog_names[1]}", read.levels[0], row_scores
        )
        return model

    def _build(self, sample: Sample) -> list[str]:
        numeric = all(isinstance(key(level), Real | np.bool_) for level in self.levels)
        default = [key(level) for level in self.levels] if numeric else None
        self.scores = read_scores(
            default if self.scores is None else self.scores, self.levels, "scores"
        )
        self._strata = strata = tabulate(sample)
        patterns, occasions, _ = strata.exog.shape
        rows, names = strata.exog.reshape(patterns * occasions, -1), sample.covariates.names
        unit, transform = np.ptp(self.scores), standardise(rows, names, centre=False)[1]
        scores, rows = self.scores / unit, rows @ transform
        within = Domain(np.r_[rows, -rows], np.repeat([scores.min(), -scores.max()], len(rows)))
        link, samples = mean_scores(scores, occasions), np.ones((strata.counts.shape[1], 1))
        model = TableModel.of(link, samples, rows.reshape(strata.exog.shape))
        self._problem = TableProblem(Tables(model, strata.counts[None]), within)
        self._basis, self._shape = unit * transform, strata.shape
        remedy = "statsmodels' OLS or GEE on the scores with a robust covariance, or OrderedModel"
        self._thin = thin_patterns(strata, 3 * occasions + 3, remedy)
        return names

    @property
    def patterns(self) -> pd.DataFrame:
        """The covariates of each pattern, in the order of the fitted tables."""
        return self._strata.frame(self._sample, by_occasion=len(self._shape) > 1)

    def _notes(self) -> list[str]:
        equation = "sum_j v_j P(y = j) = x'beta"
        if len(self._shape) > 1:
            equation = "sum_j v_j P(y_t = j) = x_t'beta, with the association left free"
        notes = [f"Model: {equation}", order_note(self.levels)]
        notes += [
            _scores_note("Scores v", self.levels, self.scores),
            self._row_note,
            self._thin or "",
        ]
        return [note for note in notes if note]

    def _means(self, exog: Array, index: pd.Index, which: str | None) -> Predictions:
        return Predictions(index, exog, np.zeros(len(exog)), IDENTITY)

    def _predict(self, params: Array, exog: Array, index: pd.Index, which: str) -> pd.Series:
        return pd.Series(exog @ params, index)


def _as_ordered(index: pd.Index) -> pd.Index:
    if index.nlevels > 1 or index.has_duplicates:
        return index
    labels = index.dropna().tolist()
    return pd.CategoricalIndex(index.tolist(), labels, ordered=True, name=index.name)


def _scores_note(title: str, levels: list[Any], scores: Array) -> str:
    return f"{title}: " + ", ".join(f"{a} = {b:g}" for a, b in zip(levels, scores, strict=True))


def _regression_sample(table: Table, row_scores: Array) -> Sample:
    empty = [label for label, n in zip(table.levels[0], table.counts.sum(1), strict=True) if not n]
    if empty:
        warn(
            f"Dropped {len(empty)} empty row(s) of the table: {listing(empty)}. "
            "The other rows keep their scores.",
            DroppedDataWarning,
        )
    row, column = np.nonzero(table.counts)
    slope, response = ("row", "column") if table.names == ["y1", "y2"] else table.names
    design = Covariates(np.c_[np.ones(len(row)), row_scores[row]], ["Intercept", slope])
    present, first = np.unique(row, return_index=True)
    return Sample(
        response=column,
        subject=np.arange(len(row)),
        occasion=np.zeros(len(row), int),
        row_weights=np.ones(len(row)),
        weights=table.counts[row, column],
        covariates=design,
        levels=table.levels[1:],
        occasions=[response],
        name=response,
        shown=first,
        shown_labels=[table.levels[0][i] for i in present],
    )
