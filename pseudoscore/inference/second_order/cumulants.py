"""The score with its bias, variance and skewness corrected.

With U the efficient score, V its variance, K its third cumulant, m the mean that estimating the
nuisance parameters gives it and W its variance then, put Z = (U - m) / sqrt(W) and
g = K / (6 V^1.5). The statistic u solves u + g (u^2 - 1) = Z. Several rows use (U - m)'W^-1 (U -
m). A curved restriction with Hessian H adds tr(N H) / 2 to m, N being the restricted fit's
covariance.

Sources: Bartlett (1953, 1955); Gart and Nam (1988); McCullagh and Tibshirani (1990).
"""

from typing import Any, NamedTuple

import numpy as np

from ...engine.problem import Restriction
from ...numerics.factors import eigen, quadratic_form, solve_rows
from ...numerics.linalg import Array, matvec, transpose
from ..variances import Null

# A direction with less information than this is on its way to infinity. The cells that it empties
# are not estimated from, so it is given no variance.
_VOID = 1e-6


class Cumulants(NamedTuple):
    """Each is (batch, rows) or (batch, rows, rows), on the scale of the restriction."""

    score: Array
    variance: Array
    mean: Array
    lost: Array  # W - V
    third: Array

    def roots(self) -> Array:
        """u for each row on its own."""
        variance, lost = (x.diagonal(0, 1, 2) for x in (self.variance, self.lost))
        standardised = (self.score - self.mean) / np.sqrt(variance + lost)
        return skewness_corrected(standardised, self.third / (6 * variance**1.5))

    def joint(self) -> Array:
        return np.sqrt(quadratic_form(self.score - self.mean, self.variance + self.lost))


def skewness_corrected(standardised: Array, skew: Array) -> Array:
    """The root that tends to Z as g tends to 0."""
    shifted = standardised + skew
    return 2 * shifted / (1 + np.sqrt(np.maximum(0, 1 + 4 * skew * shifted)))


def nuisance_covariance(information: Array, free: Array) -> Array:
    values, vectors = eigen(transpose(free) @ information @ free)
    axes = free @ vectors
    return (axes * (values / (values**2 + _VOID**2))[:, None]) @ transpose(axes)


def cumulants(null: Null) -> Cumulants:
    problem: Any = null.problem
    fit, matrix, likelihood = null.fit, null.matrix, problem.likelihood
    _, information = likelihood.without_active_bound(fit, problem.score_information(fit), matrix)
    directions = solve_rows(information, matrix)
    nuisance = nuisance_covariance(information, Restriction.of(matrix, matrix[..., 0]).free)
    mean, lost, third = likelihood.score_cumulants(fit.dataset, fit.params, directions, nuisance)
    if (curvature := null.curvature) is not None:
        mean = mean + (curvature * nuisance[:, None]).sum((2, 3)) / 2
    score, variance = matvec(directions, fit.gradient), directions @ transpose(matrix)
    return Cumulants(score, variance, mean, lost, third)
