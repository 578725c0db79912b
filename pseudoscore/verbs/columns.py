"""Several models in one table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import pandas as pd
from statsmodels.iolib.summary import Summary

from ..inference.targets import show
from ..inference.tests import DEFAULT, Test
from ..report.progress import watching
from ..report.rendering import TextSummary, TextTable
from .reading import read
from .summaries import tabulated

_STARS = {"***": 0.001, "**": 0.01, "*": 0.05}


def summary_col(
    fits: Any,
    *,
    method: str = DEFAULT,
    alpha: float = 0.05,
    exp: bool = False,
    float_format: Any = "%.4f",
    model_names: Sequence[str] | None = None,
    stars: bool = True,
    progress: bool = True,
    **options: Any,
) -> Summary:
    """Several models side by side, with limits under each estimate.

    Parameters
    ----------
    fits : list or dict of results
        A dict's keys name the columns.
    method, alpha, exp, progress, **options
        As in `summary_frame`, for every model.
    float_format : str or callable
        Such as ``"%.2f"`` or ``"{:.2f}"``.
    model_names : list of str, optional
        By default the models are numbered.
    stars : bool
        Mark small p-values, which come from the test that gives the limits.

    Returns
    -------
    statsmodels.iolib.summary.Summary
        It prints as text, and has ``as_html`` and ``as_latex``.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import pseudoscore as ps
    >>> data = ps.datasets.endometrial()
    >>> fits = [smf.logit(f"HG ~ {terms}", data).fit(disp=0) for terms in ("EH", "EH + PI")]
    >>> print(ps.summary_col(fits, method="profile", float_format="%.2f"))
    =========================================
                    (1)             (2)
    -----------------------------------------
    Intercept         5.03***         5.44***
                 (2.88, 7.72)    (2.88, 8.66)
    EH               -3.65***        -3.69***
               (-5.49, -2.22)  (-5.54, -2.25)
    PI                                  -0.02
                                (-0.09, 0.05)
    N                      79              79
    =========================================
    In brackets: 95% likelihood ratio (profile) limits.
    By the same test: * p < 0.05, ** p < 0.01, *** p < 0.001.
    """
    if isinstance(fits, Mapping):
        model_names, fits = list(fits) if model_names is None else model_names, list(fits.values())
    fits = list(fits) if isinstance(fits, list | tuple | Iterator) else [fits]
    names = [f"({i + 1})" for i in range(len(fits))] if model_names is None else list(model_names)
    if not fits or len(names) != len(fits):
        raise ValueError(
            f"There are {len(fits)} fits and {len(names)} model_names. Give at least one fit, "
            f"and a name for each."
        )
    number, columns, tests, facts, notes = _formatter(float_format), [], [], [], []
    for fit in fits:
        own = dict(options)
        estimates = read(fit, own).selected(own.pop("cols", None), own.pop("contrasts", None))
        tests.append(Test.of(estimates.analysis, method, **own))
        with watching(progress):
            columns.append(_cells(tabulated(estimates, tests[-1], alpha, exp), number, stars))
        facts.append(estimates.analysis.describe().facts)
        if exp and estimates.scales.any():
            notes.append(f"{estimates.targets.named(estimates.scales)} is not exponentiated.")
    rows = [
        [label if line == 0 else "", *(column.get(label, ("", ""))[line] for column in columns)]
        for label in dict.fromkeys(label for column in columns for label in column)
        for line in range(2)
    ]
    rows.append(["N", *(x.get("Observations", x.get("Subjects", "")) for x in facts)])
    titles = [test.method.label() for test in tests]
    if len(set(titles)) > 1:
        rows.append(["Method", *titles])
    which = f"{titles[0]} " if len(set(titles)) == 1 else ""
    legend = [f"In brackets: {100 * (1 - alpha):g}% {which}limits."]
    legend += ["Estimates and limits are exponentiated."] * exp + list(dict.fromkeys(notes))
    marks = ", ".join(f"{mark} p < {level:g}" for mark, level in reversed(_STARS.items()))
    legend += [f"By the same test: {marks}."] * stars
    return TextSummary([TextTable(rows, [str(name) for name in names])], legend)


def _formatter(float_format: Any) -> Callable[[float], str]:
    try:
        number = (
            float_format
            if callable(float_format)
            else float_format.format
            if "{" in float_format
            else float_format.__mod__
        )
        number(1.0)
    except (TypeError, ValueError, IndexError, KeyError, AttributeError):
        raise ValueError(
            f"float_format must be like '%.3f' or '{{:.3f}}', or a function, not {float_format!r}."
        ) from None
    return lambda value: str(number(value))


def _cells(
    frame: pd.DataFrame, number: Callable[[float], str], stars: bool
) -> dict[str, tuple[str, str]]:
    cells = {}
    for label, row in zip(frame.index, frame.itertuples(), strict=True):
        mark = next((mark for mark, level in _STARS.items() if stars and row.pvalue < level), "")
        cells[show(label)] = (
            number(row.estimate) + mark,
            f"({number(row.lower)}, {number(row.upper)})",
        )
    return cells
