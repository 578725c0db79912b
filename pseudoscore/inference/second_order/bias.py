"""Where the second-order terms move the score statistic enough to spoil a tail.

The check has three stages, each for what the one before cannot clear: a bound from the largest
variance of a row's predictor, the terms at the full fit, and the terms at the limits themselves.
"""

from typing import Any, cast

import numpy as np

from ...numerics.linalg import Array, identity
from ..variances import Posed
from .cumulants import Cumulants, nuisance_covariance

# A shift of this size takes a tail of 2.5% to 4.4%, or to 1.4%.
TOLERATED = 0.25
# At the estimate the shift can be a third smaller than at a limit, as it is for five events.
SCREENED = 0.15
_TOGETHER = 32  # contrasts in a pass, whose cost grows with the square of their number


def negligible(problem: Any, critical: float) -> bool:
    """With q the largest variance and p parameters, |m| < sqrt(p q V) / 2 and |g| < sqrt(q) / 6."""
    allowed = (TOLERATED / (problem.size**0.5 / 2 + critical**2 / 6)) ** 2
    factor = problem.factor[0]
    if np.linalg.norm(factor, 2) ** 2 * problem.likelihood.longest_row < allowed:
        return True
    return bool(problem.likelihood.largest_variance(problem.full.params, factor) < allowed)


def shifts_at_estimate(posed: Posed, critical: float) -> Array:
    """For each contrast, about the larger move of a score statistic of plus or minus `critical`.

    One pass serves many contrasts, by taking every parameter as a nuisance. The tested one's share
    of m is then taken out again, as -K / 2V, which is exact for a canonical link.
    """
    null, shifts = posed.at_estimate(), []
    problem, fit, contrasts = cast(Any, null.problem), null.fit.take(slice(1)), null.matrix[:, 0]
    covariance = nuisance_covariance(problem.score_information(fit), identity(problem.size)[None])
    bends = (
        np.zeros(len(contrasts))
        if (bent := null.curvature) is None
        else (bent[:, 0] * covariance).sum((1, 2)) / 2
    )
    for part in (slice(i, i + _TOGETHER) for i in range(0, len(contrasts), _TOGETHER)):
        directions = contrasts[part] @ covariance
        mean, lost, third = problem.likelihood.score_cumulants(
            fit.dataset, fit.params, directions, covariance
        )
        variance = directions @ contrasts[part].T
        own = variance.diagonal(0, 1, 2)
        terms = Cumulants(own, variance, mean + third / own / 2 + bends[part], lost, third)
        moves = [
            terms._replace(score=z * np.sqrt(own)).roots()[0] - z for z in (-critical, critical)
        ]
        shifts.append(np.abs(moves).max(0))
    return np.concatenate(shifts)
