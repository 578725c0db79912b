"""The order of a response's categories, from its labels on every axis or occasion."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, listing, warn
from .doubts import NUMBER, doubt_categories, doubt_spellings

# Times in minutes, masses in grams, lengths in metres, volumes in litres, and thousands.
_UNITS = {
    "s|secs?|seconds?": 1 / 60,
    "mins?|minutes?": 1.0,
    "h|hrs?|hours?": 60.0,
    "d|days?": 1440.0,
    "wk?s?|weeks?": 10_080.0,
    "mos?|mths?|months?": 43_830.0,
    "y|yrs?|years?": 525_960.0,
    "μg|ug|mcg": 1e-6,
    "mg|mm|ml": 1e-3,
    "cm": 1e-2,
    "g|m|l": 1.0,
    "kg|km|k|thousand": 1e3,
    "million": 1e6,
}

_LEADING = re.compile(r"\s*(?P<side>[<≤>≥]?)=?\s*[$€£(\[]?\s*(?P<number>[-+]?\d+(\.\d+)?)")


@dataclass(frozen=True)
class Labels:
    """The distinct labels of one axis or column."""

    values: list[Any]
    ordered: bool  # by an ordered categorical
    typed: bool  # by their place in a table

    @classmethod
    def of_column(cls, column: pd.Series) -> "Labels":
        if isinstance(column.dtype, pd.CategoricalDtype):
            return cls(column.cat.categories.tolist(), bool(column.cat.ordered), False)
        return cls(column.dropna().unique().tolist(), False, False)

    @classmethod
    def of_axis(cls, axis: pd.Index) -> "Labels":
        if isinstance(axis, pd.CategoricalIndex) and axis.ordered:
            return cls(axis.categories.tolist(), True, True)
        return cls(axis.unique().tolist(), False, True)

    @property
    def keys(self) -> list[Hashable]:
        return [key(value) for value in self.values]


def key(label: Any) -> Hashable:
    """What labels are matched by, so that 1, 1.0 and "1" are the same category."""
    return float(label) if isinstance(label, str) and NUMBER.fullmatch(label) else label


def show(label: Any) -> str:
    whole = isinstance(label, float) and label.is_integer()
    return str(int(label) if whole else label)


def check_spellings(labels: Sequence[Any], name: str) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str):
            if not label.strip():
                raise ValueError(
                    f"{name} has the blank label {label!r}. Make it a missing value or name it."
                )
            other = seen.setdefault("".join(label.casefold().split()), label)
            if other != label:
                raise ValueError(
                    f"{name} has the labels {other!r} and {label!r}, which differ only in case or "
                    "spaces. Spell each category one way."
                )
    doubt_spellings(labels, name)


def order_levels(sources: list[Labels], levels: Sequence[Any] | None, name: str) -> list[Any]:
    """Every category, lowest first."""
    given = [] if levels is None else _checked(levels)
    check_spellings(given + [value for source in sources for value in source.values], name)
    if levels is not None:
        return given
    labels = {key(value): value for source in reversed(sources) for value in source.values}
    order = _find_order(sources, list(labels), name)
    if order is None:
        raise ValueError(
            f"The categories of {name} ({listing(sorted(labels.values(), key=str))}) have no order "
            "but the alphabet's. Pass levels=[lowest, ..., highest], or use an ordered categorical."
        )
    result = [labels[item] for item in order]
    doubt_categories(result, name)
    if len({unit for label in result if (unit := _unit(label))}) > 1 and not any(
        x.ordered for x in sources
    ):
        warn(
            f"The labels of {name} are in different units, and were put in the order "
            f"{listing(result, 20)}. Pass levels= to confirm it, or to choose another.",
            DataWarning,
        )
    for source in sources:
        if source.typed and source.keys != [item for item in order if item in set(source.keys)]:
            warn(
                f"The table's labels {listing(source.values)} were put in the order "
                f"{listing(result)}. Pass levels= to choose the order.",
                DataWarning,
            )
            break
    return result


def _checked(levels: Sequence[Any]) -> list[Any]:
    if isinstance(levels, str | set | frozenset) or np.ndim(levels) != 1:
        raise ValueError(f"levels must be a list of the categories, lowest first, not {levels!r}.")
    given = pd.Index(levels, dtype=object).tolist()
    if len({key(level) for level in given}) < len(given):
        raise ValueError(f"levels names a category twice: {listing(given)}.")
    return given


def _find_order(sources: list[Labels], keys: list[Any], name: str) -> list[Any] | None:
    declared = [source.keys for source in sources if source.ordered]
    if declared:
        order = _merge(declared)
        if order is None or len(order) < len(keys):
            raise ValueError(
                f"The ordered categoricals of {name} do not give one order to all of "
                f"{listing(keys)}. Give them the same categories, or pass levels=."
            )
        return order
    typed = [source.keys for source in sources if source.typed]
    natural = _natural_order(keys)
    if natural is not None and all(isinstance(item, Real) for item in keys):
        downwards = typed and all(axis == sorted(axis, reverse=True) for axis in typed)  # type: ignore[type-var]
        return natural[::-1] if downwards else natural
    if natural is not None and natural in typed:
        return natural
    chosen = [axis for axis in typed if len(keys) < 3 or not _alphabetical(axis)]
    for order in [_merge(chosen), *chosen]:
        if order and len(order) == len(keys):
            return order
    return natural if natural is not None or len(keys) > 2 else sorted(keys, key=str)


def _alphabetical(labels: list[Any]) -> bool:
    words = [str(label) for label in labels]
    return words in (sorted(words), sorted(words, key=str.casefold))


def _unit(label: Any) -> float | None:
    """The size of the first unit that follows a number."""
    words = re.findall(r"\d\s*([^\W\d]+)", str(label).casefold())
    sizes = (size for word in words for names, size in _UNITS.items() if re.fullmatch(names, word))
    return next(sizes, None)


def _natural_order(keys: list[Any]) -> list[Any] | None:
    """By value, or by the numbers that labels such as "<20" and "2 - fair" start with."""
    if not any(isinstance(item, str) for item in keys):
        try:
            return sorted(keys)
        except TypeError:
            return None
    ranks = {}
    for item in keys:
        match = _LEADING.match(re.sub(r"(?<=\d),(?=\d{3}\b)", "", str(item)))
        if match is None:
            return None
        side = {"<": -1, "≤": -1, "": 0}.get(match["side"], 1)
        ranks[float(match["number"]) * (_unit(item) or 1), side] = item
    return [ranks[rank] for rank in sorted(ranks)] if len(ranks) == len(keys) else None


def _merge(orders: list[list[Any]]) -> list[Any] | None:
    """The one order that agrees with them all, if there is exactly one."""
    before: dict[Any, set[Any]] = {item: set() for order in orders for item in order}
    for order in orders:
        for low, high in pairwise(order):
            before[high].add(low)
    merged = []
    while before:
        ready = [item for item, lower in before.items() if not lower & before.keys()]
        if len(ready) != 1:
            return None
        merged += ready
        del before[ready[0]]
    return merged


def encode(values: pd.Series | pd.Index, levels: list[Any], name: str) -> np.ndarray:
    """Each value's position among the levels, or -1 where it is missing."""
    codes, distinct = pd.factorize(values)
    place = {key(level): i for i, level in enumerate(levels)}
    strays = [value for value in distinct if key(value) not in place]
    if strays:
        raise ValueError(
            f"{name} has {listing(strays)}, which levels={levels} lacks. Add it to levels, "
            "correct it, or make it a missing value."
        )
    return np.array([place[key(value)] for value in distinct] + [-1])[codes]


def order_each(
    sources: list[Labels], levels: Any, names: list[str], matched: bool
) -> list[list[Any]]:
    """The categories of each response, which are the same for all if `matched`.

    Otherwise `levels` may be a dict by name or a list of lists, and responses share an order
    only when they have the same labels.
    """
    if matched:
        return [order_levels(sources, levels, " and ".join(names))] * len(sources)
    if isinstance(levels, dict):
        if strays := set(levels) - set(names):
            raise ValueError(f"levels names {listing(strays)}; the responses are {listing(names)}.")
        each = [levels.get(name) for name in names]
    elif levels is not None and any(np.ndim(part) or part is None for part in levels):
        each = list(levels)
        if len(each) != len(sources):
            raise ValueError(f"levels must be one list, or one for each of {listing(names)}.")
    else:
        known = set() if levels is None else {key(level) for level in _checked(levels)}
        each = [levels if known & set(source.keys) else None for source in sources]
        if levels is not None and all(part is None for part in each):
            each = [levels] * len(sources)
        alike = set(sources[0].keys) == set(sources[-1].keys)
        if levels is None and alike and not all(source.ordered for source in sources):
            return order_each(sources, None, names, matched=True)
    return [order_levels([s], given, n) for s, given, n in zip(sources, each, names, strict=True)]
