"""The designs in which an effect's variable is set to each value, or moved a little either way."""

from typing import Any

import numpy as np
import pandas as pd

from ...data.frames import as_floats
from ...numerics.linalg import TINY, Array
from ..covariates import CovariateRows, mentions

_SECANT = 1e-6  # of the variable's size: the step over which the design's slope is taken
_LEAST_SIZE = 1e-3  # of its SD, for a value so near 0 that it gives no size
_MOVE = 1e-4  # of a column's SD: the means' slope is then good to 1e-8, with rounding error 1e-12


def levels_of(fitted: CovariateRows, variable: str) -> list[Any] | None:
    """Of a factor or a 0/1 variable as it was fitted."""
    column = fitted.frame[variable]
    seen = column.drop_duplicates().tolist()
    coded = (x for code, x in fitted.factors.items() if mentions(code, variable))
    levels = next((x for x in coded if len(x) >= len(seen) and set(x) >= set(seen)), None)
    if levels is None and pd.api.types.is_numeric_dtype(column) and set(seen) != {0, 1}:
        return None
    return sorted(seen) if levels is None else [x for x in levels if x in seen]


def designs_at(rows: CovariateRows, variable: str, values: list[Any]) -> list[Array]:
    return [rows.design(_with(rows.frame, variable, value)) for value in values]


def reference_first(values: list[Any], designs: list[Array]) -> list[int]:
    """Under treatment coding, the reference has 0 in every column that the variable changes."""
    changed = np.any([(design != designs[0]).any(0) for design in designs], 0)
    blank = [not design[:, changed].any() for design in designs]
    return sorted(range(len(values)), key=lambda i: not blank[i])


def designs_around(
    rows: CovariateRows, fitted: CovariateRows, variable: str
) -> tuple[list[Array], Array]:
    """Two designs on each row's tangent, and the change in the variable between them."""
    x, known = (as_floats(one.frame[variable], variable) for one in (rows, fitted))
    step = _SECANT * np.abs(x).clip(_LEAST_SIZE * known.std(), known.std())
    # A spline is not defined beyond the values that it was fitted to.
    ends = [
        (x + side * step).clip(min(x.min(), known.min()), max(x.max(), known.max()))
        for side in (-1, 1)
    ]
    low, high = designs_at(rows, variable, ends)
    slope, middle = (high - low) / (ends[1] - ends[0] + TINY)[:, None], rows.design(rows.frame)
    spread = np.maximum(middle.std(0), known.std() * np.median(np.abs(slope), 0)) + TINY
    reach = _MOVE / np.maximum((np.abs(slope) / spread).max(1), 1 / (known.std() + TINY))
    return [middle + side * reach[:, None] * slope for side in (-1, 1)], 2 * reach


def _with(frame: pd.DataFrame, variable: str, values: Any) -> pd.DataFrame:
    kind = frame[variable].dtype
    keeps = (
        pd.api.types.is_object_dtype(kind)
        or isinstance(kind, pd.CategoricalDtype)
        and values in kind.categories
    )
    frame = frame.copy(deep=False)
    frame[variable] = pd.Series(values, frame.index, kind if keeps else None)
    return frame
