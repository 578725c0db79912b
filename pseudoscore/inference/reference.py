"""Reference distributions, and the sides of a test."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..data.arguments import check_alpha
from ..numerics.linalg import Array


class Sides(NamedTuple):
    """Which limits there are. The alternative "greater" gives a lower limit alone."""

    lower: bool
    upper: bool

    @classmethod
    def of(cls, alternative: str) -> "Sides":
        if alternative not in _ALTERNATIVES:
            raise ValueError(
                f"alternative must be 'two-sided', 'larger' or 'smaller', not {alternative!r}."
            )
        return cls(*_ALTERNATIVES[alternative])

    @property
    def both(self) -> bool:
        return self.lower and self.upper

    def tail(self, alpha: float) -> float:
        """The error rate on each side that has a limit."""
        return check_alpha(alpha, sum(self)) / sum(self)

    def pvalue(self, larger: Any, smaller: Any) -> Any:
        """From the p-values against a larger and a smaller alternative."""
        if self.both:
            return np.minimum(2 * np.minimum(larger, smaller), 1.0)
        return larger if self.lower else smaller


_ALTERNATIVES = {
    "two-sided": (True, True),
    "larger": (True, False),
    "greater": (True, False),
    "smaller": (False, True),
    "less": (False, True),
}


@dataclass(frozen=True)
class Reference:
    """The standard normal if `df` is None; otherwise t, with one df for all or one for each."""

    df: Any = None

    def below(self, root: Any) -> Any:
        return special.ndtr(root) if self.df is None else special.stdtr(self.df, root)

    def critical(self, tail: Any) -> Any:
        return -(special.ndtri(tail) if self.df is None else special.stdtrit(self.df, tail))

    def pvalue(self, signed: Array, sides: Sides) -> Array:
        return sides.pvalue(self.below(-signed), self.below(signed))

    def joint_pvalue(self, chi_squared: Any, rows: int) -> Any:
        if self.df is None:
            return special.chdtrc(rows, chi_squared)
        return special.fdtrc(rows, self.df, chi_squared / rows)

    def joint_critical(self, alpha: float, rows: int) -> float:
        """The root of the chi-squared, or of the rows times F."""
        if self.df is None:
            return float(np.sqrt(special.chdtri(rows, alpha)))
        return float(np.sqrt(rows * special.fdtri(rows, self.df, 1 - alpha)).item())
