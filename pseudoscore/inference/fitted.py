"""A fitted model as inference sees it, and the small protocols for what it may offer.

With those of `engine.capabilities` and `variances`, they decide which methods and verbs it has.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from ..data.frames import as_index
from ..data.grouping import Grouping
from ..data.subjects import Subjects
from ..engine.problem import Problem
from ..numerics.linalg import Array
from .description import Description
from .exact.conditioning import Counts
from .parameters import Parameters
from .simulation.replicates import Replicates


class FittedModel(ABC):
    problem: Problem
    parameters: Parameters

    @abstractmethod
    def describe(self) -> Description: ...

    def refusal(self, need: type) -> str | None:
        """Why a capability that this kind of model has cannot be used on these data."""
        return None

    def reservation(self, need: type, analysis: Any, matrix: Array) -> str | None:
        """Why a method that needs it is unreliable for some of these contrasts."""
        return None

    def labelled_params(self) -> Any:
        """Anything with the type, shape and labels of the results' `params`."""
        return pd.Series(0.0, as_index(self.parameters.labels or self.parameters.names))

    def as_conf_int(self, values: Array, labels: list[Any], whole: bool) -> Any:
        """Limits in the form of the results' own; `whole` says that every parameter is there."""
        return pd.DataFrame(values, index=as_index(labels))


@dataclass(frozen=True)
class Structure:
    """What makes one model nested in another."""

    kind: str
    data: dict[str, Any]  # the responses, and whatever else two fits must share
    designs: list[Array]  # centred, if the model has constants of its own such as cut points
    positions: Array  # of the parameters that their columns multiply
    size: int
    # For each random effect: its design, and the parameters that are 0 without it.
    random: dict[str, tuple[Array, list[int]]] = field(default_factory=dict)

    def placed(self, matrix: Array) -> Array:
        """From a column for each of the designs' to one for each parameter."""
        whole = np.zeros((len(matrix), self.size), matrix.dtype)
        whole[:, self.positions] = matrix
        return whole


class HasStructure(Protocol):
    def structure(self) -> Structure: ...


@dataclass(frozen=True)
class Maximised:
    nobs: float
    llf: float
    size: int
    deviance: float  # against a model that predicts every subject's response
    surprisal: float  # -2 log of the chance of the subjects' responses; inf for a density
    residual_squares: float | None = None  # over the scale, for a normal model


class HasLikelihood(Protocol):
    def maximised(self) -> Maximised: ...


class HasSubjects(Protocol):
    def subjects(self) -> Subjects:
        """Independent ones, which a survey design can weight."""


class Resamples(Protocol):
    def resampled(self) -> tuple[Problem, Grouping]:
        """What the bootstrap refits, and what it draws."""


class Simulates(Protocol):
    def simulate(self, rng: np.random.Generator, reps: int) -> Iterator[Replicates]: ...


class HasSufficientStatistics(Protocol):
    def sufficient_statistics(self) -> Counts: ...


class HasTable(Protocol):
    def with_estimand(self, estimand: Any) -> FittedModel:
        """The model whose one parameter is this function of the cell probabilities."""


class Derived(NamedTuple):
    label: str
    function: Callable[[Array], Any]  # of the model's parameters, which may be jets
    range: tuple[float, float] = (-np.inf, np.inf)
    null: float = 0.0


class HasDerived(Protocol):
    """Its results show functions of its parameters."""

    def derived(self) -> list[Derived]:
        """One for each of the results' `params`."""

    def named_estimands(self) -> dict[str, Callable[[], list[Derived]]]: ...

    def as_reported(self) -> Any:
        """The `Analysis` of the results' own estimates and covariance, if they have one."""
