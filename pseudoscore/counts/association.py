"""The interval for one function of a table."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..data.frames import as_floats
from ..data.table import read_counts, read_table
from ..exceptions import listing
from ..inference.estimates import Estimates
from ..inference.table_estimands import FlatTable, table_estimand
from ..inference.targets import select
from ..inference.tests import Test
from ..likelihoods.tables.measures import KAPPAS, NAMES, Measure
from ..likelihoods.tables.sampling import check_size, ordinary_point, samples_of
from ..models.mean_response import read_scores
from ..numerics.linalg import Array
from ..report.progress import watching
from ..verbs.reading import analysis_of
from .arguments import Form
from .interval import Interval

_UNCHANGED = 1e-10  # rounding error in a measure that does not depend on the samples' sizes


def _measure(
    name: str, table: Any, levels: Any, row_scores: Any, scores: Any
) -> tuple[Array, Measure]:
    if name not in NAMES:
        raise ValueError(f"estimand must be a function or one of {listing(NAMES)}, not {name!r}.")
    if name == "kappa" and levels is None and isinstance(table, pd.DataFrame):
        shared = table.index.intersection(table.columns)
        if len(shared) and pd.api.types.is_string_dtype(shared.astype(object)):
            # Plain kappa needs the labels matched, but not ordered.
            labels = table.index.astype(object).union(table.columns.astype(object), sort=False)
            read_counts(table)
            table = table.reindex(index=labels, columns=labels, fill_value=0).to_numpy()
    read = read_table(table, levels, matched=name in KAPPAS)
    shape = read.counts.shape
    check_size(read.counts.size)
    if len(shape) != 2 or min(shape) < 2 or name == "superiority" and shape[0] != 2:
        rows = "exactly two rows" if name == "superiority" else "two or more rows"
        raise ValueError(
            f"{name} needs a two-way table with {rows} and two or more columns, not {shape}."
        )
    row_scores = read_scores(row_scores, read.levels[0], "row_scores")
    return read.counts, Measure(name, row_scores, read_scores(scores, read.levels[1], "scores"))


@dataclass(frozen=True)
class _TableTest:
    estimates: Estimates
    test: Test

    def estimate(self) -> float:
        return float(self.estimates.value[0])

    def pvalue(self, null: Any) -> Any:
        if null is None:
            raise ValueError(
                "A function of a table has no usual null value. Pass one, as in pvalue(0)."
            )
        values, (low, high) = as_floats(null, "null"), self.estimates.bounds()[0]
        if not ((values >= low) & (values <= high) & np.isfinite(values)).all():
            raise ValueError(f"null must be finite, and between {low:g} and {high:g}.")
        shifted = (replace(self.estimates.targets, shift=np.r_[-x]) for x in values.flat)
        pvalues = [self.test.joint(replace(self.estimates, targets=x)).pvalue for x in shifted]
        return Form(values.shape, getattr(null, "axes", None)).wrap(np.array(pvalues))


def table_conf_int(
    table: Any,
    estimand: Any,
    alpha: float = 0.05,
    *,
    method: str = "score",
    sampling: Any = "multinomial",
    levels: Any = None,
    row_scores: Any = None,
    scores: Any = None,
    progress: bool = True,
    **options: Any,
) -> Interval:
    """The interval for a measure of association, or for any smooth function of a table.

    ``alternative="greater"`` gives a lower limit alone, and ``"less"`` an upper one. ``"larger"``
    means ``"greater"``, as in `conf_int` and unlike in `proportion_confint`.

    Parameters
    ----------
    table : array_like or DataFrame
        Counts.
    estimand : str or callable
        ``"gamma"``, ``"tau_b"``, ``"somers_d"`` (of columns on rows), ``"kappa"``,
        ``"kappa_linear"``, ``"kappa_quadratic"``, ``"correlation"``, or ``"superiority"``, which
        is P(Y1 > Y2) + P(Y1 = Y2) / 2 for two rows. Or a NumPy function of the probabilities.
    alpha, method, progress, **options
        As in `conf_int`.
    sampling : str, int or tuple of int
        As in `ConstrainedMultinomial`.
    levels : list or dict, optional
        The order of a labelled table's categories, for a named estimand.
    row_scores, scores : array_like, optional
        Of the rows and the columns, for ``"correlation"``; 1, 2, ... by default.

    Returns
    -------
    Interval
        The pair ``(low, high)``, with ``estimate`` and ``pvalue(null)``.

    Examples
    --------
    >>> import numpy as np
    >>> import pseudoscore as ps
    >>> np.round(ps.table_conf_int(ps.datasets.gss(), "gamma"), 3)
    array([0.199, 0.612])
    """
    named = isinstance(estimand, str)
    if (row_scores is not None or scores is not None) and not (named and estimand == "correlation"):
        raise ValueError("row_scores and scores are for estimand='correlation'. Leave them out.")
    if named:
        counts, link = _measure(estimand, table, levels, row_scores, scores)
    elif levels is not None:
        raise ValueError("A function gets the table in the order given. Leave levels out.")
    else:
        counts, link = read_counts(table), estimand
    samples = samples_of(counts, sampling)
    if named:
        point = ordinary_point(counts.ravel(), samples)
        rescaled = point * (samples @ np.arange(1, samples.shape[1] + 1))
        if np.ptp(link.linearise(np.array([point, rescaled]))[0]) > _UNCHANGED:
            raise ValueError(
                f"{estimand} is not identified under this sampling plan: it depends on totals "
                "that the design fixed. Use sampling='multinomial' if they were not fixed, or a "
                "function of the conditional probabilities."
            )
    flat = FlatTable(counts.ravel(), counts.shape, samples, [], np.empty((0, 0)))
    with watching(progress):
        analysis = analysis_of(table_estimand(flat, link, None), options)
        test, targets = Test.of(analysis, method, **options), select(analysis.parameters)
        targets.labels[0] = estimand if named else targets.labels[0]
        estimates = Estimates(analysis, targets)
        low, high = test.limits(estimates, alpha).values[0]
    estimates.warn_of_boundary(test.method.relies_on_std_err)
    return Interval((float(low), float(high)), _TableTest(estimates, test))
