"""What the verbs need to know about a fit: its problem, its labels and its valid methods."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..data.grouping import Grouping
from ..data.subjects import Subjects
from ..engine.problem import Problem
from ..engine.reparametrised import Functions
from ..numerics.linalg import Array, square_root, transpose, vecmat
from .exact.conditioning import Counts
from .simulation.replicates import Replicates

LIKELIHOOD_METHODS = ("wald", "profile", "score", "pseudo_score", "power_divergence")
CONDITIONAL_METHODS = ("exact", "mid_p", "conditional_score")
ADDED = " (added)"  # ends the names of the parameters of `exog_extra`


@dataclass(frozen=True)
class Description:
    """The text of a summary that does not depend on the method."""

    title: str
    facts: dict[str, str]
    notes: list[str]


@dataclass(frozen=True)
class Reported:
    """The estimates and covariance that the user has already seen, for Wald's method to match."""

    params: Array
    covariance: Array


@dataclass(frozen=True)
class Predictions:
    """Fitted means, as an increasing function `mean` of matrix @ params + shift.

    Where that is not linear, `curved` holds the true functions of the problem's parameters and
    the directions that `ShearedProblem` needs.
    """

    index: pd.Index
    matrix: Array
    shift: Array
    mean: Callable[[Array], Array]
    curved: tuple[Functions, Array] | None = None


@dataclass(frozen=True)
class Structure:
    """What makes one model nested in another."""

    kind: str
    data: list[Array]  # the responses, weights and offsets
    designs: list[Array]  # centred, if the model has constants of its own such as cut points
    positions: Array  # of the parameters that their columns multiply
    size: int

    def placed(self, matrix: Array) -> Array:
        """From a column for each of the designs' to one for each parameter."""
        whole = np.zeros((len(matrix), self.size), matrix.dtype)
        whole[:, self.positions] = matrix
        return whole


def centred(design: Array) -> Array:
    return (design - design.mean(0)) * (np.ptp(design, axis=0) > 0)


@dataclass(frozen=True)
class Likelihood:
    nobs: float
    llf: float
    size: int
    deviance: float  # against a model that predicts every subject's response
    shortfall: float  # -2 log of the chance of the subjects' responses; inf for a density
    residual_squares: float | None = None  # over the scale, for a normal model


def as_labelled(values: Array, labels: list[Any], whole: bool) -> Any:
    return pd.DataFrame(values, index=as_index(labels))


def as_index(labels: list[Any]) -> pd.Index:
    if len(labels) < 100 and all(type(label) is str for label in labels):
        return _named(*labels).copy()
    return pd.Index(labels, tupleize_cols=all(isinstance(label, tuple) for label in labels))


@lru_cache(maxsize=16)
def _named(*names: str) -> pd.Index:
    """pandas takes as long to infer that these are strings as a small refit takes."""
    return pd.Index(names)


@dataclass(frozen=True)
class Analysis:
    problem: Problem
    names: list[str]
    basis: Array  # the user's parameters are basis @ the problem's
    describe: Callable[[], Description]
    terms: dict[str, list[str]] = field(default_factory=dict)
    methods: tuple[str, ...] = LIKELIHOOD_METHODS
    # For a method that cannot be used on these data, the reason and the remedy.
    obstacle: Callable[[str], str | None] = lambda method: None
    # For a method that is unreliable for some of these contrasts (in the user's terms), why.
    caution: Callable[[str, Array], str | None] = lambda method, contrasts: None
    # Bounds that Wald limits keep to as well, by the parameter's position.
    ranges: dict[int, tuple[float, float]] = field(default_factory=dict)
    df_resid: float | None = None  # for an F reference; None for chi-squared
    aliases: Array | None = None  # columns: changes of the parameters that change no fitted value
    dispersions: tuple[int, ...] = ()  # the parameters that no fitted mean depends on
    reported: Reported | None = None
    labels: list[Any] | None = None  # what results call the parameters, if not their names
    # Limits in the form of the results' own conf_int, from their labels and whether that is all.
    package: Callable[[Array, list[Any], bool], Any] = as_labelled
    # From new data, an offset and an exposure, each of which may be None.
    predictions: Callable[[Any, Any, Any], Predictions] | None = None
    derive: Callable[[Any], "Analysis"] | None = None  # for a function of the cell probabilities
    counts: Callable[[], Counts] | None = None  # for conditional inference
    units: Callable[[], Subjects] | None = None
    # What the bootstrap refits, and what it draws.
    resampled: Callable[[], tuple[Problem, Grouping]] | None = None
    takes_design: bool = True
    structure: Callable[[], Structure] | None = None
    likelihood: Callable[[], Likelihood] | None = None
    undefined: bool = False  # the only parameter's estimate is 0/0
    # From a generator and a count, data sets simulated from the fit.
    replicates: Callable[[np.random.Generator, int], Iterator[Replicates]] | None = None

    def loadings(self, matrix: Array, dataset: Array) -> Array:
        """L, such that L L' is the covariance of these contrasts' estimates."""
        if self.reported is None:
            return vecmat(matrix @ self.basis, self.problem.factor[dataset])
        return matrix @ square_root(self.reported.covariance).T

    def covariance(self, matrix: Array) -> Array:
        """Of the estimates of matrix @ params, for one matrix or a stack."""
        if self.reported is not None:
            return matrix @ self.reported.covariance @ transpose(matrix)
        loading = matrix @ self.basis @ self.problem.factor[0]
        return loading @ transpose(loading)

    def estimable(self, matrix: Array) -> Array:
        """Whether aliasing spares each contrast."""
        if self.aliases is None or not self.aliases.size:
            return np.ones(matrix.shape[:-1], bool)
        size = np.abs(matrix) @ np.abs(self.aliases)
        return (np.abs(matrix @ self.aliases) <= 1e-7 * size).all(-1)
