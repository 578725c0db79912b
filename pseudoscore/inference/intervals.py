"""Confidence limits for parameters and contrasts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..analysis import Analysis
from ..engine import inversion
from ..engine.linalg import Array, quiet
from ..engine.search import Status
from ..exceptions import BoundaryWarning, ConvergenceWarning, SparseDataWarning, warn
from .dispatch import analysis_of
from .estimates import Estimates, estimate, warn_of_boundary
from .options import Test
from .targets import Targets, select


@dataclass(frozen=True)
class Limits:
    values: Array  # (targets, 2)
    status: Array


def find_limits(
    analysis: Analysis, targets: Targets, estimates: Estimates, test: Test, alpha: float
) -> Limits:
    root, count = test.critical_root(alpha), len(targets.matrix)
    signs = np.repeat([-1.0, 1.0], count)
    matrix = signs[:, None] * np.tile(targets.matrix, (2, 1))
    wanted = signs != {"two-sided": 0, "larger": 1, "smaller": -1}[test.alternative]
    if test.method == "wald":
        values, status = _wald(analysis, targets, estimates, np.where(wanted, root, np.inf))
        return Limits(values.reshape(2, count).T, status.reshape(2, count).T)

    if test.method == "power_divergence" and test.power <= -1 and np.isinf(estimates.value).any():
        raise ValueError(
            "With an infinite estimate and lambda_ <= -1 the divergence is infinite at every "
            "finite value. Use a lambda_ above -1."
        )
    if caution := analysis.caution(test.method, targets.matrix):
        warn(caution, SparseDataWarning)
    problem, contrast = analysis.problem, matrix @ analysis.basis
    values, status = np.empty(2 * count), np.empty(2 * count, int)
    member, target = np.zeros(wanted.sum(), int), np.full(wanted.sum(), root)
    ends = inversion.upper_limits(problem, test.statistic, member, contrast[wanted], target)
    values[wanted], status[wanted] = ends.value, ends.status
    if not wanted.all():
        values[~wanted] = problem.domain.supremum(contrast[~wanted])
        status[~wanted] = np.where(np.isinf(values[~wanted]), Status.INFINITE, Status.AT_A_BOUND)
    values = (signs * values).reshape(2, count).T + targets.shift[:, None]
    limits = Limits(values, status.reshape(2, count).T)
    _warn_of_limits(analysis, targets, limits, test)
    return limits


@quiet
def _wald(
    analysis: Analysis, targets: Targets, estimates: Estimates, root: Array
) -> tuple[Array, Array]:
    signs = np.repeat([-1.0, 1.0], len(targets.matrix))
    value, std_err = np.tile(estimates.value, 2), np.tile(estimates.std_err, 2)
    endless = np.isinf(std_err) | np.isinf(root)
    values = np.where(endless, signs * np.inf, value + signs * root * std_err)
    status = np.select([np.isnan(values), endless], [Status.FAILED, Status.INFINITE], Status.FOUND)
    for position, floor in analysis.floors.items():
        weight = np.tile(targets.matrix[:, position], 2)
        alone = np.tile((targets.matrix != 0).sum(1) == 1, 2)
        bound = weight * floor + np.tile(targets.shift, 2)
        beyond = alone & (weight * (values - bound) < 0)
        values[beyond], status[beyond] = bound[beyond], Status.AT_A_BOUND
    return values, status


def _warn_of_limits(analysis: Analysis, targets: Targets, limits: Limits, test: Test) -> None:
    if (failed := (limits.status == Status.FAILED).any(1)).any():
        warn(
            f"A {test.method} limit of {targets.named(failed)} is NaN: the restricted fit did not "
            "converge, or the statistic did not exist, before the test rejected. "
            "Try another method or a simpler model.",
            ConvergenceWarning,
        )
    if (limits.status == Status.AT_A_BOUND).any():
        member = np.zeros(len(limits.values), int)
        stride = analysis.problem.stride(member, targets.matrix @ analysis.basis)
        if (point := np.diff(limits.values)[:, 0] < 1e-6 * stride).any():
            warn(
                f"The {test.method} test rejects every value of {targets.named(point)} next to its "
                "bound, so the interval is a single point. The model probably does not fit.",
                BoundaryWarning,
            )


def conf_int(
    results: Any,
    alpha: float = 0.05,
    *,
    method: str = "score",
    cols: Any = None,
    contrasts: Any = None,
    alternative: str = "two-sided",
    lambda_: float | None = None,
    design_effect: float = 1.0,
) -> Any:
    """Confidence intervals found by inverting a test.

    Parameters
    ----------
    results : results
        A fitted model.
    alpha : float
        One minus the confidence level.
    method : str
        ``"score"``, ``"profile"``, ``"pseudo_score"``, ``"power_divergence"`` or ``"wald"``.
    cols : str, int or list, optional
        Names or positions of the parameters wanted; a formula term stands for its parameters.
    contrasts : str, list of str or array_like, optional
        Linear combinations to use instead of the parameters: ``"b - a"``, or rows of a matrix.
    alternative : {"two-sided", "larger", "smaller"}
        The alternative of the test. ``"larger"`` gives a lower limit alone.
    lambda_ : float, optional
        The power of ``"power_divergence"``; 2/3 by default.
    design_effect : float
        The statistic is divided by this.

    Returns
    -------
    DataFrame or ndarray
        Lower and upper limits, with the type and labels of ``results.conf_int()``. A side on
        which the test never rejects is infinite, or the parameter's bound. A limit that could
        not be found is NaN, with a warning.

    References
    ----------
    Agresti, A. and Ryu, E. (2010). Pseudo-score confidence intervals for parameters in discrete
    statistical models. Biometrika.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> results = ps.GlobalOddsRatio.from_table(ps.datasets.gss()).fit()
    >>> ps.conf_int(results, method="pseudo_score").round(3)
                        0      1
    log_odds_ratio  0.556  1.796
    """
    analysis = analysis_of(results)
    test = Test.of(analysis, method, lambda_, design_effect, alternative)
    targets = select(analysis, cols, contrasts)
    estimates = estimate(analysis, targets)
    limits = find_limits(analysis, targets, estimates, test, alpha)
    warn_of_boundary(targets, estimates, method == "wald")
    return pd.DataFrame(limits.values, index=targets.labels)
