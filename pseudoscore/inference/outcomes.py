"""What a method gives back: limits with their statuses, and tests."""

from dataclasses import dataclass

import numpy as np

from ..engine.problem import Status
from ..numerics.linalg import Array, quiet
from .reference import Sides
from .targets import Targets

SIGNS = np.array([-1.0, 1.0])  # of the lower and the upper side
_ON_BOUND = 1e-12  # relative rounding error, from the problem's coordinates to the user's


@dataclass(frozen=True)
class HypothesisTest:
    """A test's outcome. With `df_denom`, the statistic is an F; otherwise a chi-squared."""

    statistic: float
    df: int
    pvalue: float
    method: str
    df_denom: float | None = None

    def __str__(self) -> str:
        name = f"chi2({self.df})" if self.df_denom is None else f"F({self.df}, {self.df_denom:g})"
        return f"{self.method} test: {name} = {self.statistic:.4g}, p = {self.pvalue:.4g}"


@dataclass(frozen=True)
class Limits:
    values: Array  # (targets, 2)
    status: Array

    @classmethod
    def of(cls, values: Array, sides: Sides) -> "Limits":
        """With the sides that were not asked for left open."""
        values = np.where(np.array(sides) | np.isnan(values), values, SIGNS * np.inf)
        status = np.where(np.isinf(values), Status.INFINITE, Status.FOUND)
        return cls(values, np.where(np.isnan(values), Status.FAILED, status))

    @quiet
    def within(self, ranges: dict[int, tuple[float, float]], targets: Targets) -> "Limits":
        """Put limits that are past a known bound, or within rounding error of it, exactly on it."""
        for position, bounds in ranges.items() if targets.functions is None else ():
            weight = targets.matrix[:, position, None]
            bound = np.sort(weight * bounds, axis=1) + targets.shift[:, None]
            alone = ((targets.matrix != 0).sum(1, keepdims=True) == 1) & (weight != 0)
            beyond = alone & (SIGNS * (self.values - bound) > -_ON_BOUND * np.abs(bound))
            beyond &= np.isfinite(bound)
            self.values[beyond], self.status[beyond] = bound[beyond], Status.AT_A_BOUND
        return self
