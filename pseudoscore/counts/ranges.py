"""Upper points of the range of independent normal variables."""

import numpy as np
from scipy import integrate, optimize, special, stats

_GRID = np.linspace(-12.0, 12.0, 4001)  # on which Simpson's rule leaves an error under 1e-9
_WIDEST = 14.0  # a gap that even 1,000 groups pass with a chance under 1e-17


def range_tail(groups: int, gap: float, two_sided: bool) -> float:
    """One-sided, the range is the most by which an earlier variable exceeds a later one."""
    if not gap > 0:
        return 1.0
    below, density, far = special.ndtr(_GRID), stats.norm.pdf(_GRID), special.ndtr(_GRID - gap)
    if two_sided:  # given the largest, some other is further below it
        outside = (
            groups
            * density
            * below ** (groups - 1)
            * -np.expm1((groups - 1) * np.log1p(-far / below))
        )
        return float(integrate.trapezoid(outside, _GRID))
    # `record` is the density of the largest so far, with no such fall yet.
    record, outside = density, np.zeros(len(_GRID))
    for _ in range(groups - 1):
        outside = outside + record * far
        earlier = integrate.cumulative_simpson(record, x=_GRID, initial=0)
        record = record * (below - far) + density * earlier
    return float(integrate.trapezoid(outside, _GRID))


def range_point(groups: int, alpha: float, two_sided: bool) -> float:
    def excess(gap: float) -> float:
        return float(np.log(range_tail(groups, gap, two_sided) / alpha))

    return float(optimize.brentq(excess, 0.0, _WIDEST))
