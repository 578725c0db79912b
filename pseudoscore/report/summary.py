"""The summary of one fit by one method."""

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from ..inference.description import Description
from ..inference.estimates import Estimates
from ..inference.pivots import Pivotal
from ..inference.targets import show
from ..inference.tests import Test
from .rendering import TextSummary, TextTable

_STATUSES = {
    "at a bound": "is the parameter's bound",
    "approximate": "is approximate",
    "failed": "was not found",
}

_FIXED_POINT = 1e-3, 1e6  # between which four decimals show at least two digits, in a short column


def _number(value: float) -> str:
    return (
        f"{value:.4f}"
        if value == 0 or _FIXED_POINT[0] <= abs(value) < _FIXED_POINT[1]
        else f"{value:.3g}"
    )


def summarise(
    description: Description, estimates: Estimates, test: Test, frame: pd.DataFrame
) -> Summary:
    analysis, method, sides = estimates.analysis, test.method, test.sides
    alpha, exp, df = frame.attrs["alpha"], frame.attrs["exp"], analysis.variance.df
    facts = {**description.facts, "Tests and limits": method.label()}
    if analysis.variance.design_effect != 1:
        facts["Design effect"] = f"{analysis.variance.design_effect:g}"
    if test.simultaneous:
        facts["Simultaneous"] = f"limits and p-values, over {len(frame)} estimates"
    if not sides.both:
        facts["Alternative"] = "greater" if sides.lower else "less"
    name = "chi2" if df is None and "df" not in frame else "F"
    below = sides.tail(alpha) * sides.lower
    headers = {
        "estimate": "exp(coef)" if exp else "coef",
        "std_err": "std err",
        "statistic": name,
        **({"df": "df"} if "df" in frame else {}),
        "pvalue": f"P>{name}" if sides.both and isinstance(method, Pivotal) else "p-value",
        "lower": f"[{below:g}",
        "upper": f"{1 - alpha + below:.10g}]",
    }
    if not method.has_statistic:
        del headers["statistic"]
    rows = [[show(label), *map(_number, row)] for label, *row in frame[list(headers)].itertuples()]
    notes = [*description.notes, *method.notes(description, frame)]
    if exp:
        notes.append("Estimates and limits are exponentiated; standard errors are not.")
        if estimates.scales.any():
            notes.append(f"Nor is {estimates.targets.named(estimates.scales)}.")
    traits = estimates.targets.traits
    if (ratios := traits.logged | (traits.null == 1)).any():
        notes.append(f"The test is of the value 1 for {estimates.targets.named(ratios)}.")
    if (untested := np.isnan(traits.null)).any():
        notes.append(f"There is no test of {estimates.targets.named(untested)}, which cannot be 0.")
    if (traits.effect != 1).any():
        notes.append("Tests and limits allow for the covariates' sampling variance.")
    if "df" in frame:
        notes.append("The reference distribution is F(1, df).")
    elif df is not None:
        notes.append(f"The reference distribution is F(1, {df:g}).")
    for status, text in _STATUSES.items():
        if (which := (frame.lower_status == status) | (frame.upper_status == status)).any():
            notes.append(f"A limit {text} for: {', '.join(map(show, frame.index[which]))}.")
    numbers = frame[list(headers)].rename(
        columns=headers | {"estimate": "Coef.", "std_err": "Std.Err."}
    )
    head = TextTable([[f"{key}:", value] for key, value in facts.items()], None, description.title)
    return TextSummary([head, TextTable(rows, list(headers.values()))], notes, numbers)
