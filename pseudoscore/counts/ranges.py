"""Upper points of the range of independent normal variables, accurate far into the tail."""

import numpy as np
from scipy import integrate, optimize, special

_GRID = np.linspace(-12.0, 12.0, 4001)


def range_point(groups: int, alpha: float, two_sided: bool) -> float:
    """One-sided, it is the largest amount by which an earlier variable exceeds a later one."""
    below, density = special.ndtr(_GRID), np.exp(-(_GRID**2) / 2) / np.sqrt(2 * np.pi)

    def excess(gap: float) -> float:
        far = special.ndtr(_GRID - gap)
        if two_sided:  # given the largest, some other is more than the gap below it
            escapes = -np.expm1((groups - 1) * np.log1p(-far / below))
            outside = groups * density * below ** (groups - 1) * escapes
        else:  # `record` is the density of the largest so far, with no such fall yet
            record, outside = density, np.zeros(len(_GRID))
            for _ in range(groups - 1):
                outside = outside + record * far
                record = record * (below - far) + density * integrate.cumulative_simpson(
                    record, x=_GRID, initial=0
                )
        return float(np.log(integrate.trapezoid(outside, _GRID) / alpha))

    return float(optimize.brentq(excess, 0.0, 14.0, xtol=1e-12))
