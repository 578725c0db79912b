"""Rows of binomial or Poisson responses in clusters, turned into a sample."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DroppedDataWarning, warn
from ..numerics.linalg import Array
from .arrays import read_arrays
from .doubts import doubt_spellings
from .frames import as_floats, lookup
from .records import Records, usable_rows
from .sample import Layout, Sample
from .subjects import Source

COUNT_LAYOUT = Layout(matched=False, timed=False, complete=False)


def read_count_arrays(endog: Any, exog: Any, groups: Any, others: dict[str, Any]) -> Records:
    """As in a GLM, `exog` is the whole design, and by default a constant."""
    if exog is None:
        index = endog.index if isinstance(endog, pd.Series | pd.DataFrame) else None
        exog = pd.DataFrame({"const": np.ones(len(endog))}, index)
    records = read_arrays(
        endog, exog, COUNT_LAYOUT, {"groups": groups, "time": None, "weights": None}
    )
    given = {
        name: lookup(x, name, None, len(endog), records.index)
        for name, x in others.items()
        if x is not None
    }
    gaps = records.gaps | {name: column.isna().to_numpy() for name, column in given.items()}
    return replace(records, gaps=gaps, others=given)


def read_count_records(
    records: Records, binomial: bool, missing: str
) -> tuple[Sample, dict[str, Array | None]]:
    """The responses are events, and the rows' weights their trials. Then the offset's two parts."""
    if missing not in ("drop", "raise"):
        raise ValueError(f"missing must be 'drop' or 'raise', not {missing!r}.")
    if records.groups is None:
        raise ValueError("The model needs groups=, which says whose responses belong together.")
    if len(records.responses) > 1 + binomial:
        raise ValueError(
            "The response must be one column; or for a binomial, successes and failures. Use "
            "long data."
        )
    name = " + ".join(str(column.name) for column in records.responses)
    values = np.array([as_floats(column, f"The response {name}") for column in records.responses])
    whole = replace(records, responses=[pd.Series(values.sum(0), name=name)])
    used = np.flatnonzero(usable_rows(whole, np.ones(values.shape[1]), COUNT_LAYOUT, missing))
    values = values[:, used]
    if not (np.isfinite(values) & (values >= 0) & (values == np.rint(values))).all():
        raise ValueError(
            f"The response {name} must be whole numbers, 0 or more. Give proportions as "
            f"successes + failures, and rates with exposure=."
        )
    if binomial and len(values) == 1 and values.max() > 1:
        raise ValueError(
            f"The binomial response {name} must be 0 or 1. Give counts as successes + failures."
        )
    if len(values) == 2 and not (tried := values.any(0)).all():
        warn(f"Dropped {(~tried).sum()} row(s) with no trials.", DroppedDataWarning)
        used, values = used[tried], values[:, tried]
    parts: dict[str, Any] = {x: as_floats(column, x)[used] for x, column in records.others.items()}
    if "exposure" in parts:
        if binomial or not (parts["exposure"] > 0).all():
            raise ValueError(
                "An exposure must be positive, and is for Poisson counts. Drop the rows that "
                "have none, or use offset=."
            )
        parts["exposure"] = np.log(parts["exposure"])
    offset = np.sum([np.zeros(len(used)), *parts.values()], axis=0)
    if not np.isfinite(offset).all():
        raise ValueError("The offset or the exposure has infinite values. Correct them.")
    subject, labels = pd.factorize(records.groups.iloc[used])
    doubt_spellings(labels, str(records.groups.name or "groups"))
    sample = Sample(
        response=values[0],
        subject=subject,
        occasion=0 * subject,
        row_weights=values.sum(0) if len(values) == 2 else np.ones(len(used)),
        weights=np.ones(len(labels)),
        covariates=records.design(used, 0 * subject, [name]),
        levels=[],
        occasions=[name],
        name=name,
        shown=np.arange(len(used)),
        shown_labels=records.responses[0].index[used],
        source=Source(len(records.groups), used, records.index, records.frame),
        subject_labels=labels.tolist(),
        offset=offset,
    )
    return sample, {"offset": None, "exposure": None} | parts
