"""From the results that a user passes to the analysis behind them."""

from typing import Any

from ..inference.analysis import Analysis
from ..inference.robust import with_design


def analysis_of(results: Any, options: dict[str, Any], exog_extra: Any = None) -> Analysis:
    """Takes `design` and `estimand` out of the options."""
    analysis = _plain(results, exog_extra)
    if (design := options.pop("design", None)) is not None:
        analysis = with_design(analysis, design)
    if (estimand := options.pop("estimand", None)) is None:
        return analysis
    if analysis.derive is None:
        raise ValueError(
            "estimand= is a function of a table's probabilities, so it needs "
            "ConstrainedMultinomial or one of the three constrained models. Use contrasts= here."
        )
    return analysis.derive(estimand)


def _plain(results: Any, exog_extra: Any) -> Analysis:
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
