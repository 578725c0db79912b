"""From the results that a user passes to the analysis behind them."""

from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..inference.analysis import Analysis
from ..inference.estimands.named import Estimands
from ..inference.estimates import Estimates
from ..inference.fitted import FittedModel, HasDerived, HasTable
from ..inference.parameters import Parameters
from ..inference.sandwich import with_design
from ..inference.targets import Targets, restrictions, select


class Reading(NamedTuple):
    """A fit, and the estimands that stand in for its parameters, if any."""

    analysis: Analysis
    estimands: Estimands | None

    @property
    def parameters(self) -> Parameters:
        return (self.estimands or self.analysis).parameters

    def _theirs(self, linear: Targets) -> Estimates | None:
        own = self.estimands is not None and self.estimands.own
        if not own or (reported := self.analysis.provider(HasDerived).as_reported()) is None:
            return None
        variance = reported.variance.with_reference(
            reported.variance.df, self.analysis.variance.design_effect
        )
        return Estimates(replace(reported, variance=variance), linear)

    def estimates(self, linear: Targets) -> Estimates:
        """Of combinations of those parameters."""
        targets = self.estimands.chosen(linear) if self.estimands else linear
        return Estimates(self.analysis, targets, self._theirs(linear))

    def tested(self, hypothesis: Any) -> Estimates:
        """Of the quantities that a hypothesis sets to 0."""
        if self.estimands is None:
            return Estimates(self.analysis, restrictions(self.parameters, hypothesis))
        linear = self.estimands.hypothesis(hypothesis)
        return Estimates(self.analysis, self.estimands.tested(linear), self._theirs(linear))

    def selected(self, cols: Any, contrasts: Any) -> Estimates:
        return self.estimates(select(self.parameters, cols, contrasts))


def read(results: Any, options: dict[str, Any], exog_extra: Any = None) -> Reading:
    """Takes `design`, `estimand` and `design_effect` out of the options."""
    analysis = _plain(results, exog_extra)
    if (design := options.pop("design", None)) is not None:
        analysis = with_design(analysis, design)
    estimand = options.pop("estimand", None)
    if callable(estimand) and (table := analysis.provider(HasTable)) is not None:
        if not analysis.variance.model_based:
            raise ValueError(
                "A function of a table's probabilities assumes independent subjects. Use an "
                "expression in the parameters, or pass design_effect=."
            )
        analysis, estimand = Analysis.of(table.with_estimand(estimand)), None
    effect = options.pop("design_effect", 1.0)
    if not isinstance(effect, Real) or not 0 < float(effect) < np.inf:
        raise ValueError(f"design_effect must be a positive number, not {effect!r}.")
    if effect != 1:
        variance = analysis.variance.with_reference(analysis.variance.df, float(effect))
        analysis = replace(analysis, variance=variance)
    return Reading(
        analysis,
        Estimands.shown_by(analysis) if estimand is None else Estimands.of(analysis, estimand),
    )


def analysis_of(results: Any, options: dict[str, Any]) -> Analysis:
    """For a verb that is about the model as a whole."""
    analysis, estimands = read(results, options)
    if estimands is not None and not estimands.own:
        raise ValueError("This verb takes no estimand. Use conf_int or hypothesis_test.")
    return analysis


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
