"""Where the second-order terms move the score statistic enough to spoil a tail.

The check has three stages, each for what the one before cannot clear: a bound from the largest
variance of a row's predictor, the terms at the full fit, and the terms at the limits themselves.
"""

from typing import Any

import numpy as np

from ...numerics.linalg import Array
from ..variances import Posed
from .cumulants import cumulants

# A shift of this size takes a tail of 2.5% to 4.4%, or to 1.4%.
TOLERATED = 0.25
# At the estimate the shift can be a third smaller than at a limit, as it is for five events.
SCREENED = 0.15


def negligible(problem: Any, critical: float) -> bool:
    """With q the largest variance and p parameters, |m| < sqrt(p q V) / 2 and |g| < sqrt(q) / 6."""
    largest = np.linalg.norm(problem.factor[0], 2) ** 2 * problem.likelihood.longest_row
    return bool(np.sqrt(largest) * (problem.size**0.5 / 2 + critical**2 / 6) < TOLERATED)


def shifts_at_estimate(posed: Posed, critical: float) -> Array:
    """For each contrast, the larger move of a score statistic of plus or minus `critical`."""
    shifts = np.empty(len(posed.dataset))
    for chunk in posed.variance.problem.chunks(len(shifts)):
        terms = cumulants(posed.take(np.arange(len(shifts))[chunk]).at_estimate())
        deviation = np.sqrt(terms.variance[:, 0])
        moves = [
            terms._replace(score=z * deviation).roots()[:, 0] - z for z in (-critical, critical)
        ]
        shifts[chunk] = np.abs(moves).max(0)
    return shifts
