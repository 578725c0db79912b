"""Tests of linear hypotheses, by the statistics that the intervals invert."""

from typing import Any

import numpy as np

from ..data.subjects import ADDED
from ..inference.outcomes import HypothesisTest
from ..inference.tests import DEFAULT, Test
from ..report.progress import watching
from .reading import read


def hypothesis_test(
    results: Any,
    hypothesis: Any = None,
    *,
    exog_extra: Any = None,
    method: str = DEFAULT,
    alternative: str = "two-sided",
    progress: bool = True,
    **options: Any,
) -> HypothesisTest:
    """Test a linear hypothesis about the parameters, or about estimands.

    Parameters
    ----------
    results : results
        A fitted model.
    hypothesis : str, list of str, array_like or tuple
        Equations such as ``"a = 0, b = 1"``, a formula term, a matrix ``R`` for
        ``R @ params = 0``, or a tuple ``(R, q)``. Redundant rows do not count towards ``df``.
        With ``estimand=``, the equations are in the estimands' labels; or give their null values,
        which by default are 0, and 1 for an `Effect` that is a ratio.
    exog_extra : array_like or str, optional
        Instead of a hypothesis, further covariates to test by the score test, with no new fit.
    method, progress, **options
        As in `conf_int`. Logistic and Poisson fits also take ``"conditional_score"``, Kolassa's
        test, with the options ``correction`` (Yarnold's lattice correction; True by default) and
        ``mid_p``. For one restriction ``"exact"`` and ``"mid_p"`` double the smaller tail, as
        their intervals do; for several they order outcomes by the conditional score statistic.
    alternative : {"two-sided", "greater", "less"}
        One-sided tests need a single restriction.

    Returns
    -------
    HypothesisTest
        With attributes ``statistic``, ``df`` and ``pvalue``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> results = ps.MarginalCumulativeLogit.from_table(ps.datasets.gss()).fit()
    >>> print(ps.hypothesis_test(results, "occasion"))
    score test: chi2(1) = 1.388, p = 0.2387
    """
    if (hypothesis is None and options.get("estimand") is None) == (exog_extra is None):
        raise ValueError("Pass either a hypothesis or an estimand, or else exog_extra=.")
    analysis, estimands = reading = read(results, options, exog_extra)
    test = Test.of(analysis, method, alternative=alternative, **options)
    if added := exog_extra is not None:
        names = analysis.parameters.names
        hypothesis = np.eye(len(names))[[name.endswith(ADDED) for name in names]]
    elif hypothesis is None and estimands is None:  # the model is of one function of a table
        hypothesis = np.ones(1)
    with watching(progress):
        return test.joint(reading.tested(hypothesis), added)
