"""Ways to share a total among categories."""

import numpy as np

from .linalg import Array


def compositions(total: int, parts: int) -> Array:
    """Every way to write the total as a sum of this many counts."""
    ways = np.array([[total]])
    for _ in range(parts - 1):
        repeats = ways[:, -1] + 1
        taken = np.arange(repeats.sum()) - np.repeat(repeats.cumsum() - repeats, repeats)
        ways = np.repeat(ways, repeats, axis=0)
        ways = np.c_[ways[:, :-1], taken, ways[:, -1] - taken]
    return ways
