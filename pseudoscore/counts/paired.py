"""Two proportions in matched pairs, from the table [[a, b], [c, d]].

For a difference e the cells have the weights (0, 1, -1, 0) - e (Tango 1998), and for a ratio v they
have (1 - v, 1, -v, 0) (Nam and Blackwelder 2002). The score is the weighted sum of the counts. The
odds ratio is b / c, which given b + c is a binomial's odds.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..data.frames import as_floats
from ..data.table import plain_table
from ..exceptions import listing
from ..numerics.linalg import ROUNDING, TINY, Array, quiet
from .arguments import Form, Level, flatten
from .binomial import odds_methods
from .interval import Design, Interval, Study
from .method import CountMethod, normal_tails
from .scales import Difference, OddsRatio, Ratio, Scale, scale_of
from .scores import Moments, crossing, log_crossing


def _difference_moments(effect: Array, a: Array, b: Array, c: Array, d: Array) -> Moments:
    # The restricted chance of the rarer kind of discordant pair solves a quadratic.
    size, rare, pairs = np.abs(effect), np.where(effect < 0, b, c), a + b + c + d
    linear, product = 2 * (pairs + rare) * size - (b + c) * (1 + size), rare * size * (1 - size)
    root = np.sqrt(linear**2 + 8 * pairs * product)
    chance = np.where(linear > 0, 2 * product / (root + linear), (root - linear) / (4 * pairs))
    third = effect * ((1 - size) * (1 - 2 * size) - 6 * chance)
    return Moments(b - c - pairs * effect, pairs * (2 * chance + size * (1 - size)), pairs * third)


def _ratio_moments(effect: Array, a: Array, b: Array, c: Array, d: Array) -> Moments:
    """A log ratio above 0 is one below it for the transposed table."""
    sign, v, pairs = np.where(effect > 0, -1.0, 1.0), np.exp(-np.abs(effect)), a + b + c + d
    (b, c), some = np.where(effect > 0, (c, b), (b, c)), (a + b + c) / pairs
    # The restricted first margin is the smaller root of a quadratic.
    linear, constant = (
        a + b + 2 * v * (a + b + c) + (a + c) * v**2,
        some * v * (a + b + (a + c) * v),
    )
    margin = (
        2
        * constant
        / (linear + np.sqrt(np.maximum(linear**2 - 4 * pairs * (1 + v) * constant, 0)) + TINY)
    )
    both = np.clip(margin / v - some + margin, 0, margin)
    second, third = (
        pairs * ((1 - v) ** k * both + margin - both + (-v) ** k * np.maximum(some - margin, 0))
        for k in (2, 3)
    )
    return Moments(sign * (a + b - v * (a + c)), second, sign * third)


def _scored(scale: Scale, corrected: bool) -> CountMethod:
    def statistic(effect: Array, *cells: Array) -> Array:
        terms = (_difference_moments if isinstance(scale, Difference) else _ratio_moments)(
            effect, *cells
        )
        if not corrected:
            return terms.plain()
        pairs = sum(cells)
        return terms._replace(
            variance=terms.variance * pairs / np.maximum(pairs - 1, ROUNDING)
        ).corrected()

    def lower(z: float, a: Array, b: Array, c: Array, d: Array) -> Array:
        if isinstance(scale, Difference):
            return np.where(a + b + d > 0, crossing(statistic, z, -1.0, 1.0, a, b, c, d), -1.0)
        return np.where(a + b > 0, log_crossing(statistic, z, a, b, c, d), -np.inf)

    return _mirrored(scale, lower, normal_tails(lambda null, *x: statistic(scale.effect(null), *x)))


def _wald_difference(added: float, z: Any, *cells: Array) -> Array:
    (_, b, c, _), pairs = np.add(cells, added), sum(cells) + 4 * added
    return (b - c - z * np.sqrt(np.maximum(b + c - (b - c) ** 2 / pairs, 0.0))) / pairs


def _wald_ratio(z: Any, a: Array, b: Array, c: Array, d: Array) -> Array:
    lower = np.log((a + b) / (a + c)) - z * np.sqrt((b + c) / (a + b) / (a + c))
    return np.where((a + b) * (a + c) > 0, lower, -np.inf)


def _mirrored(scale: Scale, lower: Callable[..., Array], tails: Any = None) -> CountMethod:
    """The upper limit comes from the lower one of the transposed table."""

    def limits(level: Level, a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
        return scale.shown(lower(level.z, a, b, c, d)), scale.shown(-lower(level.z, a, c, b, d))

    return CountMethod(limits, tails)


_METHODS: dict[type, dict[str, CountMethod]] = {
    Difference: {
        "score": _scored(Difference(), False),
        "scas": _scored(Difference(), True),
        "agresti_min": _mirrored(Difference(), partial(_wald_difference, 0.5)),
        "wald": _mirrored(Difference(), partial(_wald_difference, 0.0)),
    },
    Ratio: {
        "score": _scored(Ratio(), False),
        "scas": _scored(Ratio(), True),
        "wald": _mirrored(Ratio(), _wald_ratio),
    },
    OddsRatio: odds_methods(lambda a, b, c, d: (b, c, np.ones(len(a)))),
}


def _method(name: str, compare: str) -> CountMethod:
    if name not in (methods := _METHODS[type(scale_of(compare))]):
        raise ValueError(
            f"method must be one of {listing(methods)} for compare={compare!r}, not {name!r}."
        )
    return methods[name]


def _sample_value(scale: Scale, a: Array, b: Array, c: Array, d: Array) -> Array:
    pairs = a + b + c + d
    return b / c if isinstance(scale, OddsRatio) else scale.sample_value(a + b, pairs, a + c, pairs)


def _aligned(table: pd.DataFrame) -> pd.DataFrame:
    """With the columns in the rows' order, if they have the same labels."""
    rows, columns = set(table.index), set(table.columns)
    return (
        table.reindex(columns=table.index) if rows == columns and table.shape == (2, 2) else table
    )


@quiet
def confint_proportions_paired(
    table: Any,
    alpha: float = 0.05,
    *,
    method: str = "score",
    compare: str = "diff",
    alternative: str = "two-sided",
) -> Interval:
    """The interval for a 2 x 2 table's first row margin against its first column margin.

    ``alternative="greater"`` gives a lower limit alone, and ``"less"`` an upper one. ``"larger"``
    means ``"less"``, as in statsmodels' functions for counts and unlike in `conf_int`.

    Parameters
    ----------
    table : array_like
        Counts of pairs, of shape (..., 2, 2); or a Series of such tables. A DataFrame's columns
        are matched to its rows by label. The proportions are those of the *first* category,
        which in a ``pd.crosstab`` of 0 and 1 is 0.
    alpha, alternative
        As in `proportion_confint`.
    method : str
        ``"score"``, ``"scas"`` or ``"wald"``. For the difference, also ``"agresti_min"``, which is
        Wald's after adding 1/2 to each cell. For the odds ratio, also ``"profile"``, ``"exact"``,
        ``"mid_p"``, ``"blaker"`` and ``"minlike"``.
    compare : {"diff", "ratio", "odds-ratio"}
        The odds ratio is the conditional one: the upper right count over the lower left.

    Returns
    -------
    Interval
        ``(low, high)`` as floats, arrays or Series, with ``estimate`` and ``pvalue(null)``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> low, high = ps.confint_proportions_paired([[794, 150], [86, 570]])
    >>> round(low, 4), round(high, 4)
    (0.0214, 0.059)
    """
    level, axes, method = Level.of(alpha, alternative), None, str(method).lower()
    table = plain_table(table)

    if isinstance(table, pd.Series):
        table, axes = table.tolist(), table.axes
    counts = as_floats(_aligned(table) if isinstance(table, pd.DataFrame) else table, "table")
    if counts.shape[-2:] != (2, 2):
        raise ValueError(
            f"table must be 2 x 2 counts, with no totals, not of shape {counts.shape}."
        )
    cells = flatten(table=counts)[1][0].reshape(-1, 4)
    what = "A table has no pairs in it, so it has no proportions."
    form, parts = Form(counts.shape[:-2], axes).without(~cells.any(1), what, *cells.T)
    scale = scale_of(compare)
    design = Design(
        partial(_method, method, compare), partial(_sample_value, scale), scale.span, scale.null
    )
    return Study(design, level, form, parts).interval(method, *parts)
