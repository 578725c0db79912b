"""Any smooth function of the cell probabilities, as the one parameter of a constrained table."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag, null_space

from ..data.grouping import Grouping
from ..engine.links import Link
from ..engine.multinomials import TableModel, Tables
from ..engine.problem import Problem
from ..engine.solvers.constrained import TableProblem
from ..likelihoods.tables.compound import Combined
from ..likelihoods.tables.functions import FunctionLink
from ..likelihoods.tables.ranges import Range
from ..likelihoods.tables.sampling import (
    DEPENDENT,
    check_size,
    influences,
    normalised,
    ordinary_point,
)
from ..numerics.linalg import Array, independent_columns, norm, quiet
from .description import Description
from .fitted import FittedModel
from .parameters import Parameters
from .simulation.multinomials import cell_subjects, table_replicates
from .simulation.replicates import Replicates

_SMALL = 1e-3  # of an estimand's scale: far above the stand-in counts' effect, far below the data's
_EPSILONS = (
    1e-8,
    1e-11,
)  # subjects in the empty cells, at which a value that has a limit has settled
_NUDGE = 1e-7  # of each count, which moves no limit by its stated accuracy


@dataclass(frozen=True)
class FlatTable:
    """A model of one flattened table: links(p) = exog @ params."""

    counts: Array
    shape: tuple[int, ...]
    samples: Array
    links: list[tuple[Link, slice]]
    exog: Array

    @classmethod
    def of(cls, problem: TableProblem, shape: tuple[int, ...]) -> "FlatTable":
        counts, model = problem.likelihood.counts[0], problem.model
        check_size(counts.size, model.link.linear)
        strata, cells = counts.shape
        links = [(model.link, slice(i * cells, (i + 1) * cells)) for i in range(strata)]
        exog = model.exog[:, model.samples.shape[1] :].reshape(strata * model.link.size, -1)
        return cls(counts.ravel(), shape, np.kron(np.eye(strata), model.samples), links, exog)

    @property
    def constraints(self) -> Array:
        """The combinations of the links that the model sets to 0."""
        return null_space(self.exog.T).T if self.exog.size else np.eye(len(self.exog))

    @property
    def point(self) -> Array:
        return ordinary_point(self.counts, self.samples)


class TableModelFit(FittedModel):
    """What follows from having a `TableProblem`."""

    problem: TableProblem

    def resampled(self) -> tuple[Problem, Grouping]:
        return self.problem, cell_subjects(self.problem).independent()

    def simulate(self, rng: np.random.Generator, reps: int) -> Iterator[Replicates]:
        return table_replicates(self.problem, rng, reps)


@dataclass
class TableEstimand(TableModelFit):
    problem: TableProblem
    parameters: Parameters
    source: FittedModel | None

    def describe(self) -> Description:
        plain = self.source.describe() if self.source else Description("")
        return replace(plain, title=f"{plain.title}: a function of its probabilities")


@quiet
def table_estimand(table: FlatTable, estimand: Any, source: FittedModel | None) -> TableEstimand:
    """`estimand` is a function of the table of probabilities, or already a link."""
    link, name = estimand, getattr(estimand, "__name__", "<lambda>").replace("<lambda>", "estimand")
    if not isinstance(estimand, Link):
        link = FunctionLink(
            estimand, "estimand", table.shape, table.samples, table.point
        ).simplest()
    if link.size != 1:
        raise ValueError(f"estimand must return one number, not {link.size}. Call once for each.")
    constraints = table.constraints
    whole = Combined([*table.links, (link, slice(None))], block_diag(constraints, 1.0))
    check_size(len(table.counts), whole.linear)
    spread = influences(whole, table.point, table.samples)
    if not spread[:, -1].any():
        raise ValueError(
            "The estimand is not identified under this sampling plan: it is a constant that the "
            "design fixes. The probabilities of each fixed sample sum to 1, so use a function of "
            "those conditional probabilities, or sampling='multinomial'."
        )
    if not independent_columns(spread, DEPENDENT)[-1]:
        raise ValueError("The model's constraints fix the estimand, so it has no interval.")
    unit = float(norm(spread[:, -1])) / 2
    exog = np.eye(whole.size)[None, :, -1:] * unit
    tables = Tables(TableModel.of(whole, table.samples, exog), table.counts[None, None])
    domain = Range(link, table.samples, table.point, unit)
    problem = TableProblem(tables, domain, several_maxima=True)
    if not problem.full.converged[0]:
        # The estimate may be on an edge with no gradient, as Cramer's V is at 0: step off it.
        counts = tables.counts * (1 + _NUDGE * np.cos(np.arange(len(table.counts)) ** 2))
        problem = problem.with_likelihood(Tables(tables.model, counts))
    one, fit = np.ones((1, 1)), problem.full
    extreme = problem.standard_error(fit.dataset, one) < _SMALL * problem.step_length(
        fit.dataset, one
    )
    ranges = {0: (-domain.end(-1), domain.end(1))} if extreme or hasattr(link, "range") else {}
    undefined = not len(constraints) and _undefined(table, link, unit)
    parameters = Parameters([name], np.array([[unit]]), ranges=ranges, undefined=undefined)
    return TableEstimand(problem, parameters, source)


def _values(link: Link, tables: Array, samples: Array) -> Array:
    tables = normalised(tables, samples)
    if isinstance(link, FunctionLink):
        return np.array([link.values(one)[0] for one in tables])
    return link.linearise(tables)[0][:, 0]


def _undefined(table: FlatTable, link: Link, unit: float) -> bool:
    """Whether the estimate is 0/0: it depends on how the empty cells go to 0."""
    empty = table.counts == 0
    if not empty.any():
        return False
    shares = np.random.default_rng(0).uniform(0.1, 1, (8, len(empty)))
    fillers = shares * empty * table.counts[~empty].min()
    near, nearer = (
        _values(link, table.counts + size * fillers, table.samples) for size in _EPSILONS
    )
    settled = np.abs(nearer - near).max() < _SMALL * unit
    return bool(settled and np.ptp(nearer) > 10 * _SMALL * unit)
