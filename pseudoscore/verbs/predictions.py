"""Fitted means with inverted limits."""

from typing import Any

import numpy as np

from ..inference.estimates import Estimates
from ..inference.predictions import Predicts, Request
from ..inference.targets import Targets
from ..inference.tests import DEFAULT, Test
from ..numerics.linalg import row_codes
from ..report.frames import Band
from ..report.progress import watching
from .reading import analysis_of


def conf_pred(
    results: Any,
    newdata: Any = None,
    alpha: float = 0.05,
    *,
    method: str = DEFAULT,
    offset: Any = None,
    exposure: Any = None,
    which: str | None = None,
    exog_infl: Any = None,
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
        For the new data. For the fitted rows, each defaults to the fit's own.
    which : str, optional
        What to predict, in the words of the model's ``predict``: ``"mean"``, ``"linear"``,
        ``"prob"``, ``"cumprob"`` and so on.
    exog_infl : array_like, optional
        For a zero-inflated model, the new data's inflation design.

    Returns
    -------
    DataFrame
        Columns ``mean``, ``lower`` and ``upper``. Ordinal models have a row for each cumulative
        probability, and MNLogit one for each category. A random intercept is held at 0 unless
        `which` says otherwise. ``.plot(x)`` draws the band.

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
    request = Request(newdata, offset, exposure, which, exog_infl)
    message = (
        "This model has no fitted mean that conf_pred knows. For a linear predictor or a "
        "hazard ratio, pass its covariates to conf_int as contrasts=."
    )
    with watching(progress), np.errstate(all="ignore"):
        wanted = analysis.require(Predicts, message).predictions(request)

        # Equal rows are worked out once, and a row of zeros has nothing to estimate.
        key = wanted.shift if wanted.key is None else np.c_[wanted.shift, wanted.key]
        same, first = row_codes(np.c_[wanted.matrix, key])
        labels, shift = wanted.index[first].tolist(), wanted.shift[first]
        targets = Targets(wanted.matrix[first], shift, labels, wanted.functions, first)
        values = np.repeat(shift[:, None], 3, axis=1)
        if (estimated := np.asarray(targets.matrix.any(1))).any():
            estimates = Estimates(analysis, targets.take(estimated))
            values[estimated] = np.c_[estimates.value, test.limits(estimates, alpha).values]
            estimates.warn_of_boundary(test.method.relies_on_std_err)
        band = Band(wanted.curve.mean(values)[same], wanted.index, ["mean", "lower", "upper"])
    band.newdata, band.columns.name = newdata, wanted.note
    return band
