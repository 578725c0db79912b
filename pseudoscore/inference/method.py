"""What a method is, and the registry of them all."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from ..numerics.linalg import Array
from .analysis import Analysis
from .description import Description
from .estimates import Estimates
from .few_clusters import warn_if_no_spread
from .outcomes import HypothesisTest, Limits
from .reference import Reference, Sides
from .sandwich import Sandwich
from .variances import Posed

METHODS: dict[str, type["Method"]] = {}


@dataclass(frozen=True)
class Method(ABC):
    """A subclass with a `name` is registered under it. Its dataclass fields are its options."""

    name: ClassVar[str]
    title: ClassVar[str]
    needs: ClassVar[tuple[type, ...]] = ()  # capabilities of the model, likelihood or variance
    rank: ClassVar[int] = 100  # its place in lists
    usual: ClassVar[bool] = False  # whether it is among those that are compared by default
    has_statistic: ClassVar[bool] = True
    relies_on_std_err: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            METHODS[cls.name] = cls

    @classmethod
    def refusal(cls, analysis: Analysis) -> str | None:
        return analysis.refusal(*cls.needs)

    @abstractmethod
    def limits(self, estimates: Estimates, sides: Sides, tail: float) -> Limits:
        """With the error rate `tail` on each side that has a limit."""

    @abstractmethod
    def test(self, estimates: Estimates, sides: Sides) -> HypothesisTest:
        """The joint test that the targets are 0."""

    @abstractmethod
    def table(
        self, estimates: Estimates, sides: Sides, tail: float
    ) -> tuple[Limits, dict[str, Array]]:
        """The limits, with columns for each target's test of 0: `statistic`, `pvalue`, others."""

    def test_added(self, estimates: Estimates, sides: Sides) -> HypothesisTest:
        """As `test`, where the user's fit is the restricted one."""
        raise ValueError("exog_extra gives the score test alone. For the others, use anova.")

    def reference(self, posed: Posed) -> Reference:
        """For each set of contrasts."""
        return Reference(posed.variance.df)

    def point(self, estimates: Estimates) -> tuple[Array, Array]:
        """The estimates and standard errors that go with its limits."""
        return estimates.value, estimates.std_err

    def caution(self, estimates: Estimates, limits: bool) -> None:
        """Warn of what makes the method unreliable; `limits` says that those are being found."""
        if isinstance(variance := estimates.analysis.variance, Sandwich) and self.has_statistic:
            warn_if_no_spread(variance, estimates)

    def label(self) -> str:
        return self.title

    def notes(self, description: Description, table: pd.DataFrame) -> list[str]:
        """For the foot of a summary."""
        return []
