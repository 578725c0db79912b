"""Fitted means with inverted limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.reparametrised import ShearedProblem
from ..inference.analysis import Analysis, Predictions
from ..inference.estimates import Estimates, estimate, warn_of_boundary
from ..inference.limits import find_limits
from ..inference.options import DEFAULT, Test
from ..inference.targets import Targets
from ..numerics.linalg import row_codes
from ..report.frames import Band
from ..report.progress import watching
from .reading import analysis_of


def _straightened(
    analysis: Analysis, wanted: Predictions, targets: Targets
) -> tuple[Analysis, Targets]:
    """The same fit, in coordinates where each prediction is a contrast."""
    assert wanted.curved is not None and targets.dataset is not None
    problem = ShearedProblem(analysis.problem, *wanted.curved)
    plain = replace(
        analysis,
        problem=problem,
        basis=np.eye(problem.size),
        caution=lambda method, contrasts: None,
        ranges={},
        aliases=None,
        dispersions=(),
        reported=None,
        resampled=None,
    )
    return plain, replace(targets, matrix=problem.contrasts[targets.dataset])


def conf_pred(
    results: Any,
    newdata: Any = None,
    alpha: float = 0.05,
    *,
    method: str = DEFAULT,
    offset: Any = None,
    exposure: Any = None,
    progress: bool = True,
    **options: Any,
) -> Band:
    """Fitted means, with limits found by inverting a test of each.

    Parameters
    ----------
    results : results
        A fitted model.
    newdata : DataFrame or array_like, optional
        The formula's variables, or without a formula the design's columns. By default, the
        data that were fitted.
    alpha, method, progress, **options
        As in `conf_int`.
    offset, exposure : array_like, optional
        For the new data.

    Returns
    -------
    DataFrame
        Columns ``mean``, ``lower`` and ``upper``. Ordinal models have a row for each cumulative
        probability, and MNLogit one for each category. ``.plot(x)`` draws the band.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import pseudoscore as ps
    >>> results = smf.logit("HG ~ EH", ps.datasets.endometrial()).fit(disp=0)
    >>> ps.conf_pred(results, {"EH": [1.0, 2.0]}).round(3)
        mean  lower  upper
    0  0.799  0.617  0.908
    1  0.094  0.034  0.232
    """
    analysis = analysis_of(results, options)
    test = Test.of(analysis, method, **options)
    if analysis.predictions is None:
        raise ValueError(
            "This model has no fitted mean that conf_pred knows. For a linear predictor or a "
            "hazard ratio, pass its covariates to conf_int as contrasts=."
        )
    with watching(progress), np.errstate(all="ignore"):
        wanted = analysis.predictions(newdata, offset, exposure)
        # Equal rows are worked out once, and a row of zeros has nothing to estimate.
        which, first = row_codes(np.c_[wanted.matrix, wanted.shift])
        values = np.repeat(wanted.shift[first, None], 3, axis=1)
        labels, usable = wanted.index[first].tolist(), analysis.estimable(wanted.matrix[first])
        values[~usable] = np.nan
        targets = Targets(wanted.matrix[first], wanted.shift[first], labels, first)
        warn_of_boundary(
            targets, Estimates(0 * wanted.shift[first], np.ones(len(first)), ~usable), False
        )
        if (usable := usable & targets.matrix.any(1)).any():
            targets = targets.take(usable)
            if wanted.curved is None:
                targets = replace(targets, dataset=None)
            else:
                analysis, targets = _straightened(analysis, wanted, targets)
                test = Test.of(analysis, method, **options)
            estimates = estimate(analysis, targets)
            limits = find_limits(analysis, targets, estimates, test, alpha)
            warn_of_boundary(targets, estimates, method == "wald")
            values[usable] = np.c_[estimates.value, limits.values]
        band = Band(wanted.mean(values)[which], wanted.index, ["mean", "lower", "upper"])
    band.newdata = newdata
    return band
