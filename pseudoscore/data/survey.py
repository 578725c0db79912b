"""Survey designs: weights, strata and primary sampling subjects."""

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import listing
from ..numerics.linalg import TINY, Array
from .doubts import doubt_spellings
from .frames import as_floats, as_frame, as_series
from .grouping import Grouping
from .subjects import Source, Subjects

_SAME = 1e-9  # relative rounding error in weights that were rescaled

_COLUMNS = "weights", "strata", "psu", "fpc", "domain"


@dataclass(frozen=True, kw_only=True, eq=False)
class SurveyDesign:
    """How a sample was drawn. Pass it to any verb as ``design=``.

    Each of the first five is a column's name, a Series or an array with a value for each row.

    Parameters
    ----------
    weights : optional
        Sampling weights, on any scale. The model is refitted with them.
    strata, psu : optional
        Labels of the strata, and of the primary sampling subjects within them. Without `psu`, each
        subject is one.
    fpc : optional
        The number of PSUs in the stratum's population, or the fraction that was sampled.
    domain : optional
        True for the rows of the subpopulation to analyse. The other rows still count in the
        variance. Fitting a subset of the data, with Series of the whole sample here, does the same.
    data : DataFrame, optional
        Where to look names up. By default, the frame that the formula used.
    df : float, optional
        Degrees of freedom. By default, the PSUs less the strata that hold the domain's subjects.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import pseudoscore as ps
    >>> wine = ps.datasets.wine().assign(weight=lambda data: 1 + data.judge % 3)
    >>> results = smf.glm("rating ~ temp", wine).fit()
    >>> ps.conf_int(results, design=ps.SurveyDesign(weights="weight", psu="judge")).round(3)
                      0      1
    Intercept     1.835  2.832
    temp[T.warm]  0.535  1.715
    """

    weights: Any = None
    strata: Any = None
    psu: Any = None
    fpc: Any = None
    domain: Any = None
    data: Any = None
    df: float | None = None


def _table(design: SurveyDesign, source: Source) -> pd.DataFrame:
    """The design's columns: the fitted rows in their order, then any that the model never saw."""
    names = (
        source if design.data is None else replace(source, frame=as_frame(design.data), verify=None)
    )
    given = {n: names.column(v, n) for n in _COLUMNS if (v := getattr(design, n)) is not None}
    fpc = given.pop("fpc") if isinstance(given.get("fpc"), Real) else None
    columns: dict[str, Any] = {}
    unseen: pd.Index | None = None
    for name, values in given.items():
        column = as_series(values, name)
        found, dropped = source.positions(
            values if isinstance(values, pd.Series) else column.to_numpy(), name
        )
        others = np.setdiff1d(np.flatnonzero(~dropped), found)
        others = others[column.index[others].argsort()]
        if unseen is not None and column.index[others].tolist() != unseen.tolist():
            raise ValueError(
                f"{name} does not line up with {next(iter(columns))}. Give them the same rows."
            )
        columns[name], unseen = column.iloc[np.r_[found, others]], column.index[others]
        if name in ("strata", "psu"):
            doubt_spellings(column.unique(), name)
        if missing := columns[name].isna().sum():
            raise ValueError(f"The design's {name} is missing in {missing} row(s). Fill it in.")
    table = pd.DataFrame(
        {name: column.to_numpy() for name, column in columns.items()},
        range(len(source.used) + (0 if unseen is None else len(unseen))),
    )
    return table if fpc is None else table.assign(fpc=fpc)


def _proportional(first: Array, second: Array) -> bool:
    return bool(np.ptp(second)) and np.allclose(
        first * second.sum(), second * first.sum(), _SAME, 0
    )


def _weights(table: pd.DataFrame, subjects: Subjects) -> tuple[Array, bool]:
    """What to multiply each fitted row by, and whether its frequencies are really weights."""
    assert subjects.owner is not None
    weights = as_floats(table.get("weights", np.ones(len(table))), "weights")
    if not (valid := np.isfinite(weights) & (weights >= 0)).all():
        raise ValueError(
            f"The design has {(~valid).sum()} negative or infinite weight(s). Correct them."
        )
    weights = weights[: len(subjects.owner)]
    counted = subjects.owner >= 0
    applied = bool(subjects.weights) and _proportional(
        weights[counted], subjects.frequency[subjects.owner[counted]]
    )
    if any(_proportional(weights, own) for own in subjects.weights):
        weights = np.ones(len(weights))
    if "domain" in table:
        if not table["domain"].isin([True, False]).all():
            raise ValueError("The design's domain must be True or False in every row.")
        weights = weights * table["domain"].to_numpy(float)[: len(weights)]
    if not weights[subjects.owner >= 0].any():
        raise ValueError("Every fitted row has a weight of 0 or is outside the domain. Check them.")
    return weights, applied


def _unsampled(table: pd.DataFrame, stratum: Array, sizes: Array) -> Array:
    if "fpc" not in table:
        return np.ones(len(sizes))
    values, each = as_floats(table["fpc"], "fpc"), np.zeros(len(sizes))
    each[stratum] = values
    fractions = each if (each <= 1).all() else sizes / np.maximum(each, TINY)
    if (each[stratum] != values).any() or not ((fractions >= 0) & (fractions <= 1)).all():
        raise ValueError(
            "fpc must be constant in each stratum, and be either its number of PSUs in the "
            "population (no fewer than were sampled) or its sampling fraction."
        )
    return 1 - fractions


def _grouping(table: pd.DataFrame, subjects: Subjects, weighted: Array) -> tuple[Grouping, float]:
    """The PSUs, and the design's degrees of freedom."""
    assert subjects.owner is not None
    fitted = len(subjects.owner)
    stratum, labels = pd.factorize(table.get("strata", np.zeros(len(table), int)))
    if "psu" in table:
        psu = pd.factorize(table["psu"])[0]
    elif len(table) > fitted and (subjects.owner >= 0).sum() > len(subjects.observation):
        raise ValueError("The rows outside the fit belong to unknown subjects. Pass psu= as well.")
    else:
        psu = len(table) + np.arange(len(table))
        psu[:fitted] = np.where(subjects.owner >= 0, subjects.owner, psu[:fitted])
    cluster, keys = pd.factorize(psu * len(labels) + stratum)
    own = subjects.of_rows(cluster[:fitted], "The design's strata or psu")
    copies = np.ones(len(keys))
    if "psu" not in table:
        copies[own] = subjects.frequency
    sizes = np.bincount(keys % len(labels), copies)
    unsampled = _unsampled(table, stratum, sizes)
    if (lonely := (sizes < 2) & (unsampled > 0)).any():
        which = f"The stratum {listing(labels[lonely])}" if "strata" in table else "The sample"
        raise ValueError(
            f"{which} has only one PSU (a single cluster), so its variance cannot be estimated. "
            "Merge it with a similar stratum; or, if it was certain to be chosen, give it fpc=1."
        )
    inside = np.unique(own[weighted])
    df = copies[inside].sum() - len(np.unique(keys[inside] % len(labels)))
    return Grouping(
        subjects.gather(own, len(keys)), copies[None], keys % len(labels), unsampled
    ), df


def read_design(design: SurveyDesign, subjects: Subjects) -> tuple[Array, Array, Grouping, float]:
    """The multipliers of observations and of fitted rows; the PSUs; the degrees of freedom."""
    assert subjects.source is not None
    table = _table(design, subjects.source)
    row_weights, applied = _weights(table, subjects)
    weights = subjects.of_rows(row_weights, "The design's weights")
    frequency = np.ones(len(weights)) if applied else subjects.frequency
    weights = weights * (frequency @ (weights > 0) / (subjects.frequency @ weights))
    totals = np.bincount(subjects.observation, subjects.share * weights, subjects.observations)
    share = subjects.share * weights / np.where(totals > 0, totals, 1.0)[subjects.observation]
    grouping, df = _grouping(
        table, replace(subjects, share=share, frequency=frequency), weights > 0
    )
    df = df if design.df is None else design.df
    if not isinstance(df, Real) or not df > 0:
        raise ValueError(f"The design has {df} degrees of freedom. It needs more PSUs than strata.")
    return totals, row_weights, grouping, float(df)
