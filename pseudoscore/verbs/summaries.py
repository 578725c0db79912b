"""Tables of estimates, tests and limits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from ..data.frames import as_index
from ..engine.problem import Status
from ..inference.estimates import Estimates
from ..inference.tests import DEFAULT, Test, one_or_several, tests_of
from ..report.frames import Comparison
from ..report.progress import watching
from ..report.summary import summarise
from .reading import read


def tabulated(estimates: Estimates, test: Test, alpha: float, exp: bool) -> pd.DataFrame:
    limits, tests = test.table(estimates, alpha)
    estimates.warn_of_boundary(test.method.relies_on_std_err)
    value, std_err = test.method.point(estimates)
    value, lower, upper = estimates.shown(np.c_[value, limits.values], exp).T
    std_err = std_err.copy()
    ratios = estimates.targets.traits.logged & np.isfinite(estimates.value)
    std_err[ratios] *= value[ratios]
    columns = {"estimate": value, "std_err": std_err}
    columns |= {name: tests.pop(name) for name in ("statistic", "pvalue")}
    columns |= {"lower": lower, "upper": upper}
    for side, statuses in zip(("lower", "upper"), limits.status.T, strict=True):
        columns[f"{side}_status"] = np.array([Status(status).label for status in statuses])
    frame = pd.DataFrame(columns | tests, index=as_index(estimates.targets.labels))
    frame.attrs = {"method": test.method.name, "alpha": alpha, "exp": exp}
    return frame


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
    """Estimates with the tests of no effect and the limits of one method.

    Parameters
    ----------
    results, alpha, method, cols, contrasts, progress, **options
        As in `conf_int`.
    exp : bool
        Exponentiate the estimates and limits, to give odds or rate ratios. The standard error
        stays on the log scale, and an SD or a dispersion is left alone.

    Returns
    -------
    DataFrame
        Columns ``estimate``, ``std_err``, ``statistic`` (chi-squared, or F), ``pvalue``,
        ``lower``, ``upper``, and ``lower_status`` and ``upper_status``, each of which is
        "found", "infinite", "at a bound", "approximate" or "failed". ``attrs`` records the
        ``method``, ``alpha`` and ``exp``. The bootstrap adds the counts ``infinite_reps`` and
        ``failed_reps``, and a modified score that is referred to t adds its ``df``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> results = ps.GlobalOddsRatio.from_table(ps.datasets.gss()).fit()
    >>> ps.summary_frame(results, exp=True)[["estimate", "lower", "upper"]].round(2)
                    estimate  lower  upper
    log_odds_ratio      3.26   1.71   6.11
    """
    estimates = read(results, options).selected(cols, contrasts)
    with watching(progress):
        return tabulated(estimates, Test.of(estimates.analysis, method, **options), alpha, exp)


def summary(
    results: Any,
    alpha: float = 0.05,
    *,
    method: str = DEFAULT,
    exp: bool = False,
    cols: Any = None,
    contrasts: Any = None,
    progress: bool = True,
    title: str | None = None,
    yname: str | None = None,
    xname: Sequence[str] | None = None,
    **options: Any,
) -> Summary:
    """A summary whose statistics, p-values and limits all come from one test.

    Parameters
    ----------
    results, alpha, method, exp, cols, contrasts, progress, **options
        As in `summary_frame`.
    title, yname, xname : optional
        As in statsmodels: a title, the name of the response, and a name for each row.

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
    estimates = read(results, options).selected(cols, contrasts)
    test = Test.of(estimates.analysis, method, **options)
    with watching(progress):
        frame = tabulated(estimates, test, alpha, exp)
    if xname is not None and len(xname) != len(frame):
        raise ValueError(f"xname must have a name for each of the {len(frame)} rows.")
    plain = estimates.analysis.describe()
    facts = plain.facts | ({} if yname is None else {"Response": str(yname)})
    description = replace(plain, title=title or plain.title, facts=facts)
    return summarise(
        description, estimates, test, frame if xname is None else frame.set_axis(list(xname))
    )


def compare(
    results: Any,
    methods: Sequence[str] | None = None,
    alpha: float = 0.05,
    *,
    method: str | None = None,
    exp: bool = False,
    cols: Any = None,
    contrasts: Any = None,
    progress: bool = True,
    **options: Any,
) -> Comparison:
    """The intervals of several methods side by side.

    Parameters
    ----------
    results, alpha, exp, cols, contrasts, progress, **options
        As in `summary_frame`.
    methods : list of str, optional
        By default Wald, profile, score and pseudo-score, as far as the fit has them;
        `method` names a single one.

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
    estimates = read(results, options).selected(cols, contrasts)
    tests = tests_of(estimates.analysis, one_or_several(method, methods), **options)
    with watching(progress):
        columns = {("estimate", ""): estimates.shown(estimates.value[:, None], exp)[:, 0]}
        for test in tests:
            name = test.method.name
            limits = estimates.shown(test.limits(estimates, alpha).values, exp)
            columns[name, "lower"], columns[name, "upper"] = limits.T
    estimates.warn_of_boundary(any(test.method.relies_on_std_err for test in tests))
    table = Comparison(columns, index=as_index(estimates.targets.labels))
    table.nulls = np.unique(estimates.shown(estimates.targets.traits.null[:, None], exp))
    table.ratios = bool(estimates.exponentiated(exp).all())
    return table
