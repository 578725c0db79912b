"""Tables of counts: arrays, nested lists, crosstabs and counted Series."""

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, DroppedDataWarning, listing, warn
from ..numerics.linalg import Array
from .doubts import doubt_first_column
from .frames import as_floats, as_frame, is_polars
from .levels import Labels, encode, order_each
from .sample import Covariates, Layout, Sample, check_counts, check_occasions, drop_unused

MAX_CELLS = 1_000_000
_TOTALS = {"all", "total", "totals", "sum", "margin", "grand total", "row total", "column total"}


@dataclass(frozen=True)
class Table:
    """Checked counts, with every axis in its categories' order."""

    counts: Array
    levels: list[list[Any]]
    names: list[str]


def check_cells(cells: int, what: str) -> None:
    if cells > MAX_CELLS:
        size = f"{cells:,}" if cells < 1e15 else f"about 1e{len(str(cells)) - 1}"
        raise ValueError(
            f"{what} make a table of {size} cells, and the limit is {MAX_CELLS:,} cells. Merge "
            "categories or use fewer occasions or covariate patterns; or use "
            "MarginalCumulativeLogit with association='~ 1', or RandomInterceptCumulativeLogit, "
            "which need no table."
        )


def plain_table(table: Any) -> Any:
    """statsmodels' tables keep the counts that they were given, before any shift of zeros."""
    table = (
        getattr(table, "table_orig", table)
        if not isinstance(table, pd.DataFrame | pd.Series)
        else table
    )
    table = _polars_table(as_frame(table)) if is_polars(table) else table
    doubt_first_column(table)
    return table


def read_table(table: Any, levels: Any, matched: bool) -> Table:
    """Axes are matched by label if `matched`; `levels` is as in `order_each`."""
    table = plain_table(table)
    if not isinstance(table, pd.DataFrame | pd.Series):
        if hasattr(table, "size"):
            check_cells(int(table.size), "The counts")
        return _unlabelled(as_floats(table, "The table"), levels, matched)
    if isinstance(table, pd.DataFrame) and _is_default(table.index) and _is_default(table.columns):
        return _unlabelled(as_floats(table, "The table"), levels, matched)

    values = as_floats(table, "The table (with its labels in the index)")
    check_counts(values, "The table")
    if values.ndim == 2 and matched and table.shape[0] == table.shape[1]:
        table = table.set_axis(table.columns.rename(None)) if _is_default(table.index) else table
        if _is_default(table.columns):
            table = table.set_axis(table.index.rename(None), axis=1)
    for axis in table.axes:
        if axis.has_duplicates:
            raise ValueError(f"The table repeats the label(s) {listing(axis[axis.duplicated()])}.")
    _check_totals(values, table.axes, levels)
    sides = [
        (side, axis.get_level_values(i))
        for side, axis in enumerate(table.axes)
        for i in range(axis.nlevels)
    ]
    names = _axis_names([axis.name for _, axis in sides])
    sources = [Labels.of_axis(axis.dropna()) for _, axis in sides]
    if (
        matched
        and levels is None
        and len(sides) > 1
        and not set.intersection(*(set(s.keys) for s in sources))
    ):
        raise ValueError(
            f"The table's axes have no label in common ({listing(sources[0].values)} against "
            f"{listing(sources[-1].values)}), but must have the same categories. Rename them, "
            "or pass table.to_numpy() to match by position."
        )
    orders = order_each(sources, levels, names, matched)
    check_cells(prod(len(order) for order in orders), "The labels")
    grid = np.indices(values.shape).reshape(values.ndim, -1)
    codes = np.array(
        [
            encode(axis, order, name)[grid[side]]
            for (side, axis), order, name in zip(sides, orders, names, strict=True)
        ]
    )
    known, values = (codes >= 0).all(0), values.ravel()
    if lost := values[~known].sum():
        warn(
            f"Dropped {lost:g} subject(s) whose label in the table is missing.", DroppedDataWarning
        )
    counts = np.zeros([len(order) for order in orders])
    np.add.at(counts, tuple(codes[:, known]), values[known])
    return Table(counts, orders, names)


def read_counts(table: Any) -> Array:
    """Checked counts, in the order given."""
    table = plain_table(table)
    if hasattr(table, "size"):
        check_cells(int(table.size), "The counts")
    counts = as_floats(table, "The table")
    if counts.size < 2:
        raise ValueError("The table needs two or more cells. Pass an array of counts.")
    check_counts(counts, "The table")
    if isinstance(table, pd.DataFrame | pd.Series):
        _check_totals(counts, table.axes, ())
    return counts


def _is_default(axis: pd.Index) -> bool:
    return (
        isinstance(axis, pd.RangeIndex) and axis.name is None and (axis.start, axis.step) == (0, 1)
    )


def _polars_table(frame: pd.DataFrame) -> pd.DataFrame:
    """A pivoted frame keeps its row labels in its first column."""
    first = frame.iloc[:, 0]
    named = set(first.astype(str)) & set(frame.columns[1:])
    if not pd.api.types.is_numeric_dtype(first.dtype):
        return frame.set_index(frame.columns[0])
    if first.is_unique and named and not frame.columns[0].replace(".", "").lstrip("-").isdigit():
        return frame.set_index(frame.columns[0])
    return frame


def _axis_names(names: list[Any]) -> list[str]:
    given = [f"y{i + 1}" if name is None else str(name) for i, name in enumerate(names)]
    return given if len(set(given)) == len(given) else [f"y{i + 1}" for i in range(len(names))]


def _unlabelled(counts: Array, levels: Any, matched: bool) -> Table:
    if counts.ndim == 0:
        raise ValueError("The table is a single number. Pass an array of counts.")
    check_counts(counts, "The table")
    _check_totals(counts, None, levels)
    if matched and len(set(counts.shape)) > 1:
        raise ValueError(
            f"The table has shape {counts.shape}, but each axis is an occasion and must have the "
            "same categories, so it must be square. Covariates need from_formula."
        )
    names = _axis_names([None] * counts.ndim)
    orders = [list(range(1, size + 1)) for size in counts.shape]
    if levels is not None:
        sources = [Labels(order, True, False) for order in orders]
        orders = order_each(sources, levels, names, matched)
        if tuple(len(order) for order in orders) != counts.shape:
            raise ValueError(
                f"levels has {listing(len(order) for order in orders)} labels for a table of "
                f"shape {counts.shape}. Give one for each category."
            )
    return Table(counts, orders, names)


def _check_totals(counts: Array, axes: list[pd.Index] | None, levels: Any) -> None:
    """Refuse a row or column that is the sum of the others, unless `levels` vouches for it."""
    suspects = []
    for side, size in enumerate(counts.shape):
        lines, kind = counts.swapaxes(0, side), ("row", "column", "layer")[min(side, 2)]
        for i, label in enumerate([] if axes is None else axes[side]):
            word = str(label[0] if isinstance(label, tuple) else label).strip().casefold()
            adds_up = np.allclose(2 * lines[i], lines.sum(0))
            if word in _TOTALS and (adds_up or (word != "all" and levels is None)):
                raise ValueError(
                    f"The table's {kind} {label!r} holds totals. Remove it (in pd.crosstab, use "
                    "margins=False); if it is a category, pass table.to_numpy() and levels=."
                )
        if size > 2 and lines.ndim > 1 and np.abs(2 * lines[-1] - lines.sum(0)).max() < 1e-9:
            suspects.append(kind)
    if suspects and levels is None:
        text = (
            f"The table's last {' and last '.join(suspects)} is the sum of the others, like a "
            "margin of totals. Remove it; or, if it is a real category, name them all in levels=."
        )
        if counts.sum() >= 60:  # in a smaller table this can well be chance
            raise ValueError(text)
        warn(text, DataWarning)


def table_sample(table: Table, layout: Layout, covariates: Covariates) -> Sample:
    """Each axis is an occasion, and `covariates` has a row for each."""
    count = table.counts.ndim
    check_occasions(count, layout)
    cells = np.argwhere(table.counts)
    subject, occasion = np.divmod(np.arange(cells.size), count)
    shown = np.arange(count if layout.matched else 1)
    labels = table.names if layout.matched else [" by ".join(table.names)]
    sample = Sample(
        response=cells.ravel(),
        subject=subject,
        occasion=occasion,
        row_weights=np.ones(cells.size),
        weights=table.counts[table.counts > 0],
        covariates=replace(covariates, matrix=covariates.matrix[occasion]),
        levels=table.levels,
        occasions=table.names,
        name=" + ".join(table.names),
        shown=shown,
        shown_labels=labels,
    )
    return drop_unused(sample, layout)
