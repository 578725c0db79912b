"""The package's warnings, each with a class of its own so that it can be filtered."""

import difflib
import inspect
import os
import warnings
from collections.abc import Iterable
from typing import Any

_PACKAGE = os.path.dirname(__file__) + os.sep


class PseudoscoreWarning(UserWarning):
    """Base class of every warning that the package gives."""


class DataWarning(PseudoscoreWarning):
    """The input was read in a way that you should confirm."""


class DroppedDataWarning(DataWarning):
    """Rows, subjects or categories were left out."""


class SparseDataWarning(DataWarning):
    """There are too few subjects or clusters for the method to be trusted."""


class BoundaryWarning(PseudoscoreWarning):
    """An estimate is infinite, not identified or on the edge of its range."""


class ConvergenceWarning(PseudoscoreWarning):
    """A fit, a statistic or a limit could not be found."""


def warn(message: str, category: type[PseudoscoreWarning]) -> None:
    """Give a warning that points at the first caller outside the package."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def listing(items: Iterable[Any], most: int = 8) -> str:
    """Quote the first few items, for a message."""
    quoted = [repr(item.item() if hasattr(item, "item") else item) for item in items]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest


def nearest(word: Any, choices: Iterable[Any]) -> str:
    """For a message about an unknown name: those most like it, or else the first few."""
    known = {str(choice).lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(word).lower(), known)
    if close:
        return f"Did you mean {listing(known[name] for name in close)}?"
    return f"Use one of {listing(known.values(), 30)}."
