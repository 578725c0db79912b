"""A statistic's curve over one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.frames import as_floats
from ..exceptions import listing
from ..inference.analysis import Analysis
from ..inference.estimates import Estimates, estimate, warn_of_boundary
from ..inference.limits import find_limits
from ..inference.options import check_count, tests_of
from ..inference.targets import Targets, named_or_written
from ..numerics.linalg import Array
from ..report import plotting
from ..report.progress import watching
from .hypotheses import chi_squared
from .reading import analysis_of


@dataclass(frozen=True)
class Profile:
    """Statistics as functions of a parameter's null value."""

    estimate: float
    cutoff: float
    alpha: float
    statistics: pd.DataFrame
    limits: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """A column for each method, indexed by the null value."""
        return self.statistics.copy()

    def plot(self, ax: Any = None) -> Any:
        """Draw the curves with the cut-off and the limits, and return the axes."""
        return plotting.curves(self.statistics, self.limits, self.cutoff, self.alpha, ax)


def identified(analysis: Analysis, params: Any, count: int) -> tuple[Targets, Estimates]:
    targets = named_or_written(analysis, params)
    if len(targets.labels) != count:
        raise ValueError(f"Name {count} parameter(s), not {listing(targets.labels)}.")
    estimates = estimate(analysis, targets)
    if (unknown := np.isnan(estimates.value)).any():
        raise ValueError(f"{targets.named(unknown)} is not identified in this fit. Pick another.")
    warn_of_boundary(targets, estimates, False)
    return targets, estimates


def bounds_of(analysis: Analysis, targets: Targets) -> Array:
    contrast, supremum = targets.matrix @ analysis.basis, analysis.problem.domain.supremum
    return np.c_[-supremum(-contrast), supremum(contrast)] + targets.shift[:, None]


def profile(
    results: Any,
    param: Any,
    alpha: float = 0.05,
    *,
    methods: Sequence[str] | None = None,
    method: str | None = None,
    values: Any = None,
    points: int = 81,
    progress: bool = True,
    **options: Any,
) -> Profile:
    """Each method's statistic as a function of one parameter's null value.

    Parameters
    ----------
    results : results
        A fitted model.
    param : str or int
        A parameter's name or position, or a contrast such as ``"b - a"``.
    alpha, progress, **options
        As in `conf_int`.
    methods : list of str, optional
        As in `compare`; `method` names a single one.
    values : array_like, optional
        The null values. By default, `points` of them that reach past every limit.

    Returns
    -------
    Profile
        With ``limits``, ``cutoff``, ``to_frame()`` and ``plot(ax=None)``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> results = ps.GlobalOddsRatio.from_table(ps.datasets.gss()).fit()
    >>> ps.profile(results, "log_odds_ratio", values=[0.5, 1.0]).to_frame().round(2)
                    wald  profile  score  pseudo_score
    log_odds_ratio
    0.5             4.60     4.54   4.31          4.56
    1.0             0.33     0.32   0.31          0.32
    """
    if method is not None and methods is not None:
        raise ValueError("Pass method= or methods=, not both.")
    analysis = analysis_of(results, options)
    tests = [test.with_curve() for test in tests_of(analysis, method or methods, **options)]
    with watching(progress):
        targets, estimates = identified(analysis, [param], 1)
        limits = np.array(
            [find_limits(analysis, targets, estimates, t, alpha).values[0] for t in tests]
        )
        if values is None:
            marks = limits[np.isfinite(limits).any(1)]  # the whole line has no side worth showing
            values = _grid(analysis, targets, np.append(marks, estimates.value), points)
        values = np.atleast_1d(as_floats(values, "values"))
        if values.ndim != 1 or not np.isfinite(values).all():
            raise ValueError("values must be a list of finite numbers.")
        matrix, nulls = targets.matrix[None].repeat(len(values), 0), values[:, None] - targets.shift
        columns = {test.method: chi_squared(analysis, test, matrix, nulls) for test in tests}
    if np.isinf(estimates.std_err[0]) and "wald" in columns:
        columns["wald"][:] = 0.0
    return Profile(
        float(estimates.value[0]),
        tests[0].critical_root(alpha) ** 2 / tests[0].design_effect,
        alpha,
        pd.DataFrame(columns, pd.Index(values, name=targets.labels[0])),
        pd.DataFrame(limits, list(columns), ["lower", "upper"]),
    )


def _grid(analysis: Analysis, targets: Targets, marks: Array, points: int) -> Array:
    step_length = analysis.problem.step_length(targets.datasets, targets.matrix @ analysis.basis)[0]
    finite = marks[np.isfinite(marks)] if np.isfinite(marks).any() else np.zeros(1)
    margin = max(0.2 * np.ptp(finite), 0.3 * step_length)
    low = finite.min() - (1.5 * step_length if (marks == -np.inf).any() else margin)
    high = finite.max() + (1.5 * step_length if (marks == np.inf).any() else margin)
    low, high = np.clip([low, high], *bounds_of(analysis, targets)[0])
    return np.linspace(low, high, check_count(points, "points", 2))
