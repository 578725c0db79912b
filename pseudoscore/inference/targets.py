"""Parameters, contrasts and hypotheses, from names, strings and matrices."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import patsy
from scipy.linalg import null_space

from ..data.frames import as_floats
from ..engine.functions import Coordinates, Functions
from ..engine.reparametrised import ReparametrisedProblem
from ..engine.solvers.explicit import ExplicitProblem
from ..engine.solvers.interior import InteriorProblem
from ..engine.solvers.tangents import TangentProblem
from ..exceptions import listing
from ..numerics.linalg import Array, Batch, independent_columns
from .parameters import Parameters
from .variances import DeltaMethod, Posed, Variance

_TYPED = 1e-8  # the relative error of a dependence among rows that someone typed


class Untestable(ValueError):
    """A hypothesis that restricts no fitted value."""


@dataclass(frozen=True)
class Traits(Batch):
    """What else is known of each target."""

    logged: Array  # it is the log of what is reported
    null: Array  # the value that a summary tests, or NaN for none
    effect: Array  # a design effect of its own
    aliased: Array  # where its gradient cannot tell

    @classmethod
    def plain(cls, count: int) -> "Traits":
        return cls(np.zeros(count, bool), np.zeros(count), np.ones(count), np.zeros(count, bool))


@dataclass(frozen=True)
class Targets:
    """The quantities matrix @ params + shift, in the user's parameters.

    With `functions`, their values for the numbers `which` stand in for the product. Estimands are
    functions with `given` traits, and their matrix holds their gradients at the estimate.
    """

    matrix: Array
    shift: Array
    labels: list[Any]
    functions: Functions | None = None
    which: Any = None
    given: Traits | None = None

    def __len__(self) -> int:
        return len(self.shift)

    @cached_property
    def traits(self) -> Traits:
        return Traits.plain(len(self)) if self.given is None else self.given

    @property
    def separately(self) -> Array:
        return np.arange(len(self))[:, None]

    def take(self, kept: Array) -> "Targets":
        labels = [self.labels[i] for i in np.flatnonzero(kept)]
        which, given = (None if x is None else x[kept] for x in (self.which, self.given))
        return Targets(self.matrix[kept], self.shift[kept], labels, self.functions, which, given)

    def named(self, which: Array) -> str:
        return listing(self.take(which).labels)

    def posed(self, variance: Variance, basis: Array, sets: Array, dataset: Any = None) -> Posed:
        """Each row of `sets` numbers targets to restrict together, by default in data set 0."""
        dataset = np.zeros(len(sets), int) if dataset is None else dataset
        if self.functions is None:
            return Posed(variance, dataset, (self.matrix @ basis)[sets])
        base = variance.problem
        coordinates = Coordinates(base, self.functions, self.which[sets], dataset)
        direct = isinstance(base, ExplicitProblem) and not isinstance(base, InteriorProblem)
        problem = (ReparametrisedProblem if direct else TangentProblem)(base, coordinates)
        variance = DeltaMethod(problem, variance, self.traits.effect[sets].mean(1))
        return Posed(variance, np.arange(len(sets)), coordinates.contrasts)


def show(label: Any) -> str:
    return ":".join(map(str, label)) if isinstance(label, tuple) else str(label)


def select(parameters: Parameters, cols: Any = None, contrasts: Any = None) -> Targets:
    names = parameters.names
    if not names:
        raise ValueError(
            "The model has no parameters. Pass estimand=, a function of its probabilities."
        )
    if contrasts is None:
        positions = list(range(len(names))) if cols is None else _positions(parameters, cols)
        labels = [(parameters.labels or names)[i] for i in positions]
        return Targets(np.eye(len(names))[positions], np.zeros(len(positions)), labels)
    if cols is not None:
        raise ValueError("Pass cols= or contrasts=, not both.")
    texts = [contrasts] if isinstance(contrasts, str) else contrasts
    if isinstance(texts, list | tuple) and texts and all(isinstance(text, str) for text in texts):
        parts = [_parse(names, text) for text in texts]
        matrix, shift = np.vstack([p[0] for p in parts]), -np.concatenate([p[1] for p in parts])
        labels = list(texts) if len(texts) == len(matrix) else describe_rows(names, matrix)
    else:
        matrix = _matrix(names, contrasts, "contrasts")
        shift = np.zeros(len(matrix))
        labels = (
            list(contrasts.index)
            if isinstance(contrasts, pd.DataFrame)
            else describe_rows(names, matrix)
        )
    if not matrix.any(1).all():
        raise ValueError("A contrast has only zeros, so it involves no parameter. Remove it.")
    return Targets(matrix, shift, labels)


def named_or_written(parameters: Parameters, items: Any) -> Targets:
    """Each item is a parameter's name or position, a term, or a contrast."""
    parts = []
    for item in [items] if isinstance(items, str) else items:
        written = (
            isinstance(item, str) and item not in parameters.names and not _term(parameters, item)
        )
        parts.append(select(parameters, contrasts=item) if written else select(parameters, [item]))
    return Targets(
        np.concatenate([part.matrix for part in parts]),
        np.concatenate([part.shift for part in parts]),
        [label for part in parts for label in part.labels],
    )


def restrictions(parameters: Parameters, hypothesis: Any) -> Targets:
    """The quantities that a hypothesis sets to 0, without redundant ones."""
    names = parameters.names
    texts = [hypothesis] if isinstance(hypothesis, str) else hypothesis
    if isinstance(texts, list | tuple) and texts and all(isinstance(text, str) for text in texts):
        parts = [
            _parse(names, item) for text in texts for item in _term(parameters, text) or [text]
        ]
        matrix, value = np.vstack([p[0] for p in parts]), np.concatenate([p[1] for p in parts])
    elif isinstance(hypothesis, tuple) and len(hypothesis) == 2:
        matrix = _matrix(names, hypothesis[0], "R")
        value = as_floats(hypothesis[1], "q").ravel()
        if len(value) not in (1, len(matrix)) or not np.isfinite(value).all():
            raise ValueError(f"q must have a finite value for each of R's {len(matrix)} row(s).")
        value = np.broadcast_to(value, len(matrix))
    else:
        matrix = _matrix(names, hypothesis, "The hypothesis")
        value = np.zeros(len(matrix))
    units = np.abs(matrix).max(0) + ~matrix.any(0)
    keep = independent_columns((matrix / units).T)
    if not keep.any():
        raise ValueError("The hypothesis restricts no parameter.")
    implied = np.linalg.lstsq((matrix[keep] / units).T, (matrix / units).T, rcond=None)[0].T
    if not np.allclose(implied @ value[keep], value, _TYPED, _TYPED * np.abs(value).max()):
        raise ValueError("The hypothesis contradicts itself: no parameters satisfy all its rows.")
    matrix, value = _estimable_part(parameters, matrix[keep], value[keep])
    return Targets(matrix, -value, describe_rows(names, matrix))


def _estimable_part(parameters: Parameters, matrix: Array, value: Array) -> tuple[Array, Array]:
    """A row that only pins down an aliased column restricts no fitted value, so has no df."""
    if (usable := parameters.estimable(matrix)).all():
        return matrix, value
    assert parameters.aliases is not None
    overlap = matrix[~usable] @ parameters.aliases
    combinations = null_space((overlap / (np.abs(overlap).max(0) + ~overlap.any(0))).T, _TYPED).T
    matrix = np.r_[matrix[usable], combinations @ matrix[~usable]]
    if not len(matrix):
        raise Untestable(
            "The hypothesis is about aliased columns alone, each a linear combination of others, "
            "so the data cannot test it. Remove one of them, or test them together."
        )
    return matrix, np.r_[value[usable], combinations @ value[~usable]]


def _term(parameters: Parameters, text: str) -> list[str]:
    """The parameters of the formula term with this name, in any order of its factors."""

    def factors(name: str) -> list[str]:
        return sorted("".join(name.split()).split(":"))

    return next((v for term, v in parameters.terms.items() if factors(term) == factors(text)), [])


def _positions(parameters: Parameters, cols: Any) -> list[int]:
    names, positions = parameters.names, []
    single = isinstance(cols, str) or not np.iterable(cols) or show(cols) in names
    for col in [cols] if single else cols:
        col = show(col) if isinstance(col, tuple) else col
        if isinstance(col, int | np.integer) and not isinstance(col, bool):
            if not -len(names) <= col < len(names):
                raise ValueError(f"There is no position {col} among {len(names)} parameters.")
            positions.append(int(col) % len(names))
        elif isinstance(col, str) and (found := [col] if col in names else _term(parameters, col)):
            positions += [names.index(name) for name in found]
        else:
            raise ValueError(f"{col!r} is not a parameter. They are {listing(names, 30)}.")
    if not positions:
        raise ValueError("cols is empty. Name a parameter, or leave cols out to get them all.")
    return positions


def _matrix(names: list[str], values: Any, what: str) -> Array:
    if isinstance(values, pd.Series):
        values = values.to_frame().T
    if isinstance(values, pd.DataFrame) and not isinstance(values.columns, pd.RangeIndex):
        if strays := [column for column in values.columns if column not in names]:
            raise ValueError(
                f"{what} names {listing(strays)}; the parameters are {listing(names)}."
            )
        values = values.reindex(columns=names, fill_value=0.0)
    matrix = np.atleast_2d(as_floats(values, what))
    if matrix.ndim != 2 or matrix.shape[1] != len(names) or not np.isfinite(matrix).all():
        raise ValueError(
            f"{what} must be finite and have a column for each of the {len(names)} parameters "
            f"({listing(names)}), but has shape {matrix.shape}."
        )
    return matrix


def plain_names(names: list[str], text: str) -> tuple[str, list[str]]:
    """Names can hold any character, so they are swapped for plain ones before a text is read."""
    plain = [f"p{i}_" for i in range(len(names))]
    swaps = dict(zip(names, plain, strict=True))
    choices = "|".join(re.escape(name) for name in sorted(names, key=len, reverse=True))
    return re.sub(rf"(?<![\w.])({choices})(?![\w.])", lambda match: swaps[match[1]], text), plain


def _parse(names: list[str], text: str) -> tuple[Array, Array]:
    swapped, plain = plain_names(names, text)
    try:
        constraint = patsy.DesignInfo(plain).linear_constraint(swapped)
    except patsy.PatsyError as error:
        raise ValueError(
            f"{text!r} cannot be read ({error.message}). Write linear expressions such as "
            f"'b - a' or 'a = 0, b = 1' in the parameters {listing(names, 30)}."
        ) from None
    return constraint.coefs, constraint.constants.ravel()


def describe_rows(names: list[str], matrix: Array) -> list[str]:
    def one(weight: float, name: str) -> str:
        size = "" if abs(weight) == 1 else f"{abs(weight):g}*"
        return f" {'+' if weight > 0 else '-'} {size}{name}"

    texts = ["".join(one(w, n) for w, n in zip(row, names, strict=True) if w) for row in matrix]
    return [text[3:] if text.startswith(" +") else "-" + text[3:] for text in texts]
