"""The result of a count function: a pair of limits that also has the estimate and the test."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..data.frames import as_floats
from ..numerics.linalg import Array, quiet
from .arguments import Form, Level, flatten
from .method import CountMethod


class Interval(tuple):
    """The tuple ``(low, high)``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> result = ps.confint_proportions_2indep(83, 100, 76, 90, alternative="greater")
    >>> round(result.estimate, 4), round(result.pvalue(-0.1), 4)
    (-0.0144, 0.0565)
    """

    _source: Any

    def __new__(cls, limits: Any, source: Any) -> Self:
        interval = super().__new__(cls, limits)
        interval._source = source
        return interval

    def __reduce__(self) -> tuple[Any, ...]:
        """A test of a user's own function cannot be stored, so its limits alone are."""
        if isinstance(self._source, Study):
            return Interval, (tuple(self), self._source)
        return tuple, (tuple(self),)

    @property
    def estimate(self) -> Any:
        """The sample's value; with a conditional method for an odds ratio, the conditional MLE."""
        return self._source.estimate()

    def pvalue(self, null: Any = None) -> Any:
        """The p-value of the test that the limits invert, on the side or sides that they have.

        Parameters
        ----------
        null : array_like, optional
            On the scale of the limits. By default no effect; one sample has no default.
        """
        return self._source.pvalue(null)


@dataclass(frozen=True)
class Design:
    """What is estimated. Its functions can be pickled, which a method's own cannot."""

    method: Callable[[], CountMethod]
    sample_value: Callable[..., Array]
    span: tuple[float, float]
    null: float | None = None


@dataclass(frozen=True)
class Study:
    design: Design
    level: Level
    form: Form
    parts: list[Array]

    def interval(self, name: str, *counts: Array) -> Interval:
        """`counts` are those of the parts that an exact method needs whole."""
        method = self.design.method()
        if method.whole and any((part != np.rint(part)).any() for part in counts):
            raise ValueError(
                f"method={name!r} needs whole counts. Use method='score' for fractions."
            )
        low, high = method.limits(self.level, *self.parts)
        return Interval(self.form.limits(low, high, self.level, self.design.span), self)

    @quiet
    def estimate(self) -> Any:
        return self.form.wrap(
            (self.design.method().estimate or self.design.sample_value)(*self.parts)
        )

    @quiet
    def pvalue(self, null: Any) -> Any:
        design, form = self.design, self.form
        if (null := design.null if null is None else null) is None:
            raise ValueError("One sample has no usual null value. Pass one, as in pvalue(0.5).")
        values, (low, high) = as_floats(null, "null"), design.span
        if not (inside := (values >= low) & (values <= high)).all():
            raise ValueError(
                f"null must be between {low:g} and {high:g}, but has "
                f"{values[~inside].flat[0]:g}. Give it on the scale of the limits."
            )
        # Each case's number goes through the broadcasting in place of its data.
        numbers = form.wrap(np.arange(len(self.parts[0])) + 1.0)
        numbers = numbers.fillna(0.0) if hasattr(numbers, "axes") else np.nan_to_num(numbers)
        form, (case, _) = flatten(
            limits=numbers, null=pd.notna(null) if hasattr(null, "axes") else inside
        )
        values, kept = np.broadcast_to(values, form.shape).ravel(), case > 0
        parts = (part[case[kept].astype(int) - 1] for part in self.parts)
        pvalues = design.method().pvalue(self.level, design.span, values[kept], *parts)
        return replace(form, kept=kept).wrap(np.clip(pvalues, 0.0, 1.0))
