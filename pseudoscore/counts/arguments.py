"""What the count functions share: broadcasting, checks, sides and the form of the result."""

from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..data.arguments import check_alpha
from ..data.frames import as_floats
from ..exceptions import ConvergenceWarning, DataWarning, listing, warn
from ..numerics.linalg import Array

EMPTY = "nobs has a 0, and an empty sample has no proportion."

# Which of the lower and the upper limit each alternative gives. "larger" and "smaller" are as in
# statsmodels' proportion_confint; "greater" and "less" are as in SciPy and R.
_SIDES = {
    "two-sided": (True, True),
    "greater": (True, False),
    "smaller": (True, False),
    "less": (False, True),
    "larger": (False, True),
}


@dataclass(frozen=True)
class Level:
    tail: Any  # the error rate on each side that has a limit; it may be one for each case
    lower: bool
    upper: bool

    @classmethod
    def of(cls, alpha: float, alternative: str) -> "Level":
        if alternative not in _SIDES:
            raise ValueError(f"alternative must be one of {listing(_SIDES)}, not {alternative!r}.")
        lower, upper = _SIDES[alternative]
        return cls(check_alpha(alpha, lower + upper) / (lower + upper), lower, upper)

    @property
    def z(self) -> Any:
        return -ndtri(self.tail)

    @property
    def both(self) -> bool:
        return self.lower and self.upper


@dataclass(frozen=True)
class Form:
    """The shape and labels that the arguments broadcast to."""

    shape: tuple[int, ...]
    axes: list[pd.Index] | None
    kept: Any = Ellipsis  # the cases that have data

    def without(self, empty: Any, what: str, *arrays: Array) -> tuple["Form", list[Array]]:
        """Set aside the cases with no data, which get NaN. If there are no others, refuse."""
        if not empty.any():
            return self, list(arrays)
        if empty.all():
            raise ValueError(f"{what} Leave it out.")
        labels = self.axes[0] if self.axes and len(self.shape) == 1 else np.arange(len(empty))
        warn(
            f"{what} The limits are NaN for the empty case(s) {listing(labels[empty])}.",
            DataWarning,
        )
        return replace(self, kept=~empty), [array[~empty] for array in arrays]

    def wrap(self, values: Array) -> Any:
        whole = np.full(prod(self.shape), np.nan)
        whole[self.kept] = values
        values = whole.reshape(self.shape)
        if self.axes is not None and self.shape == tuple(map(len, self.axes)):
            return (pd.Series if len(self.axes) == 1 else pd.DataFrame)(values, *self.axes)
        return values if self.shape else float(values)

    def limits(
        self, low: Array, high: Array, level: Level, span: tuple[float, float]
    ) -> tuple[Any, Any]:
        low = np.clip(low, *span) if level.lower else np.full(low.shape, span[0])
        high = np.clip(high, *span) if level.upper else np.full(low.shape, span[1])
        if failed := (np.isnan(low) | np.isnan(high)).sum():
            warn(
                f"The method gives NaN for {failed} table(s). Use method='score'.",
                ConvergenceWarning,
            )
        return self.wrap(low + 0.0), self.wrap(high + 0.0)


def flatten(**arguments: Any) -> tuple[Form, list[Array]]:
    """Finite numbers of 0 or more, broadcast against each other."""
    labelled = [v.axes for v in arguments.values() if isinstance(v, pd.Series | pd.DataFrame)]
    for axes in labelled[1:]:
        if len(axes) != len(labelled[0]) or not all(map(pd.Index.equals, axes, labelled[0])):
            raise ValueError(
                f"The labels of {listing(arguments)} differ. Reindex them to match by label, or "
                "pass .to_numpy() to match by position."
            )
    arrays = [as_floats(value, name) for name, value in arguments.items()]
    for name, array in zip(arguments, arrays, strict=True):
        if not (valid := np.isfinite(array) & (array >= 0)).all():
            raise ValueError(
                f"{name} must be finite and 0 or more, but has {array[~valid].flat[0]:g}."
            )
    try:
        arrays = list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(arguments, arrays, strict=True))
        raise ValueError(f"The shapes do not broadcast together: {shapes}.") from None
    return Form(arrays[0].shape, labelled[0] if labelled else None), [a.ravel() for a in arrays]


def check_binomial(count: Array, nobs: Array, suffix: str = "") -> None:
    if (over := count > nobs).any():
        raise ValueError(
            f"count{suffix} cannot exceed nobs{suffix}, but has {count[over][0]:g} of "
            f"{nobs[over][0]:g}. Pass the successes, then the trials."
        )
    if count.size and count.max() < 1 and count.any() and nobs[nobs > 0].min() > 1:
        warn(
            f"count{suffix} looks like a proportion, but is read as a number of successes.",
            DataWarning,
        )
