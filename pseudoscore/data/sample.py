"""The one form that every kind of input is read into, and the checks that all kinds share."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, DroppedDataWarning, listing, warn
from ..numerics.linalg import Array
from .subjects import Source

if TYPE_CHECKING:
    from .formula import Formula


@dataclass(frozen=True)
class Layout:
    """What a model needs of its data."""

    cut_points: bool = False  # they take the place of an intercept
    matched: bool = True  # every occasion has the same categories
    timed: bool = True  # long data must say which occasion each row is from
    complete: bool = True  # every subject is seen at every occasion
    keeps_unused: bool = False  # a category that nobody chose still belongs to the scale
    occasions: tuple[int, float] = (1, np.inf)  # how many there may be

    @property
    def sums_gaps(self) -> bool:
        """Whether a missed occasion is part of the model, and is summed over."""
        return self.timed and not self.complete


@dataclass(frozen=True)
class Covariates:
    matrix: Array
    names: list[str]
    terms: dict[str, list[str]] = field(default_factory=dict)
    formula: "Formula | None" = None
    # For each term that is one factor, its levels and their rows of the design.
    codings: dict[str, tuple[list[Any], Array]] = field(default_factory=dict)


@dataclass(frozen=True)
class Gaps:
    """The occasions that subjects missed between two of their responses."""

    subject: Array
    occasion: Array
    matrix: Array  # the design there


@dataclass(frozen=True)
class Sample:
    """One row for each response of each subject."""

    response: Array  # positions in the occasion's levels
    subject: Array
    occasion: Array  # all 0 when the data have no occasions
    row_weights: Array
    weights: Array  # for each subject
    covariates: Covariates
    levels: list[list[Any]]  # for each occasion
    occasions: list[str]
    name: str
    # The rows that predictions are for when no new data are given, and their labels.
    shown: Array
    shown_labels: pd.Index | list[Any]
    source: Source | None = None  # None for a table
    subject_labels: list[Any] | None = None
    gaps: Gaps | None = None
    offset: Array | None = None

    def wide(self) -> tuple[Array, Array]:
        """Responses (subjects, occasions) and their covariates, for complete subjects."""
        order = np.lexsort((self.occasion, self.subject))
        shape = len(self.weights), len(self.occasions)
        matrix = self.covariates.matrix
        return self.response[order].reshape(shape), matrix[order].reshape(*shape, matrix.shape[1])


def check_counts(counts: Array, name: str) -> None:
    for bad, what in (
        (~np.isfinite(counts), "missing (NaN) or infinite"),
        (counts < 0, "negative"),
    ):
        if bad.any():
            where = np.argwhere(bad)[0].tolist()
            raise ValueError(
                f"{name} has {bad.sum()} {what} count(s), the first at position {where}. "
                "Counts must be finite and 0 or more; write 0 for an empty cell."
            )
    if not counts.any():
        raise ValueError(f"{name} has no observations: it is empty or every count is zero.")
    if (np.abs(counts - np.rint(counts)) > 1e-9).any():
        sums = [counts.sum()] + [counts.sum(axis) for axis in range(counts.ndim)]
        shares = any(np.allclose(s, whole, rtol=0.02) for s in sums for whole in (1, 100))
        if shares or counts.max() <= 1:
            warn(
                f"{name} looks like proportions or percentages, not counts: its {counts.size} "
                f"values sum to {counts.sum():g}, which is taken as the sample size. "
                "Pass the counts to get valid intervals.",
                DataWarning,
            )


def drop_unused(sample: Sample, layout: Layout) -> Sample:
    """Remove the categories that nobody chose, for which the model has no parameter."""
    count = len(sample.occasions)
    sets = [list(range(count))] if layout.matched else [[i] for i in range(count)]
    response, levels = sample.response.copy(), list(sample.levels)
    for occasions in sets:
        rows = slice(None) if layout.matched else sample.occasion == occasions[0]
        labels = levels[occasions[0]]
        name = sample.name if layout.matched else sample.occasions[occasions[0]]
        used = np.bincount(response[rows], minlength=len(labels)) > 0
        if layout.keeps_unused:
            used[:] = True
        if used.sum() < 2:
            raise ValueError(
                f"Every response of {name} is in the category {labels[used.argmax()]!r}, so the "
                "parameters are not identified. The model needs at least two categories in use."
            )
        if not used.all():
            unused = [label for label, keep in zip(labels, used, strict=True) if not keep]
            warn(
                f"Dropped {len(unused)} of {len(labels)} categories of {name}, unused by any "
                f"subject: {listing(unused)}.",
                DroppedDataWarning,
            )
            response[rows] = (np.cumsum(used) - 1)[response[rows]]
            for occasion in occasions:
                levels[occasion] = [x for x, keep in zip(labels, used, strict=True) if keep]
    return replace(sample, response=response, levels=levels)


def check_occasions(count: int, layout: Layout) -> None:
    fewest, most = layout.occasions
    if not fewest <= count <= most:
        wanted = f"exactly {fewest}" if fewest == most else f"at least {fewest}"
        raise ValueError(
            f"The model needs {wanted} responses for each subject, but the data have {count}. "
            "Give them as the axes of a table, as columns ('y1 + y2 ~ ...'), or in long form "
            "with groups= and time=. Covariates need from_formula."
        )


def occasion_effects(occasion: Array, occasions: list[str], intercept: bool) -> Covariates:
    """The design of the formula `~ occasion`."""
    names = [f"occasion[T.{label}]" for label in occasions[1:]]
    matrix = np.eye(len(occasions))[occasion]
    matrix[:, 0] = 1.0
    terms = {"occasion": names} if names else {}
    codings = {"occasion": (occasions, np.eye(len(occasions))[:, 1:])}
    if intercept:
        return Covariates(matrix, ["Intercept", *names], terms, None, codings)
    return Covariates(matrix[:, 1:], names, terms, None, codings)
