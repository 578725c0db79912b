"""A statistic's curve over one parameter."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.arguments import check_count
from ..data.frames import as_floats
from ..exceptions import listing
from ..inference.estimates import Estimates
from ..inference.pivots import statistics_by
from ..inference.targets import named_or_written
from ..inference.tests import one_or_several, tests_of
from ..numerics.linalg import Array
from ..report import plotting
from ..report.progress import watching
from .reading import Reading, read

# The curve runs past its limits by this share of their distance, and by at least this many step
# lengths; or on an open side by enough of them to show it levelling off.
_MARGIN, _LEAST_MARGIN, _OPEN_MARGIN = 0.2, 0.3, 1.5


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


def identified(reading: Reading, params: Any, count: int) -> Estimates:
    """Without `params`, all that there are."""
    names = reading.parameters.names
    if (
        isinstance(params, list)
        and params == ["estimand"]
        and reading.estimands
        and len(names) == 1
    ):
        params = None
    targets = named_or_written(reading.parameters, names if params is None else params)
    if len(targets) != count:
        raise ValueError(f"Name {count} parameter(s), not {listing(targets.labels)}.")
    estimates = reading.estimates(targets)
    if (unknown := np.isnan(estimates.value)).any():
        raise ValueError(f"{targets.named(unknown)} is not identified in this fit. Pick another.")
    estimates.warn_of_boundary()
    return estimates


def profile(
    results: Any,
    param: Any = None,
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
    param : str or int, optional
        A parameter's name or position, or a contrast such as ``"b - a"``. A lone ``estimand=``
        needs none.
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
    reading = read(results, options)
    tests = tests_of(reading.analysis, one_or_several(method, methods), **options)
    pivots = [test.pivotal for test in tests]
    with watching(progress):
        estimates = identified(reading, None if param is None else [param], 1)
        limits = np.array([test.limits(estimates, alpha).values[0] for test in tests])
        if values is None:
            marks = limits[np.isfinite(limits).any(1)]  # the whole line has no side worth showing
            values = estimates.shown(
                _grid(estimates, np.append(marks, estimates.value), points)[None]
            )[0]
        values = np.atleast_1d(as_floats(values, "values"))
        if values.ndim != 1 or not np.isfinite(values).all():
            raise ValueError("values must be a list of finite numbers.")
        if (logged := estimates.targets.traits.logged[0]) and (values <= 0).any():
            raise ValueError("The values of a ratio must be positive. Leave the others out.")
        sets, nulls = np.zeros((len(values), 1), int), np.log(values) if logged else values
        refitting, where = [one for one in pivots if one.refits], (estimates, sets, nulls[:, None])
        shared = iter(statistics_by(refitting, *where) if refitting else ())
        columns = {
            one.name: (next(shared) if one.refits else one.statistics(*where)) ** 2
            for one in pivots
        }
    critical = pivots[0].reference(estimates.pose(sets[:1])).critical(tests[0].sides.tail(alpha))
    return Profile(
        estimates.shown(estimates.value[None]).item(),
        critical.item() ** 2,
        alpha,
        pd.DataFrame(columns, pd.Index(values, name=estimates.targets.labels[0])),
        pd.DataFrame(estimates.shown(limits), list(columns), ["lower", "upper"]),
    )


def _grid(estimates: Estimates, marks: Array, points: int) -> Array:
    step_length = estimates.step_length[0]
    finite = marks[np.isfinite(marks)] if np.isfinite(marks).any() else np.zeros(1)
    margin = max(_MARGIN * np.ptp(finite), _LEAST_MARGIN * step_length)
    low = finite.min() - (_OPEN_MARGIN * step_length if (marks == -np.inf).any() else margin)
    high = finite.max() + (_OPEN_MARGIN * step_length if (marks == np.inf).any() else margin)
    low, high = np.clip([low, high], *estimates.bounds()[0])
    return np.linspace(low, high, check_count(points, "points", 2))
