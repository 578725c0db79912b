"""Tests of a linear mixed model's fixed effects, with its variances at their REML estimates.

A contrast's variance v is referred to a chi-squared on 2 v^2 / Var(v) degrees of freedom, with
Var(v) by the delta method from the observed information of REML. Several rows are split into
uncorrelated ones, and the F is given the mean that those have together.

Sources: Satterthwaite (1946); Fai and Cornelius (1996).
"""

from typing import Any, cast

import numpy as np

from ...engine.solvers.linear_mixed import LinearMixedProblem, RemlFit
from ...numerics.factors import eigen, quadratic_form
from ...numerics.linalg import Array, matvec, transpose
from ..variances import Null


def _parts(null: Null, matrix: Array) -> tuple[RemlFit, Array, Array]:
    """The fit, the rows' fixed part, and their covariance."""
    reml = cast(LinearMixedProblem, null.problem).reml.take(null.fit.dataset)
    rows = matrix[..., : reml.params.shape[1]]
    return reml, rows, rows @ reml.covariance @ transpose(rows)


def involves_variances(null: Null) -> Any:
    return null.tested[..., null.problem.likelihood.width :].any((1, 2))


def reml_root(null: Null) -> Array:
    reml, rows, covariance = _parts(null, null.matrix)
    distance = matvec(rows, reml.params - null.fit.params[:, : rows.shape[2]])
    root = np.copysign(np.sqrt(quadratic_form(distance, covariance)), distance[:, 0])
    return np.where(involves_variances(null), np.nan, root)


def reml_estimates(null: Null, estimates: Array) -> tuple[Array, Array]:
    """From the maximum-likelihood ones, with their standard errors."""
    reml, rows, covariance = _parts(null, null.tested)
    change = matvec(rows, reml.params - null.fit.params[:, : rows.shape[2]])
    return estimates + change[:, 0], np.sqrt(covariance[:, 0, 0])


def reml_df(null: Null) -> Array:
    reml, rows, covariance = _parts(null, null.tested)
    variances, axes = eigen(covariance)
    rows = transpose(axes) @ rows
    each = (
        2 * variances**2 / (np.einsum("bir,bars,bis->bia", rows, reml.loadings, rows) ** 2).sum(-1)
    )
    if (count := each.shape[1]) == 1:
        return each[:, 0]
    mean = (each / (each - 2)).sum(1)
    return np.where((each > 2).all(1), 2 * mean / (mean - count), 2.0)
