"""From the results that a user passes to the analysis behind them."""

from typing import Any

from ..analysis import Analysis


def analysis_of(results: Any) -> Analysis:
    if hasattr(results, "_analysis"):
        return results._analysis()
    if hasattr(results, "fit"):
        raise ValueError("This is a model, not its results. Pass model.fit().")
    raise ValueError(f"Results of type {type(results).__name__} are not supported.")
