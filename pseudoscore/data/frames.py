"""Columns and frames from pandas, Polars, NumPy or plain Python, as pandas objects."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import listing
from ..numerics.linalg import Array

_FEW_LABELS = 100  # whose index is worth keeping from call to call


def is_polars(data: Any) -> bool:
    return type(data).__module__.startswith("polars")


def as_series(column: Any, name: str) -> pd.Series:
    if isinstance(column, pd.Series):
        return column
    if is_polars(column):
        if type(column.dtype).__name__ == "Enum":
            kind = pd.CategoricalDtype(column.dtype.categories.to_list(), ordered=True)
            return pd.Series(column.to_list(), dtype=kind, name=column.name)
        values = column.to_numpy() if column.dtype.is_numeric() else column.to_list()
        return pd.Series(values, name=column.name)
    if np.ndim(column) != 1:
        raise ValueError(f"{name} must have one dimension, but has shape {np.shape(column)}.")
    return pd.Series(column, name=name)


def as_frame(data: Any, name: str = "data") -> pd.DataFrame:
    if is_polars(data):
        data = data.collect() if hasattr(data, "collect") else data
        return pd.DataFrame({column: as_series(data[column], column) for column in data.columns})
    if isinstance(data, Mapping | list) or getattr(getattr(data, "dtype", None), "names", None):
        data = pd.DataFrame(data)
    if not isinstance(data, pd.DataFrame):
        raise ValueError(
            f"{name} must be a pandas or Polars DataFrame or a dict of columns, "
            f"not {type(data).__name__}."
        )
    return data


def column_of(data: pd.DataFrame, label: Any) -> pd.Series:
    column = data[label]
    if isinstance(column, pd.DataFrame):
        raise ValueError(f"The data have {column.shape[1]} columns named {label!r}. Rename them.")
    return column


def named_column(value: Any, name: str, data: pd.DataFrame | None) -> Any:
    """The column that an argument names, or else the argument itself."""
    if not isinstance(value, str):
        return value
    if data is None:
        raise ValueError(f"{name}={value!r} names a column, but there is no frame: pass values.")
    if value not in data.columns:
        raise ValueError(f"{name}={value!r} is not a column. They are {listing(data.columns)}.")
    return column_of(data, value)


def lookup(
    value: Any, name: str, data: pd.DataFrame | None, rows: int, index: pd.Index | None = None
) -> pd.Series:
    """An argument that is a column's name, or has one value for each row."""
    if isinstance(value, str):
        return named_column(value, name, data)
    column = as_series(value, name)
    if len(column) != rows:
        raise ValueError(f"{name} has {len(column)} values for {rows} rows. Give one for each row.")
    if isinstance(value, pd.Series) and index is not None and not value.index.equals(index):
        raise ValueError(
            f"{name} has a different index from the data. Reindex it to match by label, "
            "or pass .to_numpy() to match by position."
        )
    return column


def as_floats(values: Any, name: str) -> Array:
    """A new float array, with NaN for any kind of missing value."""
    try:
        if isinstance(values, pd.DataFrame | pd.Series):
            return values.to_numpy(dtype=float, na_value=np.nan, copy=True)
        if isinstance(values, np.ma.MaskedArray):
            return np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular set of numbers: {error}") from None


def design_of(exog: Any, names: list[str]) -> tuple[Array, pd.Index]:
    """New rows of a design with these columns, matched by name if they have names."""
    exog = as_frame(exog) if is_polars(exog) or isinstance(exog, dict) else exog
    labelled = isinstance(exog, pd.DataFrame)
    if labelled and not isinstance(exog.columns, pd.RangeIndex):
        exog = exog.rename(columns=str)
        if lacking := [name for name in names if name not in exog.columns]:
            raise ValueError(f"The new data lack the design's column(s) {listing(lacking)}.")
        exog = exog[names]
    matrix = as_floats(exog, "The new data")
    matrix = matrix.reshape(-1, 1) if matrix.ndim < 2 and len(names) == 1 else np.atleast_2d(matrix)
    if matrix.shape[1:] != (len(names),) or not np.isfinite(matrix).all():
        raise ValueError(
            f"The new data must be finite, with the design's columns: {listing(names)}."
        )
    return matrix, exog.index if labelled else pd.RangeIndex(len(matrix))


def by_category(index: pd.Index, categories: list[Any], name: str) -> pd.MultiIndex:
    """The index with an inner level added."""
    outer = index.repeat(len(categories))
    levels = [outer.get_level_values(i) for i in range(outer.nlevels)]
    return pd.MultiIndex.from_arrays([*levels, categories * len(index)], names=[*index.names, name])


def as_index(labels: list[Any]) -> pd.Index:
    if len(labels) < _FEW_LABELS and all(type(label) is str for label in labels):
        return _named(*labels).copy()
    return pd.Index(labels, tupleize_cols=all(isinstance(label, tuple) for label in labels))


@lru_cache(maxsize=16)
def _named(*names: str) -> pd.Index:
    """pandas takes as long to infer that these are strings as a small refit takes."""
    return pd.Index(names)


def matched(values: Any, index: pd.Index, name: str) -> Any:
    """A Series or a frame that has these labels, in their order; anything else as it is."""
    if not isinstance(values, pd.Series | pd.DataFrame) or values.index.equals(index):
        return values
    if values.index.is_unique and index.isin(values.index).all():
        return values.loc[index]
    if index.equals(pd.RangeIndex(len(values))):  # the rows have no labels of their own
        return values
    raise ValueError(
        f"{name} has a different index from the data. Reindex it to match by label, "
        "or pass .to_numpy() to match by position."
    )
