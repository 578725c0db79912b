"""Tables of estimates, tests and limits."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from ..engine.search.endpoints import Status
from ..inference.analysis import CONDITIONAL_METHODS, LIKELIHOOD_METHODS, Analysis, as_index
from ..inference.estimates import estimate, warn_of_boundary
from ..inference.limits import find_limits
from ..inference.methods.conditional import Degenerate, conditional_test
from ..inference.options import DEFAULT, Test, tests_of
from ..inference.targets import Targets, select, show
from ..report.frames import Comparison
from ..report.progress import watching
from ..report.rendering import TextSummary, TextTable
from .hypotheses import chi_squared
from .reading import analysis_of


def _frame(
    analysis: Analysis, targets: Targets, test: Test, alpha: float, exp: bool
) -> pd.DataFrame:
    estimates = estimate(analysis, targets)
    limits = find_limits(analysis, targets, estimates, test, alpha)
    warn_of_boundary(targets, estimates, test.method == "wald")
    statistic = np.full(len(targets.matrix), np.nan)
    usable = ~(estimates.aliased | test.blind_to(analysis, targets.matrix))
    tested = targets.take(usable)
    if limits.replicates is not None:
        pvalue = limits.replicates.pvalues(test.alternative)
    elif test.method in CONDITIONAL_METHODS:
        pvalue = np.where(usable, 1.0, np.nan)
        for i in np.flatnonzero(usable):
            with suppress(Degenerate):  # which the limits have warned of
                statistic[i], _, pvalue[i] = conditional_test(
                    analysis, test, targets.matrix[[i]], -targets.shift[[i]]
                )
    else:
        statistic[usable] = chi_squared(
            analysis, test, tested.matrix[:, None], -tested.shift[:, None]
        )
        if test.method == "wald":
            statistic[np.isinf(estimates.std_err)] = 0.0
        pvalue = test.pvalue(statistic, 1, np.sign(estimates.value))
    if limits.maximum is not None:
        pvalue = limits.maximum.adjusted(pvalue)
    with np.errstate(over="ignore"):
        shown = np.exp if exp else np.asarray
        columns = {
            "estimate": shown(estimates.value),
            "std_err": estimates.std_err * np.sqrt(test.design_effect),
            "statistic": statistic,
            "pvalue": pvalue,
            "lower": shown(limits.values[:, 0]),
            "upper": shown(limits.values[:, 1]),
            "lower_status": [Status(status).label for status in limits.status[:, 0]],
            "upper_status": [Status(status).label for status in limits.status[:, 1]],
        }
    if limits.replicates is not None:
        columns |= {
            "infinite_reps": limits.replicates.infinite,
            "failed_reps": limits.replicates.failed,
        }
    return pd.DataFrame(columns, index=as_index(targets.labels))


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
    test = Test.of(analysis, method, **options)
    with watching(progress):
        return _frame(analysis, select(analysis, cols, contrasts), test, alpha, exp)


def _number(value: float) -> str:
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e6 else f"{value:.3g}"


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
    with watching(progress):
        frame = _frame(analysis, select(analysis, cols, contrasts), test, alpha, exp)
    description = analysis.describe()
    facts = {**description.facts, "Tests and limits": test.title}
    if test.design_effect != 1:
        facts["Design effect"] = f"{test.design_effect:g}"
    if test.simultaneous:
        facts["Simultaneous"] = f"limits and p-values, over {len(frame)} estimates"
    if test.alternative != "two-sided":
        facts["Alternative"] = test.alternative

    name = "chi2" if test.df_resid is None else "F"
    below = {"two-sided": alpha / 2, "larger": alpha, "smaller": 0}[test.alternative]
    headers = ["exp(coef)" if exp else "coef", "std err", name]
    headers += [
        f"P>{name}"
        if test.alternative == "two-sided" and test.method in LIKELIHOOD_METHODS
        else "p-value"
    ]
    headers += [f"[{below:g}", f"{1 - alpha + below:.10g}]"]
    rows = [[show(label), *map(_number, row)] for label, *row in frame.iloc[:, :6].itertuples()]

    notes = [
        note
        for note in description.notes
        if test.method == "score" or not note.startswith("Score tests")
    ]
    if test.method == "bootstrap":  # which has no statistic
        headers.pop(2)
        rows = [row[:3] + row[4:] for row in rows]
        infinite, failed = frame.infinite_reps.max(), frame.failed_reps.max()
        notes.append(
            f"At most {infinite} replicates of an estimate were infinite, and {failed} failed."
        )
    if exp:
        notes.append("Estimates and limits are exponentiated; standard errors are not.")
    if test.df_resid is not None:
        notes.append(f"The reference distribution is F(1, {test.df_resid:g}).")
    for status, text in (("at a bound", "is the parameter's bound"), ("failed", "was not found")):
        which = (frame.lower_status == status) | (frame.upper_status == status)
        if which.any():
            notes.append(f"A limit {text} for: {', '.join(map(show, frame.index[which]))}.")
    head = TextTable([[f"{key}:", value] for key, value in facts.items()], None, description.title)
    return TextSummary([head, TextTable(rows, headers)], notes)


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
    targets = select(analysis, cols, contrasts)
    with watching(progress):
        estimates = estimate(analysis, targets)
        columns = {("estimate", ""): estimates.value}
        for test in tests:
            limits = find_limits(analysis, targets, estimates, test, alpha).values
            columns[test.method, "lower"], columns[test.method, "upper"] = limits.T
    warn_of_boundary(targets, estimates, any(test.method == "wald" for test in tests))
    return Comparison(columns, index=as_index(targets.labels))
