"""What a verb works on: a fitted model, with the variance that its tests are to use."""

from dataclasses import dataclass
from typing import Any

from ..engine.capabilities import has
from ..engine.problem import Problem
from ..numerics.linalg import Array
from .description import Description
from .fitted import FittedModel
from .parameters import Parameters
from .variances import ModelBased, Variance


@dataclass(frozen=True)
class Reported:
    """The estimates and covariance that the user has already seen, for Wald's method to match."""

    params: Array
    covariance: Array


@dataclass(frozen=True)
class Analysis:
    model: FittedModel
    variance: Variance
    reported: Reported | None = None

    @classmethod
    def of(cls, model: FittedModel) -> "Analysis":
        return cls(model, ModelBased(model.problem))

    @property
    def problem(self) -> Problem:
        return self.variance.problem

    @property
    def parameters(self) -> Parameters:
        return self.model.parameters

    def provider(self, need: type) -> Any:
        """Whichever part has a capability, or None."""
        parts = self.variance, self.model, self.problem.likelihood
        return next((part for part in parts if has(part, need)), None)

    def refusal(self, *needs: type) -> str | None:
        """None if the fit has these capabilities; otherwise the reason, which may be empty."""
        for need in needs:
            if (reason := self.variance.refusal(need) or self.model.refusal(need)) is not None:
                return reason
            if self.provider(need) is None:
                return ""
        return None

    def require(self, need: type, message: str) -> Any:
        if (reason := self.refusal(need)) is not None:
            raise ValueError(f"{message} {reason}".strip())
        return self.provider(need)

    def describe(self) -> Description:
        return self.variance.describe(self.model.describe())
