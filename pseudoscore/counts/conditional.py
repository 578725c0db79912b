"""Lower limits for an odds ratio from the hypergeometric distribution, given both margins."""

import numpy as np
from scipy.special import ndtri

from ..inference.exact.tails import lower_limits
from ..numerics.linalg import Array
from .scales import Arms

_REACH = 12, 40  # standard deviations and counts past the tail, which leave under 1e-30
_NUMBERS = 200_000  # to work on at once, which then stay in the cache


def lower_limit(arms: Arms, tail: float, mid_p: bool) -> Array:
    y1, n1, y2, n2 = arms.parts
    cells = np.array([y1, n2 - y2, n1 - y1, y2])
    # Only the tables within this many steps of the observed one have any probability at the limit.
    z, spread = -ndtri(tail), (1 / (cells + 0.5)).sum(0) ** -0.5
    reach = np.minimum(
        (z + _REACH[0]) * spread + _REACH[1], np.maximum(cells[:2].min(0), cells[2:].min(0)) + 1
    )
    widths, result = 2 ** np.ceil(np.log2(reach)).astype(int), np.empty(len(arms))
    for width in np.unique(widths):
        members, steps = np.flatnonzero(widths == width), np.arange(width)
        for part in np.array_split(members, len(members) * width // _NUMBERS + 1):
            a, d, b, c = cells[:, part, None]
            up = np.log(
                np.maximum(b - steps, 0)
                * np.maximum(c - steps, 0)
                / ((a + steps + 1) * (d + steps + 1))
            )
            down = np.log(
                np.maximum(a - steps, 0)
                * np.maximum(d - steps, 0)
                / ((b + steps + 1) * (c + steps + 1))
            )
            logs = np.c_[down.cumsum(1)[:, ::-1], np.zeros(len(part)), up.cumsum(1)]
            result[part] = lower_limits(np.arange(-width, width + 1.0), logs, tail, mid_p)
    return result
