"""A test's acceptance region over two parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.arguments import check_alpha, check_count
from ..engine.problem import Restriction, Status
from ..engine.search import inversion
from ..engine.search.continuation import restricted_fit
from ..exceptions import ConvergenceWarning, warn
from ..inference.estimates import Estimates
from ..inference.pivots import Pivotal, Root
from ..inference.tests import DEFAULT, Test
from ..numerics.linalg import Array, norm, quiet
from ..report import plotting
from ..report.progress import watching
from .curves import identified
from .reading import read

_REACH = 2, 12  # of a spoke, in Wald radii: from an infinite estimate, and from a finite one
_INSIDE = 0.3  # a root this small is well within any region
_COLLINEAR, _SHORTEST = 0.9999, 1e-9  # keep the spokes' shape and lengths from being singular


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
    params: Sequence[Any] | None = None,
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
    params : pair of str or int, optional
        Names, positions or contrasts. A pair in ``estimand=`` needs none.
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
    reading = read(results, options)
    analysis = reading.analysis
    test = Test.of(analysis, method, **options)
    pivot = test.pivotal
    angles = np.linspace(0, 2 * np.pi, check_count(points, "points", 3), endpoint=False)
    with watching(progress):
        estimates = identified(reading, params, 2)
        undefined, reason = pivot.undefined(estimates)
        if undefined.any():
            raise ValueError(reason.format(estimates.targets.named(undefined)))
        if not test.sides.both:
            raise ValueError("A region is two-sided. Leave alternative out.")
        pair = estimates.targets.matrix @ analysis.parameters.basis
        if np.linalg.matrix_rank(pair / np.abs(pair).max(1, keepdims=True)) < 2:
            raise ValueError(
                "The two parameters are multiples of each other. Pick two that differ."
            )
        test.caution(estimates, limits=False)
        reference = pivot.reference(estimates.pose(np.array([[0, 1]])))
        circle = np.c_[np.cos(angles), np.sin(angles)]
        root = reference.joint_critical(check_alpha(alpha), 2)
        if pivot.refits:
            edge, status = _edge(estimates, pivot, root, circle)
        else:
            edge, status = _ellipse(estimates.theirs or estimates, root * circle)
    if (failed := status == Status.FAILED).any():
        warn(
            f"{failed.sum()} of the {points} points of the edge are NaN: the restricted fit did "
            "not converge there. Try another method.",
            ConvergenceWarning,
        )
    frame = pd.DataFrame(
        estimates.shown(edge.T).T, columns=pd.Index(estimates.targets.labels, tupleize_cols=False)
    )
    frame["status"] = [Status(one).label for one in status]
    first, second = estimates.shown(estimates.value[:, None])[:, 0].tolist()
    return Region((first, second), alpha, pivot.name, frame)


def _ellipse(estimates: Estimates, circle: Array) -> tuple[Array, Array]:
    if np.isinf(estimates.value).any():
        raise ValueError("An estimate is infinite, so there is no Wald region. Use method='score'.")
    values, vectors = np.linalg.eigh(estimates.loadings @ estimates.loadings.T)
    spokes = circle * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
    return estimates.value + spokes, np.full(len(circle), Status.FOUND)


@quiet
def _edge(estimates: Estimates, method: Pivotal, root: float, circle: Array) -> tuple[Array, Array]:
    (variance, dataset, (pair,)) = estimates.pose(np.array([[0, 1]]))
    shift = estimates.targets.shift
    problem = variance.problem
    statistic = Root(method, variance)
    infinite = np.isinf(estimates.value)
    centre, step_lengths = pair @ problem.full.params[0], estimates.step_length
    loading = pair @ variance.factor[0]
    loading /= norm(loading)[:, None]
    correlation = np.nan_to_num(loading[0] @ loading[1]).clip(-_COLLINEAR, _COLLINEAR)
    if infinite.any():
        # Start from a finite point at which the statistic is still small.
        first = np.flatnonzero(infinite)[:1]
        inwards = -np.sign(estimates.value[first])
        near = inversion.upper_limits(
            problem, statistic, dataset, inwards[:, None] * pair[first], np.full(1, _INSIDE)
        )
        restriction = Restriction.of(pair[first][None], (inwards * near.value)[None])
        centre = pair @ restricted_fit(problem, restriction, dataset).params[0]
        correlation = 0.0
    shape = np.linalg.cholesky([[1, correlation], [correlation, 1]])
    spokes = (
        np.where(infinite, *_REACH)
        * root
        * variance.divisor(dataset) ** 0.5
        * step_lengths
        * (circle @ shape.T)
    )
    bounds = estimates.bounds() - shift[:, None] - centre[:, None]
    room = np.nan_to_num(np.where(spokes < 0, bounds[:, 0], bounds[:, 1]) / spokes, nan=1.0)
    room = np.abs(room).min(1).clip(_SHORTEST, 1.0)
    spokes = spokes * room[:, None]
    errors = statistic.standard_error(dataset.repeat(2), pair)
    spread = 1 / norm(np.linalg.solve(shape, (spokes / errors).T).T)
    ends = inversion.region_edge(problem, statistic, pair, centre, spokes, root, spread)
    status = np.where(
        (ends.status == Status.AT_A_BOUND) & (room == 1), Status.INFINITE, ends.status
    )
    return centre + spokes * np.minimum(ends.value, 1)[:, None] + shift, status
