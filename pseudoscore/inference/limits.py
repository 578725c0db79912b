"""The limits of some contrasts by one method, and the warnings that go with them."""

from dataclasses import dataclass, replace

import numpy as np

from ..engine.search import inversion
from ..engine.search.endpoints import Status
from ..exceptions import BoundaryWarning, ConvergenceWarning, SparseDataWarning, warn
from ..numerics.linalg import Array, quiet
from .analysis import CONDITIONAL_METHODS, Analysis
from .estimates import Estimates
from .methods.bootstrap import Bootstrap, bootstrap
from .methods.conditional import exact_limits
from .options import Test, check_alpha
from .simultaneous import Maximum
from .targets import Targets

_SIDES = np.array([-1.0, 1.0])


@dataclass(frozen=True)
class Limits:
    values: Array  # (targets, 2)
    status: Array
    maximum: Maximum | None = None  # if the limits are simultaneous
    replicates: Bootstrap | None = None


def find_limits(
    analysis: Analysis, targets: Targets, estimates: Estimates, test: Test, alpha: float
) -> Limits:
    if caution := analysis.caution(test.method, targets.matrix):
        warn(caution, SparseDataWarning)
    counted = ~np.isnan(estimates.std_err) & (estimates.std_err > 0)
    if not test.simultaneous or not counted.any():
        return _at_level(analysis, targets, estimates, test, alpha)
    loadings = analysis.loadings(targets.matrix[counted], targets.datasets[counted])
    maximum = Maximum.of(
        loadings,
        np.isinf(estimates.std_err[counted]),
        test.df_resid,
        test.alternative == "two-sided",
    )
    level = maximum.each(check_alpha(alpha, test.alternative))
    return replace(_at_level(analysis, targets, estimates, test, level), maximum=maximum)


def _at_level(
    analysis: Analysis, targets: Targets, estimates: Estimates, test: Test, alpha: float
) -> Limits:
    root = test.critical_root(alpha)
    wanted = np.array([test.alternative != "smaller", test.alternative != "larger"])

    def one_sided(values: Array) -> Limits:
        return _classified(np.where(wanted | np.isnan(values), values, _SIDES * np.inf))

    if test.method == "wald" or analysis.undefined:
        return _wald(analysis, targets, estimates, np.where(wanted, root, np.inf))
    if test.method == "bootstrap":
        replicates = bootstrap(analysis, targets, estimates.value, test.resampling)
        if (needed := 1 / test.tail(alpha) - 1) > test.resampling.reps:
            warn(
                f"This level needs at least {needed:.0f} replicates, so the limits are too near. "
                "Raise reps.",
                SparseDataWarning,
            )
        return replace(one_sided(replicates.limits(test.tail(alpha))), replicates=replicates)
    if test.method == "conditional_score":
        raise ValueError(
            "'conditional_score' is for hypothesis_test. For limits, use 'exact' or 'mid_p'."
        )
    if test.method in CONDITIONAL_METHODS:
        values = exact_limits(analysis, targets, ~estimates.aliased, test, test.tail(alpha))
        return one_sided(values)
    if test.method == "power_divergence" and test.power <= -1 and np.isinf(estimates.value).any():
        raise ValueError(
            "With an infinite estimate and lambda_ <= -1 the divergence is infinite at every "
            "finite value. Use a lambda_ above -1."
        )
    if (blind := test.blind_to(analysis, targets.matrix)).any():
        warn(
            f"The {test.method} statistic compares fitted means, so it cannot see the dispersion "
            f"{targets.named(blind)}, whose limits are NaN. Use 'profile' or 'score' for it.",
            BoundaryWarning,
        )
    robust = analysis.problem.plain is not analysis.problem
    if (unspread := robust & np.isinf(estimates.value)).any():
        warn(
            "A sandwich variance says nothing where an estimate is infinite, so the limits of "
            f"{targets.named(unspread)} are NaN. Use the plain fit's score interval, with a "
            "design_effect.",
            BoundaryWarning,
        )
    usable = ~(estimates.aliased | blind | unspread)
    limits = _inverted(
        analysis, targets, test, root, usable[:, None] & wanted, usable[:, None] & ~wanted
    )
    _warn_of_limits(analysis, targets, limits, test, usable)
    infinite = (np.isinf(limits.values) & wanted).any(1) & np.isfinite(estimates.value)
    if robust and infinite.any():
        warn(
            f"A limit of {targets.named(infinite)} is infinite: too few clusters inform it for the "
            "statistic to reach its critical value, however far out. More clusters are needed.",
            SparseDataWarning,
        )
    return limits


def _classified(values: Array) -> Limits:
    status = np.where(np.isinf(values), Status.INFINITE, Status.FOUND)
    return Limits(values, np.where(np.isnan(values), Status.FAILED, status))


def _inverted(
    analysis: Analysis, targets: Targets, test: Test, root: float, sought: Array, infinite: Array
) -> Limits:
    """Search on the sides that are `sought`; those that are `infinite` get the parameter's bound."""
    problem = analysis.problem
    contrast = (targets.matrix @ analysis.basis)[:, None] * _SIDES[:, None]
    values, status = np.full(sought.shape, np.nan), np.full(sought.shape, Status.FAILED)
    dataset, target = targets.datasets[np.nonzero(sought)[0]], np.full(sought.sum(), root)
    ends = inversion.upper_limits(problem, test.statistic, dataset, contrast[sought], target)
    values[sought], status[sought] = ends.value, ends.status
    if infinite.any():
        values[infinite] = problem.domain.supremum(contrast[infinite])
        status[infinite] = np.where(np.isinf(values[infinite]), Status.INFINITE, Status.AT_A_BOUND)
    return _within_range(
        analysis, targets, Limits(_SIDES * values + targets.shift[:, None], status)
    )


@quiet
def _wald(analysis: Analysis, targets: Targets, estimates: Estimates, roots: Array) -> Limits:
    value, std_err = estimates.value[:, None], estimates.std_err[:, None]
    infinite = (np.isinf(std_err) | np.isinf(roots)) & ~np.isnan(std_err)
    limits = _classified(np.where(infinite, _SIDES * np.inf, value + _SIDES * roots * std_err))
    # Limits that statsmodels reports are left as they are.
    return limits if analysis.reported else _within_range(analysis, targets, limits)


@quiet
def _within_range(analysis: Analysis, targets: Targets, limits: Limits) -> Limits:
    """Put limits that are past a known bound, or within rounding error of it, exactly on it."""
    values, status = limits.values, limits.status
    for position, bounds in analysis.ranges.items():
        weight = targets.matrix[:, position, None]
        bound = np.sort(weight * bounds, axis=1) + targets.shift[:, None]
        alone = ((targets.matrix != 0).sum(1, keepdims=True) == 1) & (weight != 0)
        beyond = alone & np.isfinite(bound) & (_SIDES * (values - bound) > -1e-12 * np.abs(bound))
        values[beyond], status[beyond] = bound[beyond], Status.AT_A_BOUND
    return Limits(values, status)


def _warn_of_limits(
    analysis: Analysis, targets: Targets, limits: Limits, test: Test, usable: Array
) -> None:
    if (failed := (limits.status == Status.FAILED).any(1) & usable).any():
        warn(
            f"A {test.method} limit of {targets.named(failed)} is NaN: the restricted fit did not "
            "converge, or the statistic did not exist, before the test rejected. "
            "Try another method or a simpler model.",
            ConvergenceWarning,
        )
    if (limits.status == Status.AT_A_BOUND).any():
        step_length = analysis.problem.step_length(
            targets.datasets, targets.matrix @ analysis.basis
        )
        if (point := np.diff(limits.values)[:, 0] < 1e-6 * step_length).any():
            warn(
                f"The {test.method} test rejects every value of {targets.named(point)} next to its "
                "bound, so the interval is a single point. The model probably does not fit.",
                BoundaryWarning,
            )
