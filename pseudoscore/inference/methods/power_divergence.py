"""Cressie and Read's (1984) divergence of the restricted fit's counts from the full fit's."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from ...engine.capabilities import HasCells
from ...numerics.linalg import Array
from ..estimates import Estimates
from ..outcomes import Limits
from ..pivots import Pivotal
from ..reference import Sides
from ..variances import ModelBased, Null


@dataclass(frozen=True)
class PowerDivergence(Pivotal):
    name, title, rank = "power_divergence", "power divergence", 40
    needs = (ModelBased, HasCells)
    lambda_: float = 2 / 3

    def __post_init__(self) -> None:
        if not isinstance(self.lambda_, Real) or not np.isfinite(self.lambda_):
            raise ValueError(f"lambda_ must be a finite number, not {self.lambda_!r}.")

    def label(self) -> str:
        return f"{self.title} (lambda = {self.lambda_:.4g})"

    def chi_squared(self, null: Null) -> Array:
        blocks = null.problem.likelihood.fitted_counts(null.problem.fitted, null.fit)
        parts = (_divergence(full, other, self.lambda_).sum(-1) for full, other in blocks)
        return np.maximum(sum(parts), 0.0)

    def limits(self, estimates: Estimates, sides: Sides, tail: float) -> Limits:
        if self.lambda_ <= -1 and np.isinf(estimates.value).any():
            raise ValueError(
                "With an infinite estimate and lambda_ <= -1 the divergence is infinite at every "
                "finite value. Use a lambda_ above -1."
            )
        return super().limits(estimates, sides, tail)


def _divergence(full: Array, restricted: Array, power: float) -> Array:
    """Each cell's part, with a linear term that sums to 0 and makes every part positive."""
    if power < -0.5:  # the family is symmetric about -1/2, which covers the limit at -1
        return _divergence(restricted, full, -1 - power)
    log_ratio = np.log(full / restricted)
    growth = np.expm1(power * log_ratio) / power if power else log_ratio
    return 2 / (power + 1) * (np.where(full == 0, 0.0, full * growth) - (full - restricted))
