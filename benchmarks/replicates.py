"""The limits of many simulated samples at once, by the engine's own batches."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pseudoscore.engine.search.inversion import upper_limits
from pseudoscore.inference.method import METHODS
from pseudoscore.inference.pivots import Root
from pseudoscore.inference.sandwich import Sandwich
from pseudoscore.inference.targets import select
from pseudoscore.inference.variances import ModelBased
from pseudoscore.verbs.reading import analysis_of

Limits = dict[str, np.ndarray]  # by method: (samples, 2)


def limits_of_responses(
    results: Any, responses: np.ndarray, column: int, methods: Sequence[str], **options: Any
) -> Limits:
    """95% limits for one parameter, with each row of `responses` in place of the fit's own."""
    analysis = analysis_of(results, options)
    own, count = analysis.variance, len(responses)
    likelihood = own.problem.likelihood
    if hasattr(likelihood, "with_responses"):
        problem = own.problem.with_likelihood(
            likelihood.with_responses(responses / analysis.model.unit)
        )
    else:
        problem = own.problem.with_likelihood(likelihood.with_rows(response=responses))
    if isinstance(own, Sandwich):
        variance: Any = type(own)(problem, own.grouping, own.df, own.correction)
    else:
        variance = ModelBased(problem)
    targets, sets = select(analysis.parameters, [column]), np.zeros((count, 1), int)
    posed = targets.posed(variance, analysis.parameters.basis, sets, np.arange(count))
    variance, dataset, contrast = posed.variance, posed.dataset, posed.contrast[:, 0]
    infinite, limits = variance.infinite(dataset, contrast), {}
    for name in methods:
        method: Any = METHODS[name]()
        critical = method.reference(posed).critical(0.025) + np.zeros(count)
        if method.refits:
            root = Root(method, variance)
            ends = [
                sign
                * upper_limits(variance.problem, root, dataset, sign * contrast, critical).value
                for sign in (-1, 1)
            ]
        else:
            centre = (contrast * variance.problem.full.params[dataset]).sum(1)
            half = np.where(infinite, np.inf, critical * variance.standard_error(dataset, contrast))
            ends = [centre - half, centre + half]
        limits[name] = np.transpose(ends)
    return limits


def summarise(parts: list[Limits], truth: float) -> pd.DataFrame:
    """Percentages of all the samples, and the median length of the intervals that exist."""
    rows = {}
    for method in parts[0]:
        low, high = np.concatenate([part[method] for part in parts]).T
        length = high - low
        shares = {
            "covers": (low <= truth) & (truth <= high),
            "above": low > truth,
            "below": high < truth,
            "infinite": np.isinf(length),
            "none": np.isnan(length),
        }
        rows[method] = {name: round(100 * share.mean(), 2) for name, share in shares.items()}
        rows[method] |= {"length": np.nanmedian(length).round(3), "samples": len(low)}
    return pd.DataFrame(rows).T.rename_axis("method")
