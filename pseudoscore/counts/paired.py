"""The difference of two proportions in matched pairs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..data.frames import as_floats
from ..data.table import plain_table
from ..exceptions import listing
from ..numerics.linalg import ROUNDING, TINY, Array, quiet
from ..numerics.roots import roots
from .arguments import Form, Level, flatten
from .method import CountMethod


def _tango(gains: Array, losses: Array, pairs: Array, z: float) -> Array:
    def excess(effect: Array, gains: Array, losses: Array, pairs: Array) -> Array:
        # The restricted chance of the rarer kind of discordant pair solves a quadratic.
        size, rare = np.abs(effect), np.where(effect < 0, gains, losses)
        linear = 2 * (pairs + rare) * size - (gains + losses) * (1 + size)
        product = rare * size * (1 - size)
        root = np.sqrt(linear**2 + 8 * pairs * product)
        chance = np.where(linear > 0, 2 * product / (root + linear), (root - linear) / (4 * pairs))
        variance = pairs * (2 * chance + size * (1 - size))
        return np.arcsinh(z) - np.arcsinh(
            (gains - losses - pairs * effect) / np.sqrt(variance + TINY)
        )

    return roots(
        excess, -1.0, (gains - losses) / pairs, gains, losses, pairs, tolerance=ROUNDING / 100
    )


def _wald(gains: Array, losses: Array, pairs: Array, z: float) -> Array:
    spread = np.sqrt(np.maximum(gains + losses - (gains - losses) ** 2 / pairs, 0.0))
    return (gains - losses - z * spread) / pairs


def _mirrored(lower: Callable[..., Array], added: float = 0.0) -> CountMethod:
    """The upper limit is minus the lower one of the transposed table."""

    def limits(level: Level, cells: Array) -> tuple[Array, Array]:
        (_, gains, losses, _), pairs = cells.T + added, cells.sum(1) + 4 * added
        return lower(gains, losses, pairs, level.z), -lower(losses, gains, pairs, level.z)

    return CountMethod(limits)


_METHODS = {
    "score": _mirrored(_tango),
    "agresti_min": _mirrored(_wald, 0.5),
    "wald": _mirrored(_wald),
}


def _aligned(table: pd.DataFrame) -> pd.DataFrame:
    """With the columns in the rows' order, if they have the same labels."""
    rows, columns = set(table.index), set(table.columns)
    return (
        table.reindex(columns=table.index) if rows == columns and table.shape == (2, 2) else table
    )


@quiet
def confint_proportions_paired(
    table: Any, alpha: float = 0.05, *, method: str = "score", alternative: str = "two-sided"
) -> tuple[Any, Any]:
    """The interval for a 2 x 2 table's first row margin less its first column margin.

    Parameters
    ----------
    table : array_like
        Counts of pairs, of shape (..., 2, 2); or a Series of such tables. A DataFrame's columns
        are matched to its rows by label. The proportions are those of the *first* category,
        which in a ``pd.crosstab`` of 0 and 1 is 0.
    alpha, alternative
        As in `proportion_confint`.
    method : {"score", "agresti_min", "wald"}
        Tango's score interval; Wald's after adding 1/2 to each cell; or Wald's.

    Returns
    -------
    low, high : float, ndarray or Series

    Examples
    --------
    >>> import pseudoscore as ps
    >>> low, high = ps.confint_proportions_paired([[794, 150], [86, 570]])
    >>> round(low, 4), round(high, 4)
    (0.0214, 0.059)
    """
    level, axes, method = Level.of(alpha, alternative), None, str(method).lower()
    table = plain_table(table)
    if method not in _METHODS:
        raise ValueError(f"method must be one of {listing(_METHODS)}, not {method!r}.")
    if isinstance(table, pd.Series):
        table, axes = table.tolist(), table.axes
    counts = as_floats(_aligned(table) if isinstance(table, pd.DataFrame) else table, "table")
    if counts.shape[-2:] != (2, 2):
        raise ValueError(
            f"table must be 2 x 2 counts, with no totals, not of shape {counts.shape}."
        )
    cells = flatten(table=counts)[1][0].reshape(-1, 4)
    what = "A table has no pairs in it, so it has no proportions."
    form, (cells,) = Form(counts.shape[:-2], axes).without(~cells.any(1), what, cells)
    low, high = _METHODS[method].limits(level, cells)
    return form.limits(low, high, level, (-1.0, 1.0))
