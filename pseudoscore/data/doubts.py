"""Signs that data do not mean what they say. Each is only a suspicion, so it is a warning."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from math import prod
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, listing, warn

_FEW = 10  # rows, which can be the categories of a one-way table

_MISSING_CODE = re.compile(r"-?(9+[78]?|77+|88+)|-[78]")
_MISSING_WORDS = {"na", "n/a", "nan", "null", "missing", "unknown", "refused", "don't know", "."}
_COUNT_NAMES = {"freq", "frequency", "frequencies", "n", "count", "counts", "cases", "weight", "wt"}
_DENSE = 4  # cells of the other columns' grid for each row: with fewer, the frame is a table
NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)\s*")


def doubt_spellings(labels: Iterable[Any], name: str) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str):
            plain = unicodedata.normalize("NFKC", label).casefold()
            plain = "".join(x for x in plain if unicodedata.category(x) not in ("Zs", "Cc", "Cf"))
            if (other := seen.setdefault(plain, label)) != label:
                warn(
                    f"{name} has the labels {other!a} and {label!a}, which differ only in case, "
                    "spaces or Unicode form, and are taken to be different. Spell each one way.",
                    DataWarning,
                )
                return


def doubt_numbers(levels: list[Any], name: str) -> None:
    """Two levels give the same model either way, and C() says that a factor is meant."""
    numbers = [x for x in levels if isinstance(x, str) and NUMBER.fullmatch(x.replace(",", ".", 1))]
    if len(numbers) > max(2, len(levels) / 2) and not name.startswith("C("):
        warn(
            f"{name} holds numbers stored as text ({listing(levels, 4)}), so it is taken as a "
            f"factor. Convert it with pd.to_numeric, or write C({name}) if that is meant.",
            DataWarning,
        )


def doubt_categories(levels: list[Any], name: str) -> None:
    """A code for a missing value lies apart from the scale, by over twice its widest step."""
    doubt_spellings(levels, name)
    numbers = {x: float(x) for x in levels if isinstance(x, Real) or NUMBER.fullmatch(str(x))}
    coded = [x for x, value in numbers.items() if _MISSING_CODE.fullmatch(f"{value:g}")]
    scale = np.sort([value for x, value in numbers.items() if x not in coded])
    step = np.diff(scale).max(initial=1.0)
    strays = [x for x in coded if len(scale) and np.abs(scale - numbers[x]).min() > 2 * step]
    if strays := strays + [x for x in levels if str(x).strip().casefold() in _MISSING_WORDS]:
        warn(
            f"{name} has the category {listing(strays)}, which looks like a code for a missing "
            "value but is taken as a response. Replace it with NaN, or name it in levels=.",
            DataWarning,
        )


def doubt_counts(frame: pd.DataFrame, formula: str, unweighted: Callable[[], bool]) -> None:
    """A frame with one row for each cell of a table, whose counts the call does not use."""
    for name in frame.columns:
        if str(name).casefold() not in _COUNT_NAMES or re.search(rf"\b{name}\b", formula):
            continue
        counts, others = frame[name], frame.drop(columns=name)
        if (
            not pd.api.types.is_numeric_dtype(counts)
            or not (counts % 1 == 0).all()
            or not unweighted()
        ):
            continue
        used = others[
            [x for x in others.columns if re.search(rf"\b{re.escape(str(x))}\b", formula)]
        ]
        for part in (used, others):
            levels = part.nunique(dropna=False).tolist()
            dense = prod(levels) <= _DENSE * len(frame) and max(levels, default=0) <= max(
                len(frame) / 2, _FEW
            )
            if part.shape[1] and dense and not part.duplicated().any() and counts.max() > 1:
                warn(
                    f"Each row is counted once, but the column {name!r} looks like their counts "
                    f"({counts.sum():g} in all). If so, pass it as freq_weights.",
                    DataWarning,
                )
                return


def doubt_first_column(table: Any) -> None:
    """Rows with no labels, whose first column rises as doses, years or codes do."""
    if not isinstance(table, pd.DataFrame) or isinstance(table.columns, pd.RangeIndex):
        return
    unlabelled = table.index.name is None and table.index.equals(pd.RangeIndex(len(table)))
    if (
        unlabelled
        and table.shape[1] > 2
        and pd.api.types.is_numeric_dtype(first := table.iloc[:, 0])
    ):
        steps = np.diff(first.to_numpy(float))
        if (steps > 0).all() and (len(steps) > 1 or steps.sum() == 1):
            warn(
                f"The table's column {table.columns[0]!r} ({listing(first)}) looks like the rows' "
                "labels, but is read as counts. If so, use set_index; if not, pass .to_numpy().",
                DataWarning,
            )
