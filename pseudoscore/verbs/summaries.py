"""Tables of estimates, tests and limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from ..data.frames import as_index
from ..engine.problem import Status
from ..inference.estimates import Estimates
from ..inference.targets import select
from ..inference.tests import DEFAULT, Test, tests_of
from ..report.frames import Comparison
from ..report.progress import watching
from ..report.summary import summarise
from .reading import analysis_of


def _frame(estimates: Estimates, test: Test, alpha: float, exp: bool) -> pd.DataFrame:
    limits, tests = test.table(estimates, alpha)
    estimates.warn_of_boundary(test.method.relies_on_std_err)
    with np.errstate(over="ignore"):
        value, lower, upper = (np.exp if exp else np.asarray)([estimates.value, *limits.values.T])
    columns = {"estimate": value, "std_err": estimates.std_err}
    columns |= {name: tests.pop(name) for name in ("statistic", "pvalue")}
    columns |= {"lower": lower, "upper": upper}
    for side, statuses in zip(("lower", "upper"), limits.status.T, strict=True):
        columns[f"{side}_status"] = np.array([Status(status).label for status in statuses])
    return pd.DataFrame(columns | tests, index=as_index(estimates.targets.labels))


def summary_frame(
    results: Any,
    alpha: float = 0.05,
    *,
    method: str = DEFAULT,
    exp: bool = False,
    cols: Any = None,
    contrasts: Any = None,
    progress: bool = True,
    **options: Any,
) -> pd.DataFrame:
    """Estimates with the tests of 0 and the limits of one method.

    Parameters
    ----------
    results, alpha, method, cols, contrasts, progress, **options
        As in `conf_int`.
    exp : bool
        Exponentiate the estimates and limits, to give odds or rate ratios. The standard error
        stays on the log scale.

    Returns
    -------
    DataFrame
        Columns ``estimate``, ``std_err``, ``statistic`` (chi-squared, or F), ``pvalue``,
        ``lower``, ``upper``, and ``lower_status`` and ``upper_status``, each of which is
        "found", "infinite", "at a bound" or "failed". The bootstrap adds the counts
        ``infinite_reps`` and ``failed_reps``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> results = ps.GlobalOddsRatio.from_table(ps.datasets.gss()).fit()
    >>> ps.summary_frame(results, exp=True)[["estimate", "lower", "upper"]].round(2)
                    estimate  lower  upper
    log_odds_ratio      3.26   1.71   6.11
    """
    analysis = analysis_of(results, options)
    estimates = Estimates(analysis, select(analysis.parameters, cols, contrasts))
    with watching(progress):
        return _frame(estimates, Test.of(analysis, method, **options), alpha, exp)


def summary(
    results: Any,
    alpha: float = 0.05,
    *,
    method: str = DEFAULT,
    exp: bool = False,
    cols: Any = None,
    contrasts: Any = None,
    progress: bool = True,
    **options: Any,
) -> Summary:
    """A summary whose statistics, p-values and limits all come from one test.

    Parameters
    ----------
    results, alpha, method, exp, cols, contrasts, progress, **options
        As in `summary_frame`.

    Returns
    -------
    statsmodels.iolib.summary.Summary
        It prints as text, and has ``as_html`` and ``as_latex``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> results = ps.GlobalOddsRatio.from_table(ps.datasets.gss()).fit()
    >>> print(ps.summary(results).tables[1])
    ==================================================================
                     coef   std err    chi2    P>chi2   [0.025  0.975]
    ------------------------------------------------------------------
    log_odds_ratio  1.1812   0.3177  12.7946  0.000348  0.5385  1.8094
    ==================================================================
    """
    analysis = analysis_of(results, options)
    test = Test.of(analysis, method, **options)
    estimates = Estimates(analysis, select(analysis.parameters, cols, contrasts))
    with watching(progress):
        return summarise(analysis, test, _frame(estimates, test, alpha, exp), alpha, exp)


def compare(
    results: Any,
    methods: Sequence[str] | None = None,
    alpha: float = 0.05,
    *,
    cols: Any = None,
    contrasts: Any = None,
    progress: bool = True,
    **options: Any,
) -> Comparison:
    """The intervals of several methods side by side.

    Parameters
    ----------
    results, alpha, cols, contrasts, progress, **options
        As in `conf_int`.
    methods : list of str, optional
        By default Wald, profile, score and pseudo-score, as far as the fit has them.

    Returns
    -------
    DataFrame
        A column ``estimate``, then ``lower`` and ``upper`` under each method. ``.plot()`` draws
        a forest plot.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> results = ps.GlobalOddsRatio.from_table(ps.datasets.gss()).fit()
    >>> ps.compare(results, ["wald", "score"]).round(3)
                   estimate   wald         score
                             lower  upper  lower  upper
    log_odds_ratio    1.181  0.558  1.804  0.538  1.809
    """
    analysis = analysis_of(results, options)
    tests = tests_of(analysis, methods, **options)
    estimates = Estimates(analysis, select(analysis.parameters, cols, contrasts))
    with watching(progress):
        columns = {("estimate", ""): estimates.value}
        for test in tests:
            name, limits = test.method.name, test.limits(estimates, alpha)
            columns[name, "lower"], columns[name, "upper"] = limits.values.T
    estimates.warn_of_boundary(any(test.method.relies_on_std_err for test in tests))
    return Comparison(columns, index=as_index(estimates.targets.labels))
