"""Boschloo's (1970) unconditional test, inverted for a difference (Fay and Hunsberger 2021).

Tables are ranked once, by Fisher's one-sided p-value. The p-value at a difference is the largest
probability, over the nuisance risk, of those ranked at or below the observed one. It is monotone.
"""

import numpy as np

from ..numerics.linalg import Array
from ..numerics.roots import roots
from .arguments import Level
from .scales import Arms, Scale
from .unconditional import SampleSpace, by_space

_TIED = 1e-7  # in the log odds of Fisher's p-value, which keeps the digits of one near 1


def _regions(space: SampleSpace, arms: Arms) -> Array:
    first, second = (np.arange(len(counts)) for counts in space.counts)
    total = first[:, None] + second
    logs = np.full((len(first) + 1, total.max() + 1), -np.inf)
    logs[first[:, None] + 1, total] = space.log_ways[0][:, None] + space.log_ways[1]
    below, above = np.logaddexp.accumulate(logs)[:-1], np.logaddexp.accumulate(logs[:0:-1])[::-1]
    ranks = above[first[:, None], total] - below[first[:, None], total]
    return ranks <= ranks[arms.count1.astype(int), arms.count2.astype(int), None, None] + _TIED


def boschloo_pvalue(scale: Scale, arms: Arms, effect: Array) -> Array:
    def work(space: SampleSpace, part: Array) -> Array:
        return space.supremum(_regions(space, arms.take(part)), effect[part])

    return by_space(scale, arms, False, work)


def boschloo_limit(scale: Scale, arms: Arms, level: Level) -> Array:
    def work(space: SampleSpace, part: Array) -> Array:
        regions = _regions(space, arms.take(part))

        def excess(effect: Array, case: Array) -> Array:
            return np.cbrt(space.supremum(regions[case.astype(int)], effect) / level.tail) - 1

        return roots(excess, -1.0, 1.0, np.arange(len(part)), tolerance=_TIED / 100)

    return by_space(scale, arms, False, work)
