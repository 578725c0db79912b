"""The fuzzy interval for a proportion (Geyer and Meeden 2005).

The uniformly most powerful unbiased test rejects a lower tail of probability s and an upper one of
alpha - s, randomising on their ends, such that the rejected mass has the mean n p. The membership
of p is the chance that it accepts the observed count.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from ..numerics.linalg import TINY, Array, quiet
from ..numerics.roots import roots
from ..report import plotting
from .arguments import EMPTY, Level, check_binomial, flatten

_EDGE = 1e-25  # the risk that stands for 0, where the test is defined by continuity
_POINTS = 400  # of a curve


def _upper_share(p: Array, nobs: Array, level: Level) -> Array:
    """alpha - s, for risks up to one half, where it can be tiny."""

    def excess(upper: Array, p: Array, nobs: Array) -> Array:
        """The rejected mass's moment about n p, in which a tail's sum telescopes."""
        lower = alpha - upper
        low, high = stats.binom.ppf(lower, nobs, p).clip(0), _last(upper, nobs, p)
        below = (low - nobs * p) * (lower - stats.binom.cdf(low - 1, nobs, p))
        above = (high - nobs * p) * (upper - stats.binom.sf(high, nobs, p))
        whole = (nobs - high) * p * stats.binom.pmf(high, nobs, p)
        return (below + above + whole - low * (1 - p) * stats.binom.pmf(low, nobs, p)) / (nobs * p)

    alpha = 2 * level.tail
    return roots(excess, 0.0, alpha, p, nobs, tolerance=TINY)


def _last(upper: Array, nobs: Array, p: Array) -> Array:
    """The least count with no more than this probability above it, by bisection."""
    low, high = -np.ones_like(nobs), nobs
    while (high - low > 1).any():
        middle = np.ceil((low + high) / 2)
        enough = stats.binom.sf(middle, nobs, p) <= upper
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def _shares(p: Array, nobs: Array, level: Level) -> tuple[Array, Array]:
    """The probabilities of the lower and the upper tail that are rejected."""
    if not level.both:
        return level.tail * level.upper + 0 * p, level.tail * level.lower + 0 * p
    small = _upper_share(np.minimum(p, 1 - p).clip(_EDGE), nobs, level)
    return np.where(p > 0.5, small, 2 * level.tail - small), np.where(
        p > 0.5, 2 * level.tail - small, small
    )


def _flipped(level: Level) -> Level:
    return replace(level, lower=level.upper, upper=level.lower)


def _membership(p: Array, count: Array, nobs: Array, level: Level) -> Array:
    flip, risk = p > 0.5, np.minimum(p, 1 - p).clip(_EDGE)
    shares = _shares(p, nobs, level)
    lower, upper = np.where(flip, shares[::-1], shares)
    count = np.where(flip, nobs - count, count)
    mass = np.maximum(stats.binom.pmf(count, nobs, risk), TINY)
    rejected = (
        lower - stats.binom.cdf(count - 1, nobs, risk),
        upper - stats.binom.sf(count, nobs, risk),
    )
    return (1 - (np.array(rejected) / mass).clip(0, 1).sum(0)).clip(0)


def _entry(count: Array, nobs: Array, level: Level) -> Array:
    """The least p at which this count is not wholly in the rejected upper tail; NaN past n."""

    def excess(logit: Array, count: Array, nobs: Array) -> Array:
        p = special.expit(logit)
        return np.log(
            (stats.binom.sf(count - 1, nobs, p) + TINY) / (_shares(p, nobs, level)[1] + TINY)
        )

    if not level.lower:
        return np.zeros(len(count))
    end = -np.log(_EDGE)
    logit = roots(excess, -end, end, np.minimum(count, nobs), nobs, tolerance=1e-11)
    return np.where(count > nobs, np.nan, special.expit(logit) * (logit > -end))


@dataclass(frozen=True, eq=False, repr=False)
class FuzzyInterval:
    """A membership for each proportion, whose mean over the outcomes is 1 - alpha."""

    _level: Level
    _count: Any
    _nobs: Any

    def __repr__(self) -> str:
        return f"FuzzyInterval(core={self.core}, support={self.support})"

    @quiet
    def membership(self, p: Any) -> Any:
        """The chance that the test accepts each of these proportions."""
        form, (p, count, nobs) = flatten(p=p, count=self._count, nobs=self._nobs)
        if (p > 1).any():
            raise ValueError(f"p must be between 0 and 1, but has {p.max():g}.")
        return form.wrap(_membership(p, count, nobs, self._level))

    @quiet
    def _ends(self, past: int) -> tuple[Any, Any]:
        form, (count, nobs) = flatten(count=self._count, nobs=self._nobs)
        low = _entry(count + past, nobs, self._level)
        high = 1 - _entry(nobs - count + past, nobs, _flipped(self._level))
        low, high = np.where(low < high, (low, high), np.nan)
        return form.wrap(low), form.wrap(high)

    @cached_property
    def support(self) -> tuple[Any, Any]:
        """The ends of the set where the membership is above 0."""
        return self._ends(0)

    @cached_property
    def core(self) -> tuple[Any, Any] | None:
        """The ends of the set where it is 1. If that is empty, None; or for several counts, NaN."""
        ends = self._ends(1)
        return None if np.ndim(ends[0]) == 0 and np.isnan(ends[0]) else ends

    @quiet
    def plot(self, ax: Any = None) -> Any:
        """Draw the membership, and return the axes."""
        curves, (_, cases) = {}, flatten(count=self._count, nobs=self._nobs)
        for count, nobs, low, high in zip(*cases, *map(np.ravel, self.support), strict=True):
            margin = (high - low) / 10
            grid = np.linspace(max(low - margin, 0), min(high + margin, 1), _POINTS)
            values = _membership(grid, count + 0 * grid, nobs + 0 * grid, self._level)
            curves[f"{count:g} of {nobs:g}"] = pd.Series(values, grid)
        return plotting.membership(curves, ax)


def fuzzy_confint(
    count: Any, nobs: Any, alpha: float = 0.05, *, alternative: str = "two-sided"
) -> FuzzyInterval:
    """The fuzzy interval for a binomial proportion, whose coverage is exactly nominal.

    ``alternative="greater"`` gives a lower limit alone, and ``"less"`` an upper one. ``"larger"``
    means ``"less"``, as in statsmodels' functions for counts and unlike in `conf_int`.

    Parameters
    ----------
    count, nobs, alpha, alternative
        As in `proportion_confint`.

    Returns
    -------
    FuzzyInterval
        With ``membership(p)``, ``core``, ``support`` and ``plot(ax=None)``.

    Examples
    --------
    >>> import numpy as np
    >>> import pseudoscore as ps
    >>> fuzzy = ps.fuzzy_confint(4, 10)
    >>> np.round([fuzzy.core, fuzzy.support], 3)
    array([[0.169, 0.66 ],
           [0.098, 0.749]])
    """
    form, parts = flatten(count=count, nobs=nobs)
    check_binomial(parts[0], parts[1])
    if not parts[1].all():
        raise ValueError(f"{EMPTY} Leave it out.")
    if (np.array(parts) % 1).any():
        raise ValueError(
            "The fuzzy interval needs whole counts. Use proportion_confint for fractions."
        )
    return FuzzyInterval(Level.of(alpha, alternative), *map(form.wrap, parts))
