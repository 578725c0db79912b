"""Newton's method for estimating equations u(x) = 0, which are the gradient of nothing.

Minus their Jacobian J stands in for the information, and need not be symmetric. The free step
solves Z'JZ s = Z'u, and is accepted if it brings |Z'u| nearer to 0. The fit has converged when
|Z'u| |s|, which plays the squared Newton decrement, is at rounding level.

Source: Nocedal and Wright (2006), Numerical Optimization, chapter 11.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...numerics.factors import inverse, solve
from ...numerics.linalg import ROUNDING, TINY, Array, identity, matvec, norm, transpose, vecmat
from ..likelihood import ExplicitFit, Likelihood
from ..problem import Restriction, Status
from .newton import Newton

# A root that only this share of a step can creep towards is a minimum of the norm, not a root.
_CREEPING = 1e-3
# On the way to the restriction the equations may grow by this share of the forecast change.
_FORECAST_ERROR = 0.3


@dataclass(frozen=True)
class EquationNewton(Newton):
    steps: int = 40  # there is no supremum at infinity to follow
    # Restricted equations can have no root, and a value that has none cannot be rejected. So the
    # limit is infinite, and the place need only be found roughly.
    unfittable: ClassVar = Status.INFINITE, 0.02
    inverse: ClassVar = staticmethod(inverse)

    def direction(
        self, free: Array, gradient: Array, information: Array, move: Array, radius: Array
    ) -> tuple[Array, Array]:
        size = np.abs(information).max((1, 2), keepdims=True)
        reduced = transpose(free) @ information @ free + ROUNDING * size * identity(free.shape[-1])
        left = vecmat(gradient - matvec(information, move), free)
        step = solve(reduced, left[..., None])[..., 0]
        share = np.minimum((radius + 2 * norm(move)) / (norm(step) + TINY), 1.0)
        decrement = np.where(share > _CREEPING, norm(left) * norm(step), np.nan)
        return move + matvec(free, share[:, None] * step), decrement

    def accepts(
        self,
        likelihood: Likelihood,
        restriction: Restriction,
        fit: ExplicitFit,
        trial: ExplicitFit,
        step: Array,
        arrived: Array,
    ) -> Array:
        before, after = (norm(vecmat(one.gradient, restriction.free)) for one in (fit, trial))
        allowance = _FORECAST_ERROR * norm(matvec(fit.information, step)) + _CREEPING
        return after < before + np.where(arrived, self.stall, allowance)
