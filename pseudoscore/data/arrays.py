"""Responses and covariates passed as arrays or frames, without a formula."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..numerics.linalg import Array
from .frames import as_floats, as_frame, as_series, is_polars, lookup
from .records import Records
from .sample import Covariates, Layout, occasion_effects


def _columns(values: Any) -> Any:
    if is_polars(values):
        return as_frame(values) if hasattr(values, "columns") else as_series(values, "")
    return values


def read_arrays(endog: Any, exog: Any, layout: Layout, extra: dict[str, Any]) -> Records:
    """`extra` holds the arguments groups, time and freq_weights."""
    endog, exog = _columns(endog), _columns(exog)
    index = endog.index if isinstance(endog, pd.DataFrame | pd.Series) else None
    if np.ndim(endog) == 2:
        frame = (
            endog
            if index is not None
            else pd.DataFrame(endog).rename(columns=lambda i: f"y{i + 1}")
        )
        responses = [frame.iloc[:, i] for i in range(frame.shape[1])]
    else:
        column = as_series(endog, "y")
        responses = [column.rename("y") if column.name is None else column]
    count, wide = len(responses[0]), len(responses) > 1
    matrix, names = _covariates(exog, count, len(responses), index)

    def design(rows: Array, occasion: Array, occasions: list[str]) -> Covariates:
        if matrix.ndim == 3:
            return Covariates(matrix[rows, occasion], names)
        if exog is not None and not (wide and layout.matched):
            return Covariates(matrix[rows], names)
        if not layout.matched:
            return Covariates(np.ones((len(rows), 1)), ["log_odds_ratio"])
        effects = occasion_effects(occasion, occasions, intercept=not layout.cut_points)
        return replace(
            effects, matrix=np.c_[effects.matrix, matrix[rows]], names=effects.names + names
        )

    groups, time, weights = (
        None if value is None else lookup(value, name, None, count, index)
        for name, value in extra.items()
    )
    gaps: dict[str, Any] = {"exog": np.isnan(matrix).any(tuple(range(1, matrix.ndim)))}
    return Records(responses, gaps, design, groups, time, weights, index)


def _covariates(
    exog: Any, count: int, occasions: int, index: pd.Index | None
) -> tuple[Array, list[str]]:
    if exog is None:
        return np.empty((count, 0)), []
    if isinstance(exog, pd.Series):
        exog = exog.to_frame("x1" if exog.name is None else exog.name)
    matrix = as_floats(exog, "exog (use from_formula for factors)")
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.shape[:-1] not in ((count,), (count, occasions) if occasions > 1 else None):
        raise ValueError(
            f"exog has shape {matrix.shape}, but endog has {count} rows. It must be (rows, "
            "covariates), or for several response columns (rows, occasions, covariates)."
        )
    if not isinstance(exog, pd.DataFrame):
        return matrix, [f"x{i + 1}" for i in range(matrix.shape[-1])]
    if index is not None and not exog.index.equals(index):
        raise ValueError("endog and exog have different indexes. Align them, or pass arrays.")
    return matrix, [str(name) for name in exog.columns]
