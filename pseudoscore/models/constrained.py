"""A table under the user's own link or constraint."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.linalg import block_diag, null_space

from ..data.design import standardise
from ..data.frames import as_floats
from ..data.subjects import Subjects
from ..data.table import read_counts
from ..engine.links import LinearLink, Link
from ..engine.multinomials import TableModel, Tables
from ..engine.solvers.constrained import TableProblem
from ..engine.solvers.lagrange import linearised, whitened_design
from ..exceptions import listing
from ..inference.fitted import FittedModel
from ..inference.simulation.multinomials import cell_subjects
from ..inference.table_estimands import FlatTable, TableModelFit, table_estimand
from ..likelihoods.tables.compound import Combined
from ..likelihoods.tables.functions import FunctionLink
from ..likelihoods.tables.sampling import DEPENDENT, influences, ordinary_point, samples_of
from ..numerics.linalg import Array, independent_columns, norm, quiet
from .categorical_results import FittedCounts
from .fitted import CategoricalFit
from .tabulated import ConstrainedModel

_LOOSENED = 2e-4  # a spare binomial's share of a tie's standard error; its square shows in a limit
_LEAST_UNIT = 0.05  # of the parameters' own spread, for a step along a tie


class GeneralTableFit(CategoricalFit, TableModelFit):
    def subjects(self) -> Subjects:
        return cell_subjects(self.problem)

    def with_estimand(self, estimand: Any) -> FittedModel:
        return table_estimand(self.model._table, estimand, self)


class ConstrainedMultinomial(ConstrainedModel):
    """A table whose probabilities satisfy link(p) = exog @ beta, constraint(p) = 0, or both.

    With neither, the model is saturated. ``conf_int(estimand=f)`` gives the interval for any
    smooth function of ``p``, and ``predict`` gives the fitted ``p``.

    Parameters
    ----------
    table : array_like
        Counts, with any number of axes, which are used in the order given.
    link, constraint : callable, optional
        Smooth NumPy functions of ``p``, which has the table's shape. Derivatives are found for you.
    exog : array_like, optional
        A row for each value of the link; a DataFrame names the parameters. By default each
        value is a parameter.
    sampling : str, int or tuple of int
        ``"multinomial"`` or ``"poisson"``, where ``p`` sums to 1; or ``"rows"``, ``"columns"`` or
        the axes whose totals are fixed, where it sums to 1 within each sample.

    Examples
    --------
    Marginal homogeneity, and the chance of agreement under it:

    >>> import numpy as np
    >>> import pseudoscore as ps
    >>> def differences(p):
    ...     return (p.sum(0) - p.sum(1))[:-1]
    >>> results = ps.ConstrainedMultinomial(ps.datasets.gss(), constraint=differences).fit()
    >>> results.conf_int(method="score", estimand=np.trace).round(3)
               0      1
    trace  0.405  0.579
    """

    _title, _fitted = "Constrained multinomial model", GeneralTableFit

    def __init__(
        self,
        table: Any,
        *,
        link: Callable[[Array], Any] | None = None,
        exog: Any = None,
        constraint: Callable[[Array], Any] | None = None,
        sampling: Any = "multinomial",
    ) -> None:
        counts = read_counts(table)
        samples = samples_of(counts, sampling)
        if link is None and exog is not None:
            raise ValueError("exog needs a link: the model is link(p) = exog @ beta.")
        point, cells = ordinary_point(counts.ravel(), samples), slice(counts.size)
        links: dict[str, Link] = {
            name: FunctionLink(function, name, counts.shape, samples, point).simplest()
            for name, function in (("link", link), ("constraint", constraint))
            if function is not None
        }
        design, names = _design(exog, 0 if link is None else links["link"].size)
        design = np.pad(
            design, ((0, 0 if constraint is None else links["constraint"].size), (0, 0))
        )
        parts = [(one, cells) for one in links.values()]
        self._table = FlatTable(counts.ravel(), counts.shape, samples, parts, design)
        self._shape, self._terms, self.nobs = counts.shape, {}, float(counts.sum())
        self.sampling, self._kinds = sampling, list(links)
        self._problem, self._basis = _build(self._table, names)
        super().__init__(counts.ravel(), None)
        self._name("table", names)

    @classmethod
    def from_table(cls, table: Any, **options: Any) -> Self:
        """The same as calling the class."""
        return cls(table, **options)

    @classmethod
    def from_formula(cls, *args: Any, **options: Any) -> Any:
        """Not available: the model is given by functions of a table."""
        raise ValueError("ConstrainedMultinomial takes a table. Make one with pd.crosstab.")

    def _cells(self) -> FittedCounts:
        table, problem = self._table, self._problem
        fitted = problem.fitted[0, 0, : len(table.counts)]
        fitted = np.where(problem.full.converged[0], fitted, np.nan)
        df_resid = len(table.constraints)
        free = len(table.counts) - table.samples.shape[1] - df_resid
        return FittedCounts.of(
            table.counts.reshape(self._shape), fitted.reshape(self._shape), df_resid, free
        )

    def _notes(self) -> list[str]:
        forms = {"link": "link(p) = exog @ beta", "constraint": "constraint(p) = 0"}
        model = " and ".join(forms[kind] for kind in self._kinds) or "saturated"
        return [f"Model: {model}", f"Sampling: {self.sampling}"]

    def predict(self, params: Any = None, exog: Any = None, *, which: str | None = None) -> Array:
        """The fitted probabilities, in the table's shape."""
        if exog is not None or which is not None:
            raise ValueError("This model predicts its own table alone: pass no arguments.")
        table = self._table
        totals = table.counts @ table.samples @ table.samples.T
        return self._cells().fitted / totals.reshape(self._shape)


def _design(exog: Any, rows: int) -> tuple[Array, list[str]]:
    design = np.eye(rows) if exog is None else as_floats(exog, "exog")
    design = design[:, None] if design.ndim == 1 else design
    if design.ndim != 2 or len(design) != rows or np.isnan(design).any():
        raise ValueError(
            f"exog must be finite, with a row for each of the link's {rows} values, but has shape "
            f"{design.shape}."
        )
    names = [f"x{i + 1}" for i in range(design.shape[1])]
    names = [str(name) for name in exog.columns] if isinstance(exog, pd.DataFrame) else names
    if names:
        standardise(design, names, centre=False)  # which refuses aliased columns
    return design, names


@quiet
def _build(table: FlatTable, names: list[str]) -> tuple[TableProblem, Array]:
    """The problem, in units of about one subject's standard deviation, and its basis."""
    counts, samples, parts, rows = table.counts, table.samples, list(table.links), len(table.exog)
    constraints, matrix = table.constraints, np.eye(rows)
    _check(
        table,
        Combined(parts, np.r_[constraints, np.linalg.pinv(table.exog)]),
        len(constraints),
        names,
    )

    # Values such as the logs of all the cells are tied together by the totals. The solver needs
    # them free, so each tie is loosened by a spare binomial, too slightly to show in any limit.
    spread = influences(Combined(parts, matrix), table.point, samples)
    lengths = norm(spread.T) + ~spread.any(0)
    ties = null_space(spread / lengths, DEPENDENT) if rows else matrix
    for tie in ties.T:
        parts.append((LinearLink(np.array([[1.0, -1.0]])), slice(len(counts), len(counts) + 2)))
        matrix = np.c_[matrix, _LOOSENED * lengths * tie]
        counts = np.r_[counts, np.full(2, np.ceil(table.counts.sum() / 2))]
        samples = block_diag(samples, np.ones((2, 1)))
    model = TableModel.of(Combined(parts, matrix), samples, table.exog[None])
    basis = np.empty((0, 0))
    if names:
        point = ordinary_point(counts, samples)[None, None]
        basis = whitened_design(linearised(model, point, np.ones_like(point)), model.exog)[1][0] / 2
        if ties.size:  # keep a unit step in the tied directions from being a tiny one
            vectors, sizes, _ = np.linalg.svd(basis / norm(basis)[:, None])
            basis = norm(basis)[:, None] * vectors * np.maximum(sizes, _LEAST_UNIT)
    model = replace(model, exog=model.exog @ basis)
    return TableProblem(Tables(model, counts[None, None]), several_maxima=True), basis


def _check(table: FlatTable, link: Link, count: int, names: list[str]) -> None:
    """The link holds `count` constraints, and then the parameters."""
    spread = influences(link, table.point, table.samples)
    if redundant := count - independent_columns(spread[:, :count], DEPENDENT).sum():
        raise ValueError(
            f"{redundant} of the model's {count} constraints are redundant: they follow from the "
            "others, or from the totals that the sampling plan fixes (as the last category of a "
            "margin does). Leave them out."
        )
    fixed = [
        name
        for j, name in enumerate(names)
        if not independent_columns(spread[:, [*range(count), count + j]], DEPENDENT)[-1]
    ]
    if fixed:
        raise ValueError(
            f"{listing(fixed)} is not identified under this sampling plan: the fixed totals "
            "and constraints already determine it. Leave it out of the link, or change sampling=."
        )
