"""Rows of data, wide or long, turned into a sample: weights, missing values and subjects."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, DroppedDataWarning, listing, warn
from ..numerics.linalg import Array
from .doubts import doubt_spellings
from .frames import as_floats
from .gaps import find_gaps
from .levels import Labels, check_spellings, encode, key, order_each, show
from .sample import Covariates, Layout, Sample, check_counts, check_occasions, drop_unused
from .subjects import Source


@dataclass(frozen=True)
class Records:
    """Columns of equal length. Several `responses` are occasions; one may have `groups`."""

    responses: list[pd.Series]
    gaps: dict[str, Array]  # where each covariate is missing
    # From the rows to use, their occasions and the occasions' names.
    design: Callable[[Array, Array, list[str]], Covariates]
    groups: pd.Series | None
    time: pd.Series | None
    weights: pd.Series | None
    index: pd.Index | None  # if the user's rows had labels
    frame: pd.DataFrame | None = None
    # The covariates as they were given, for the same arguments as `design`.
    variables: Callable[[Array, Array, list[str]], pd.DataFrame] | None = None
    others: dict[str, pd.Series] = field(default_factory=dict)  # such as an offset


def read_records(records: Records, layout: Layout, levels: Any, missing: str) -> Sample:
    if missing not in ("drop", "raise"):
        raise ValueError(f"missing must be 'drop' or 'raise', not {missing!r}.")
    count, wide = len(records.responses[0]), len(records.responses) > 1
    frequency = np.ones(count)
    if records.weights is not None:
        frequency = as_floats(records.weights, "freq_weights")
    check_counts(frequency, "The data" if records.weights is None else "freq_weights")
    source, subject, occasion, occasions = _subjects(records, layout)
    check_occasions(len(occasions), layout)

    columns = records.responses
    if not wide and not layout.matched:
        columns = [columns[0].where(occasion == i) for i in range(len(occasions))]
    names = occasions if len(columns) > 1 else [str(columns[0].name)]
    orders = order_each([Labels.of_column(c) for c in columns], levels, names, layout.matched)
    codes = [encode(*arguments) for arguments in zip(columns, orders, names, strict=True)]
    response = np.concatenate(codes) if wide else np.max(codes, axis=0)

    usable = usable_rows(records, frequency, layout, missing)[source] & (response >= 0)
    if layout.complete and len(occasions) > 1:
        usable &= _complete(subject, occasion, usable, frequency[source], occasions, missing)
    slots = np.array([source, subject, occasion])
    source, response, occasion = source[usable], response[usable], occasion[usable]
    _, first, subject = np.unique(subject[usable], return_index=True, return_inverse=True)
    named = records.responses[0].index if records.groups is None else pd.Index(records.groups)
    row_weights, weights = _split_weights(records, subject, frequency[source], layout)

    shown = np.lexsort((occasion, source))
    labels = records.responses[0].index[source[shown]]
    if not layout.matched:
        shown, labels = shown[occasion[shown] == 0], labels[occasion[shown] == 0]
    elif wide:
        by_occasion = np.array(occasions, object)[occasion[shown]]
        labels = pd.MultiIndex.from_arrays(
            [labels.to_flat_index(), by_occasion], names=[labels.name, "occasion"]
        )
    sample = Sample(
        response=response,
        subject=subject,
        occasion=occasion,
        row_weights=row_weights,
        weights=weights,
        covariates=records.design(source, occasion, occasions),
        levels=orders if len(orders) > 1 else orders * len(occasions),
        occasions=occasions,
        name=" + ".join(str(c.name) for c in records.responses),
        shown=shown,
        shown_labels=labels,
        source=Source(count, source, records.index, records.frame),
        subject_labels=named[source[first]].tolist(),
    )
    if layout.sums_gaps:
        sample = replace(
            sample,
            gaps=find_gaps(sample, slots, usable, records.variables or partial(_columns, records)),
        )
    return drop_unused(sample, layout)


def _columns(records: Records, *arguments: Any) -> pd.DataFrame:
    covariates = records.design(*arguments)
    return pd.DataFrame(covariates.matrix, columns=covariates.names)


def _subjects(records: Records, layout: Layout) -> tuple[Array, Array, Array, list[str]]:
    """For each response, its row, subject and occasion (-1 if missing); and the occasions."""
    rows, names = np.arange(len(records.responses[0])), [str(c.name) for c in records.responses]
    if len(names) > 1:
        if records.groups is not None or records.time is not None:
            raise ValueError(
                "groups= and time= are for long data, with one response column. With several, "
                "each row is a subject and each column an occasion."
            )
        source = np.tile(rows, len(names))
        return source, source, np.repeat(np.arange(len(names)), len(rows)), names
    if records.groups is None:
        if records.time is not None or not layout.timed:
            raise ValueError("Long data need groups=, which says whose responses belong together.")
        return rows, rows, np.zeros(len(rows), int), names
    subject, labels = pd.factorize(records.groups)
    doubt_spellings(labels, str(records.groups.name or "groups"))
    if records.time is None:
        if layout.timed:
            raise ValueError("Long data need time=, which says which occasion each row is from.")
        return rows, subject, np.zeros(len(rows), int), names
    occasion, times = pd.factorize(records.time, sort=True)
    if not isinstance(records.time.dtype, pd.CategoricalDtype) and all(
        isinstance(key(x), Real) for x in times
    ):
        order = np.argsort([float(x) for x in times], kind="stable")  # numbers stored as text
        occasion, times = np.append(np.argsort(order), -1)[occasion], times[order]
    check_spellings(times.tolist(), "time")
    again = pd.DataFrame({"subject": subject, "occasion": occasion}).duplicated().to_numpy()
    repeated = np.flatnonzero(again & (subject >= 0) & (occasion >= 0))
    if len(repeated):
        raise ValueError(
            f"{len(repeated)} row(s) repeat a subject and time, the first for subject "
            f"{listing(records.groups.iloc[repeated[:1]])} at time "
            f"{listing(records.time.iloc[repeated[:1]])}. Each subject has one row an occasion: "
            "check for duplicates, or for subject labels that start again in each arm."
        )
    return rows, subject, occasion, [show(time) for time in times.tolist()]


def usable_rows(records: Records, frequency: Array, layout: Layout, missing: str) -> Array:
    present = frequency > 0
    absent = np.array([column.isna().to_numpy() for column in records.responses]) & present
    if layout.sums_gaps and missing == "drop":  # a missed visit is no loss, unless all were missed
        seen = pd.Series(~absent.all(0) & present)
        groups = seen.index if records.groups is None else pd.factorize(records.groups)[0]
        present &= (seen | ~seen.groupby(groups).transform("any")).to_numpy()
    gaps = {" and ".join(str(c.name) for c in records.responses): absent.all(0), **records.gaps}
    for name, column in (("groups", records.groups), ("time", records.time)):
        if column is not None:
            gaps[name] = column.isna().to_numpy()
    lost = np.any(list(gaps.values()), axis=0) & present
    if lost.any():
        causes = ", ".join(f"{name}: {n}" for name, g in gaps.items() if (n := (g & present).sum()))
        text = f"{lost.sum()} of {present.sum()} rows for missing values ({causes})"
        if missing == "raise" or lost.sum() == present.sum():
            raise ValueError(f"Cannot use {text}. Fill them in or leave those columns out.")
        warn(f"Dropped {text}.", DroppedDataWarning)
    if not layout.complete and (single := (absent & ~lost).sum()):
        if missing == "raise":
            raise ValueError(f"{single} response(s) are missing. Pass missing='drop' to go on.")
        if not layout.sums_gaps:
            warn(
                f"Left out {single} missing response(s), keeping their subjects.",
                DroppedDataWarning,
            )
    return present & ~lost


def _complete(
    subject: Array,
    occasion: Array,
    usable: Array,
    frequency: Array,
    occasions: list[str],
    missing: str,
) -> Array:
    """Mark the rows of subjects who were seen at every occasion."""
    seen = np.bincount(subject[usable], minlength=subject.max() + 1)
    whole = seen == len(occasions)
    if (whole | (seen == 0)).all():
        return whole[subject]
    weights = np.bincount(subject[usable], frequency[usable] / seen[subject[usable]], len(seen))
    absent = weights.sum() - np.bincount(occasion[usable], frequency[usable], len(occasions))
    counts = [f"{name}: {n:g}" for name, n in zip(occasions, absent, strict=True) if n > 1e-9]
    text = (
        f"{weights[~whole].sum():g} of {weights.sum():g} subjects miss an occasion (missing at "
        f"{', '.join(counts[:8])}), and this model can use complete subjects only"
    )
    remedy = (
        "MarginalCumulativeLogit with association='~ 1' uses every observed response, "
        "and so does RandomInterceptCumulativeLogit."
    )
    if missing == "raise" or not whole.any():
        raise ValueError(f"{text}. {remedy}")
    warn(f"{text}: they were dropped, which can bias the estimates. {remedy}", DroppedDataWarning)
    return whole[subject]


def _split_weights(
    records: Records, subject: Array, frequency: Array, layout: Layout
) -> tuple[Array, Array]:
    """Frequencies of rows within a cluster, and of whole subjects."""
    weights = np.zeros(subject.max() + 1)
    weights[subject] = frequency
    constant = (weights[subject] == frequency).all()
    by_row = records.groups is not None and records.time is None
    if not constant and not by_row:
        raise ValueError(
            "freq_weights differ between the rows of one subject. With time=, a weight is the "
            "number of subjects who share those responses."
        )
    if not constant:
        if (frequency != np.rint(frequency)).any():
            raise ValueError("freq_weights that count rows within a cluster must be whole numbers.")
        return frequency, np.ones(len(weights))
    if by_row and (weights != 1).any():
        warn(
            "freq_weights are constant within each cluster, and were read as numbers of identical "
            "clusters. Pass time= to confirm that; to count rows within clusters, repeat the rows.",
            DataWarning,
        )
    return np.ones(len(subject)), weights
