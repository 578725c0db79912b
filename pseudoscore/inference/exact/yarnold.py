"""The conditional score test, with Yarnold's correction for a statistic on a lattice."""

import numpy as np
from scipy.special import chdtrc, gammaln

from ...numerics import lattice
from ...numerics.linalg import Array

_TIE = 1e-9  # relative rounding error in the statistic, within which lattice points are tied


def corrected_pvalue(mean: Array, covariance: Array, basis: Array, mid_p: bool) -> float | None:
    """The p-value for a statistic observed at 0 whose lattice the rows of `basis` generate.

    The chi-squared probability of the ellipsoid V <= v gains the normal density on its surface
    times the number of lattice points in it less its volume. As in Kolassa's paper, the observed
    point counts as inside. Returns None if there are too many points to count.
    """
    precision = basis @ np.linalg.solve(covariance, basis.T)
    centre, size = np.linalg.solve(basis.T, mean), len(basis)
    observed = float(centre @ precision @ centre)
    # One of the observed point's neighbours is further out, which bounds the next larger value.
    reach = (observed + 2 * np.abs(precision @ centre) + precision.diagonal()).min()
    furthest = (reach if mid_p else observed) * (1 + 3 * _TIE)
    if (lines := lattice.lines(centre, precision, furthest)) is None:
        return None

    def tail(value: float) -> float:
        if value < _TIE:
            return 1.0
        log_volume = lattice.log_volume(precision, value)
        mass = np.exp(size / 2 * np.log(value / 2) - value / 2 - gammaln(size / 2 + 1))
        surplus = lattice.count_within(lines, value * (1 + _TIE)) * np.exp(-log_volume) - 1
        return float(np.clip(chdtrc(size, value) - surplus * mass, 0.0, 1.0))

    if not mid_p:
        return tail(observed)
    return (tail(observed) + tail(lattice.next_value(lines, observed * (1 + _TIE) + _TIE))) / 2
