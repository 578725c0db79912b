"""Estimates and standard errors of contrasts, with what must be said of those on the boundary."""

from dataclasses import dataclass

import numpy as np

from ..analysis import Analysis
from ..engine import inversion
from ..engine.linalg import Array
from ..exceptions import BoundaryWarning, ConvergenceWarning, warn
from .targets import Targets


@dataclass(frozen=True)
class Estimates:
    value: Array  # +-inf where the likelihood has no maximum, NaN where it is flat
    std_err: Array


def estimate(analysis: Analysis, targets: Targets) -> Estimates:
    problem = analysis.problem
    member, contrast = np.zeros(len(targets.matrix), int), targets.matrix @ analysis.basis
    if not problem.full.converged[0]:
        warn(
            "The likelihood could not be maximised, so estimates, tests and limits are NaN. "
            "Try a model with fewer terms or merged categories.",
            ConvergenceWarning,
        )
        return Estimates(np.full(len(member), np.nan), np.full(len(member), np.nan))
    value = inversion.estimates(problem, member, contrast) + targets.shift
    std_err = problem.standard_error(member, contrast)
    std_err[std_err < 1e-4 * problem.stride(member, contrast)] = 0.0
    return Estimates(value, np.where(np.isfinite(value), std_err, np.inf))


def warn_of_boundary(targets: Targets, estimates: Estimates, wald: bool) -> None:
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
