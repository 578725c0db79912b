"""From the results that a user passes to the analysis behind them."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from ..inference.analysis import Analysis
from ..inference.fitted import FittedModel, HasTable
from ..inference.sandwich import with_design


def analysis_of(results: Any, options: dict[str, Any], exog_extra: Any = None) -> Analysis:
    """Takes `design`, `estimand` and `design_effect` out of the options."""
    analysis = _plain(results, exog_extra)
    if (design := options.pop("design", None)) is not None:
        analysis = with_design(analysis, design)
    if (estimand := options.pop("estimand", None)) is not None:
        message = (
            "estimand= is a function of a table's probabilities, so it needs "
            "ConstrainedMultinomial or one of the three constrained models. Use contrasts= here."
        )
        table = analysis.require(HasTable, message)
        if not analysis.variance.model_based:
            raise ValueError(
                "estimand= assumes independent subjects. Use contrasts=, or pass design_effect=."
            )
        analysis = Analysis.of(table.with_estimand(estimand))
    effect = options.pop("design_effect", 1.0)
    if not isinstance(effect, Real) or not 0 < float(effect) < np.inf:
        raise ValueError(f"design_effect must be a positive number, not {effect!r}.")
    if effect == 1:
        return analysis
    return replace(
        analysis, variance=analysis.variance.with_reference(analysis.variance.df, float(effect))
    )


def _plain(results: Any, exog_extra: Any) -> Analysis:
    if isinstance(results, FittedModel):
        return Analysis.of(results)
    if hasattr(results, "fit"):
        raise ValueError("This is a model, not its results. Pass model.fit().")
    if hasattr(results, "_analysis"):
        return results._analysis(exog_extra)
    if not hasattr(getattr(results, "model", None), "data") or not hasattr(results, "params"):
        raise ValueError(
            f"A {type(results).__name__} is not a fitted model. Pass the results of a statsmodels "
            "or pseudoscore model's fit()."
        )
    # The adapters import most of statsmodels, which the table models and proportions never need.
    from ..adapters.adapt import adapt

    return adapt(results, exog_extra)
