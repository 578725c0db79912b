"""Upper points of the range of independent normal variables."""

import numpy as np
from scipy import integrate, optimize, special, stats

_GRID = np.linspace(-12.0, 12.0, 4001)  # on which Simpson's rule leaves an error under 1e-9
_WIDEST = 14.0  # a gap that even 1,000 groups pass with a chance under 1e-17


def range_point(groups: int, alpha: float, two_sided: bool) -> float:
    """One-sided, it is the largest amount by which an earlier variable exceeds a later one."""
    if two_sided:
        return float(stats.studentized_range.isf(alpha, groups, np.inf))
    below, density = special.ndtr(_GRID), stats.norm.pdf(_GRID)

    def excess(gap: float) -> float:
        # `record` is the density of the largest so far, with no such fall yet.
        far, record, outside = special.ndtr(_GRID - gap), density, np.zeros(len(_GRID))
        for _ in range(groups - 1):
            outside = outside + record * far
            earlier = integrate.cumulative_simpson(record, x=_GRID, initial=0)
            record = record * (below - far) + density * earlier
        return float(np.log(integrate.trapezoid(outside, _GRID) / alpha))

    return float(optimize.brentq(excess, 0.0, _WIDEST))
