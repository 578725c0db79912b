"""Estimates and standard errors of contrasts, with what must be said of those on the boundary."""

from dataclasses import dataclass

import numpy as np

from ..engine.search import inversion
from ..exceptions import BoundaryWarning, ConvergenceWarning, warn
from ..numerics.linalg import Array, dot, quiet
from .analysis import Analysis
from .targets import Targets


@dataclass(frozen=True)
class Estimates:
    value: Array  # +-inf where the likelihood has no maximum, NaN where it is flat
    std_err: Array
    aliased: Array


@quiet
def estimate(analysis: Analysis, targets: Targets) -> Estimates:
    problem, usable = analysis.problem, analysis.estimable(targets.matrix)
    value, std_err = np.full((2, len(usable)), np.nan)
    if not problem.full.converged[0]:
        warn(
            "The likelihood could not be maximised, so estimates, tests and limits are NaN. "
            "Try a model with fewer terms or merged categories.",
            ConvergenceWarning,
        )
        return Estimates(value, std_err, ~usable)
    if analysis.undefined:
        return Estimates(value, np.full(len(value), np.inf), ~usable)
    matrix, dataset = targets.matrix[usable], targets.datasets[usable]
    contrast = matrix @ analysis.basis
    found = inversion.estimates(problem, dataset, contrast)
    spread, finite = problem.standard_error(dataset, contrast), np.isfinite(found)
    if (reported := analysis.reported) is not None:
        found = np.where(finite, matrix @ reported.params, found)
        spread = np.sqrt(dot(matrix @ reported.covariance, matrix))
    else:
        spread[spread < 1e-4 * problem.step_length(dataset, contrast)] = 0.0
    value[usable], std_err[usable] = found, np.where(finite, spread, np.inf)
    return Estimates(value + targets.shift, std_err, ~usable)


def warn_of_boundary(targets: Targets, estimates: Estimates, wald: bool) -> None:
    if estimates.aliased.any():
        warn(
            f"{targets.named(estimates.aliased)} cannot be estimated, and gets NaN: the design has "
            "aliased columns, each a linear combination of the others. Remove one of them.",
            BoundaryWarning,
        )
    if (infinite := np.isinf(estimates.value)).any():
        warn(
            f"The estimate of {targets.named(infinite)} is infinite, because of empty cells or "
            "separation. Wald limits say nothing there; the other methods give a finite limit "
            "on the other side.",
            BoundaryWarning,
        )
    if (unknown := np.isnan(estimates.value) & np.isinf(estimates.std_err)).any():
        warn(
            f"{targets.named(unknown)} is not identified: with these empty cells or this "
            "separation the likelihood is flat in it, so its estimate is NaN.",
            BoundaryWarning,
        )
    if wald and (exact := estimates.std_err == 0).any():
        warn(
            f"The standard error of {targets.named(exact)} is 0, because the fit is on the "
            "boundary. Its Wald interval is a single point: use method='score'.",
            BoundaryWarning,
        )
