"""The check that the package's likelihood is the fit's own, and that the fit was at its maximum."""

import numpy as np

from ..exceptions import ConvergenceWarning, warn
from ..inference.analysis import Reported
from ..likelihoods.generic import guarded
from ..numerics.linalg import quiet
from .base import Adapter

_SAME_POINT = 1e-8  # a squared distance in standard errors, which needs no closer look
_MOVED = 0.01  # standard errors; statsmodels' optimisers stop about a hundred times closer
_DIVERGED = 10.0  # standard errors, beyond which the fit was no start at all
_SAME_SPREAD = 0.02  # relative, in the mean variance: observed and expected differ by about this
_SAME_FALL = 0.01  # relative, in the log-likelihood's fall, with room for statsmodels' rounding


@quiet
def reproduced(model: Adapter) -> Reported | None:
    """What the fit reports, if it was at the maximum; otherwise None, with a warning.

    Only where the estimates or their covariance are not ours are the likelihoods compared.
    """
    problem, reported = model.problem, model.reported()
    if not problem.full.converged[0]:
        return reported
    distance, basis = _distance(model), model.parameters.basis
    ours = (basis @ problem.factor[0]) ** 2
    ratio = (
        np.nan
        if reported is None
        else reported.covariance.diagonal() @ (1 / ours.sum(1)) / len(basis)
    )
    if distance > _MOVED or not abs(ratio - 1) < _SAME_SPREAD:
        _compare(model, distance)
    if distance <= _MOVED:
        return reported
    if distance < _DIVERGED:
        done = f"It was polished, and the estimates moved by up to {distance:.2g} standard errors"
    else:
        done = "It had diverged or stopped far short, and was refitted from a neutral start"
    warn(
        f"The fit had not converged. {done}. These results are for the new fit, which "
        f"summary_frame shows.",
        ConvergenceWarning,
    )
    return None


def _distance(model: Adapter) -> float:
    """The most that polishing moved a finite estimate, in standard errors."""
    problem, parameters = model.problem, model.parameters
    change = problem.full.params[0] - problem.guess
    if not np.isfinite(change).all():
        return np.inf
    if abs(change @ problem.full.information[0] @ change) < _SAME_POINT:
        return 0.0
    contrasts = parameters.basis[parameters.estimable(np.eye(len(parameters.names)))]
    dataset = np.zeros(len(contrasts), int)
    distances = np.abs(contrasts @ change) / problem.standard_error(dataset, contrasts)
    regular = problem.regular(dataset, contrasts)
    if (distance := float(distances[regular].max(initial=0.0))) > _MOVED or regular.all():
        return distance
    # Among infinite estimates, only the likelihood can show that the fit had gone astray.
    loss = problem.full.loglike - problem.start_at(problem.full.dataset, problem.guess).loglike
    return 0.0 if loss[0] < _MOVED else float(np.nan_to_num(np.sqrt(2 * loss[0]), nan=np.inf))


def _compare(model: Adapter, distance: float) -> None:
    problem, fitted = model.problem, model.fitted
    if distance > _MOVED and model.data_changed():
        raise ValueError(
            "The model's data have been changed or sorted since the fit, which no longer belongs "
            "to them. Fit the model again."
        )
    model.check_equations(distance)
    if problem.suspect[0]:  # statsmodels' likelihoods lose their digits far out
        return
    step = problem.factor[0] @ np.cos(np.arange(problem.size)) / problem.size**0.5 / 2
    points = problem.full.params[0] + np.array([0 * step, step, -step])
    ours = problem.likelihood.derivatives(np.zeros(3, int), points)[0]
    theirs = np.array([guarded(model.own_loglike, model.parameters.basis @ x) for x in points])
    falls = ours[0] - ours[1:], theirs[0] - theirs[1:]
    if (np.abs(falls[0] - falls[1]) > _SAME_FALL * (1 + np.abs(falls[0]))).any():
        raise ValueError(
            f"This {type(fitted.model).__name__}'s own log-likelihood is not the one that its "
            "family, weights and offsets imply, so it cannot be refitted faithfully."
        )
