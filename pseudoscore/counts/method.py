"""A count method as an object. Each design keeps a table of them, by name."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..exceptions import listing
from ..inference.reference import Sides
from ..numerics.linalg import Array
from ..numerics.roots import roots
from .arguments import Level

_NEAREST = 1e-6  # the least normal point to try, since some formulas are 0 / 0 at 0
_THEIRS = 7.0  # and the largest for statsmodels' methods, which work with 1 - alpha


@dataclass(frozen=True)
class CountMethod:
    """Its functions take a `Level` or null values, then the data, with a row for each case.

    A method without `tails` has no test of its own, and its `limits` take a level for each case.
    """

    limits: Callable[..., Any]  # the lower and the upper
    tails: Callable[..., Any] | None = None  # the p-values against a greater and a lesser value
    two_sided: Callable[..., Array] | None = None  # where that is not twice the smaller tail
    estimate: Callable[..., Array] | None = None  # where that is not the sample's value
    whole: bool = False  # whether it needs whole counts
    furthest: float = 37.0  # the largest normal point at which its limits can be found

    def pvalue(self, level: Level, span: tuple[float, float], null: Array, *parts: Array) -> Array:
        if level.both and self.two_sided is not None:
            return self.two_sided(null, *parts)
        greater, less = (
            self.tails(null, *parts) if self.tails else self._inverted(span, null, *parts)
        )
        return Sides(level.lower, level.upper).pvalue(greater, less)

    def _inverted(self, span: tuple[float, float], null: Array, *parts: Array) -> Array:
        """From the level at which the null value becomes a limit."""

        def margins(z: Array, case: Array) -> Array:
            case = case.astype(int)
            ends = self.limits(Level(special.ndtr(-z), True, True), *(x[case] for x in parts))
            low, high = np.clip(ends, *span)
            return np.arctan([null[case] - low, high - null[case]])

        ends = np.clip(
            self.limits(Level(special.ndtr(0 * null - _NEAREST), True, True), *parts), *span
        )
        side = np.where(null < ends[0], 1.0, np.where(null > ends[1], -1.0, 0.0))
        z, live = np.zeros(len(null)), np.flatnonzero(side)
        if len(live):
            z[live] = roots(lambda z, case: margins(z, case).min(0), _NEAREST, self.furthest, live)
        z[z >= self.furthest] = np.inf
        silent = (ends[0] == span[0]) & (ends[1] == span[1])
        return np.where(silent, 1.0, special.ndtr([-side * z, side * z]))


def passed_on(function: str, name: str, ours: Iterable[str], **options: Any) -> CountMethod:
    """A method of this function of statsmodels', which gets one case at a time."""

    def limits(level: Level, *arrays: Array) -> Array:
        from statsmodels.stats import api

        theirs = partial(getattr(api, function), method=name, **options)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                cases = zip(2 * level.tail + 0 * arrays[0], *arrays, strict=True)
                pairs = [theirs(*one, alpha=alpha) for alpha, *one in cases]
                return np.array(pairs, float).reshape(-1, 2).T
        except (NotImplementedError, ValueError, AttributeError, TypeError) as error:
            raise ValueError(
                f"method={name!r} is not one of {listing(ours, 20)}, and statsmodels cannot use it "
                f"here either ({error})."
            ) from None

    return CountMethod(limits, furthest=_THEIRS)


def normal_tails(statistic: Callable[..., Array]) -> Callable[..., Array]:
    """From a standard normal statistic. One that is NaN says nothing, and rejects nothing."""

    def tails(null: Array, *parts: Array) -> Array:
        signed = statistic(null, *parts)
        return np.nan_to_num(special.ndtr([-signed, signed]), nan=1.0)

    return tails
