"""A test's acceptance region over two parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..engine.problem import Restriction
from ..engine.search import inversion
from ..engine.search.endpoints import Status
from ..exceptions import ConvergenceWarning, warn
from ..inference.analysis import Analysis
from ..inference.estimates import Estimates
from ..inference.options import DEFAULT, Test, check_alpha, check_count
from ..inference.targets import Targets
from ..numerics.linalg import Array, quiet
from ..report import plotting
from ..report.progress import watching
from .curves import bounds_of, identified
from .reading import analysis_of


@dataclass(frozen=True)
class Region:
    """A joint confidence region for two parameters."""

    estimate: tuple[float, float]
    alpha: float
    method: str
    edge: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """Points around the edge, and a status for each, as in `summary_frame`.

        At an "infinite" point the region carries on beyond the range that was searched.
        """
        return self.edge.copy()

    def plot(self, ax: Any = None) -> Any:
        """Draw the region, with a dotted edge where it is open, and return the axes."""
        return plotting.region(self.edge, self.estimate, self.method, self.alpha, ax)


def conf_region(
    results: Any,
    params: Sequence[Any],
    alpha: float = 0.05,
    *,
    method: str = DEFAULT,
    points: int = 72,
    progress: bool = True,
    **options: Any,
) -> Region:
    """The joint confidence region of two parameters.

    Its edge is where a test of both first rejects, along each of `points` spokes from the estimate.

    Parameters
    ----------
    results : results
        A fitted model.
    params : pair of str or int
        Names, positions or contrasts.
    alpha, method, progress, **options
        As in `conf_int`.

    Returns
    -------
    Region
        With ``to_frame()`` and ``plot(ax=None)``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> results = ps.MeanResponse.from_table(ps.datasets.gss()).fit()
    >>> ps.conf_region(results, ["Intercept", "environment"], points=4).to_frame().round(2)
       Intercept  environment status
    0       1.93         0.12  found
    1       1.46         0.39  found
    2       1.05         0.49  found
    3       1.46         0.23  found
    """
    analysis = analysis_of(results, options)
    test = Test.of(analysis, method, **options).with_curve()
    angles = np.linspace(0, 2 * np.pi, check_count(points, "points", 3), endpoint=False)
    with watching(progress):
        targets, estimates = identified(analysis, params, 2)
        if test.blind_to(analysis, targets.matrix).any() or test.alternative != "two-sided":
            raise ValueError(
                "A region is two-sided, and needs 'profile' or 'score' for a dispersion."
            )
        pair = targets.matrix @ analysis.basis
        if np.linalg.matrix_rank(pair / np.abs(pair).max(1, keepdims=True)) < 2:
            raise ValueError(
                "The two parameters are multiples of each other. Pick two that differ."
            )
        circle, root = np.c_[np.cos(angles), np.sin(angles)], test.joint_root(check_alpha(alpha), 2)
        if test.method == "wald":
            edge, status = _ellipse(analysis, targets, estimates, root * circle)
        else:
            edge, status = _edge(analysis, targets, estimates, test, root, circle)
    if (failed := status == Status.FAILED).any():
        warn(
            f"{failed.sum()} of the {points} points of the edge are NaN: the restricted fit did "
            "not converge there. Try another method.",
            ConvergenceWarning,
        )
    frame = pd.DataFrame(edge, columns=pd.Index(targets.labels, tupleize_cols=False))
    frame["status"] = [Status(one).label for one in status]
    return Region((float(estimates.value[0]), float(estimates.value[1])), alpha, test.method, frame)


def _ellipse(
    analysis: Analysis, targets: Targets, estimates: Estimates, circle: Array
) -> tuple[Array, Array]:
    if np.isinf(estimates.value).any():
        raise ValueError("An estimate is infinite, so there is no Wald region. Use method='score'.")
    values, vectors = np.linalg.eigh(analysis.covariance(targets.matrix))
    spokes = circle * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
    return estimates.value + spokes, np.full(len(circle), Status.FOUND)


@quiet
def _edge(
    analysis: Analysis,
    targets: Targets,
    estimates: Estimates,
    test: Test,
    root: float,
    circle: Array,
) -> tuple[Array, Array]:
    problem, dataset = analysis.problem, targets.datasets
    pair, infinite = targets.matrix @ analysis.basis, np.isinf(estimates.value)
    centre, step_lengths = pair @ problem.full.params[0], problem.step_length(dataset, pair)
    loading = pair @ problem.factor[0] / problem.standard_error(dataset, pair)[:, None]
    correlation = np.nan_to_num(loading[0] @ loading[1]).clip(-0.9999, 0.9999)
    if infinite.any():
        # Start from a finite point at which the statistic is still small.
        first = np.flatnonzero(infinite)[:1]
        inwards = -np.sign(estimates.value[first])
        near = inversion.upper_limits(
            problem, test.statistic, dataset[first], inwards[:, None] * pair[first], np.full(1, 0.3)
        )
        restriction = Restriction.of(pair[first][None], (inwards * near.value)[None])
        centre = pair @ inversion.restricted_fit(problem, restriction, dataset[first]).params[0]
        correlation = 0.0
    shape = np.linalg.cholesky([[1, correlation], [correlation, 1]])
    spokes = np.where(infinite, 2, 12) * root * step_lengths * (circle @ shape.T)
    bounds = bounds_of(analysis, targets) - targets.shift[:, None] - centre[:, None]
    room = np.nan_to_num(np.where(spokes < 0, bounds[:, 0], bounds[:, 1]) / spokes, nan=1.0)
    room = np.abs(room).min(1).clip(1e-9, 1.0)
    ends = inversion.region_edge(
        problem, test.statistic, pair, centre, spokes * room[:, None], root
    )
    status = np.where(
        (ends.status == Status.AT_A_BOUND) & (room == 1), Status.INFINITE, ends.status
    )
    return centre + spokes * (room * np.minimum(ends.value, 1))[:, None] + targets.shift, status
