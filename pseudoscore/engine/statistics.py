"""Statistics that compare the full fit with a batch of restricted ones.

Each is one function of (problem, restriction, restricted fit), on the chi-squared scale and
before any division by a dispersion or a design effect.
"""

from collections.abc import Callable

import numpy as np

from ..numerics.factors import quadratic_form
from ..numerics.linalg import Array, dot
from .problem import Fit, Problem, Restriction

Statistic = Callable[[Problem, Restriction, Fit], Array]


def likelihood_ratio(problem: Problem, restriction: Restriction, fit: Fit) -> Array:
    return np.maximum(2 * (problem.full.loglike[fit.dataset] - fit.loglike), 0.0)


def score(problem: Problem, restriction: Restriction, fit: Fit) -> Array:
    """u' I^-1 u, written with the efficient score so that error in the nuisance fit cancels."""
    return quadratic_form(*problem.scoring_step(fit, restriction.matrix))


def pseudo_score(problem: Problem, restriction: Restriction, fit: Fit) -> Array:
    total = np.zeros(len(fit))
    for shift, variance in problem.mean_shifts(fit):
        ratio = shift / variance
        part = dot(shift, ratio)
        if np.isnan(part).any():  # 0/0 in a cell that both fits leave empty
            part = dot(shift, np.where(shift == 0, 0.0, ratio))
        total += part
    return total / problem.design_effect(fit, restriction.matrix)


def power_divergence(power: float) -> Statistic:
    """The Cressie-Read divergence of the restricted fit from the full one."""

    def statistic(problem: Problem, restriction: Restriction, fit: Fit) -> Array:
        total = np.zeros(len(fit))
        for block in problem.fitted_cells(fit):
            total += _divergence(block.full, block.restricted, power).sum(-1)
        return np.maximum(total, 0.0)

    return statistic


def _divergence(full: Array, restricted: Array, power: float) -> Array:
    """Each cell's part, with a linear term that sums to 0 and makes every part positive."""
    if power < -0.5:  # the family is symmetric about -1/2, which covers the limit at -1
        return _divergence(restricted, full, -1 - power)
    log_ratio = np.log(full / restricted)
    growth = np.expm1(power * log_ratio) / power if power else log_ratio
    return 2 / (power + 1) * (np.where(full == 0, 0.0, full * growth) - (full - restricted))
