"""Models that constrain the cell probabilities of one table in each covariate pattern."""

from dataclasses import dataclass
from math import prod
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ..data.sample import Sample
from ..data.subjects import Subjects
from ..data.table import check_cells
from ..engine.capabilities import HasCells, HasMeans
from ..engine.problem import Restriction
from ..engine.search.continuation import restricted_fit
from ..engine.solvers.constrained import TableProblem
from ..engine.solvers.lagrange import derivatives
from ..exceptions import SparseDataWarning, warn
from ..inference.analysis import Analysis
from ..inference.fitted import FittedModel
from ..inference.table_estimands import FlatTable, TableModelFit, table_estimand
from ..inference.variances import Variance
from ..numerics.linalg import Array, row_codes
from .base import CategoricalModel
from .categorical_results import FittedCounts
from .fitted import CategoricalFit, SampleFit

# With three or more occasions and categories, and this share of the cells empty, Wald's interval
# covered as little as 86% in simulations, and the pseudo-score 58%. Binary responses were unharmed.
_SPARSE = 1 / 3

# With fewer patterns, or a smaller share of subjects in thin ones, their bias is lost in the error.
_FEW_PATTERNS, _THIN_SHARE = 4, 0.2
_MANY_CELLS = 50  # in smaller tables the pseudo-score holds its level however sparse they are


@dataclass(frozen=True)
class Strata:
    """A table for each covariate pattern."""

    counts: Array  # (patterns, cells)
    exog: Array  # (patterns, occasions, covariates)
    shape: tuple[int, ...]
    cell: Array  # each subject's place in counts.ravel()

    def frame(self, sample: Sample, by_occasion: bool) -> pd.DataFrame:
        names = sample.covariates.names
        if not by_occasion:
            return pd.DataFrame(self.exog[:, 0], columns=names).rename_axis("pattern")
        levels = [range(len(self.exog)), sample.occasions]
        index = pd.MultiIndex.from_product(levels, names=["pattern", "occasion"])
        return pd.DataFrame(self.exog.reshape(len(index), -1), index, names)


def tabulate(sample: Sample) -> Strata:
    shape = tuple(len(levels) for levels in sample.levels)
    sizes = " x ".join(map(str, shape))
    check_cells(prod(shape), f"{len(shape)} responses with {sizes} categories")
    responses, exog = sample.wide()
    flat = exog.reshape(len(exog), -1)
    if (flat == flat[0]).all():
        pattern, first = np.zeros(len(flat), int), np.zeros(1, int)
    else:
        pattern, first = row_codes(flat)
        order = np.lexsort(flat[first].T[::-1])
        pattern, first = np.argsort(order)[pattern], first[order]
    check_cells(
        len(first) * prod(shape), f"{len(first):,} covariate patterns of {sizes} categories"
    )
    cell = pattern * prod(shape) + np.ravel_multi_index(tuple(responses.T), shape)
    counts = np.bincount(cell, sample.weights, len(first) * prod(shape))
    return Strata(counts.reshape(len(first), -1), exog[first], shape, cell)


def thin_patterns(strata: Strata, enough: int, remedy: str) -> str | None:
    """Warn, and return the text, if many subjects are in patterns too small for their tables.

    Each pattern's table has free parameters of its own. With few subjects to a pattern their
    number grows with the sample, and the estimates are biased however large that is.
    """
    sizes = strata.counts.sum(1)
    thin = sizes < enough
    if len(sizes) < _FEW_PATTERNS or sizes[thin].sum() < _THIN_SHARE * sizes.sum():
        return None
    text = (
        f"{thin.sum()} of {len(sizes)} covariate patterns have fewer than {enough} subjects, and "
        f"hold {sizes[thin].sum():g} of the {sizes.sum():g} subjects. This model fits a table to "
        "each pattern, so with patterns this thin (as from a continuous covariate) its estimates "
        f"and limits cannot be trusted. Group the covariate, or use {remedy}."
    )
    warn(text, SparseDataWarning)
    return text


class OrdinalTableFit(SampleFit, TableModelFit):
    def subjects(self) -> Subjects:
        cell, counts = self.model._strata.cell, self.model._strata.counts
        return self._subjects(cell, counts.size, cell // counts.shape[1])

    def with_estimand(self, estimand: Any) -> FittedModel:
        table = FlatTable.of(self.problem, self.model._cells().observed.shape)
        return table_estimand(table, estimand, self)

    def reservation(self, need: type, analysis: Analysis, matrix: Array) -> str | None:
        counts, nobs = self.problem.likelihood.counts, self.model.nobs
        occasions, empty = len(self.model._shape), (counts == 0).mean()
        if (
            need in (HasMeans, HasCells, Variance)
            and min(occasions, self.model._shape[0]) > 2
            and empty > _SPARSE
        ):
            what = (
                "Wald's standard error can be far too small"
                if need is Variance
                else "Intervals that compare fitted counts can be far too short"
            )
            return (
                f"The table of {occasions} occasions is sparse: {empty:.0%} of its {counts.size:,} "
                f"cells are empty. {what} there. Use method='score'."
            )
        if need not in (HasMeans, HasCells) or counts.size < max(_MANY_CELLS, 2 * nobs):
            return None
        if (filled := self.problem.fitted[counts == 0].sum()) < 1:
            return None
        return (
            f"The table has {counts.size:,} cells for {nobs:g} subjects, and the fit puts "
            f"{filled:.1f} subjects in empty cells. A statistic that compares fitted counts soars "
            "when one of those empties, so its intervals can be far too short. Use method='score'."
        )


class ConstrainedModel(CategoricalModel):
    """The likelihood and the cells of a model whose problem is a `TableProblem`."""

    _fitted: ClassVar[type[CategoricalFit]] = OrdinalTableFit
    _problem: TableProblem
    _strata: Strata
    _shape: tuple[int, ...]  # of one stratum's table

    def _derivatives(self, params: Array) -> tuple[float, Array, Array]:
        problem, size = self._problem, len(params)
        undefined = np.full(size, np.nan), np.full((size, size), np.nan)
        if not problem.domain.holds(params):
            return -np.inf, *undefined
        restriction = Restriction.of(np.eye(size)[None], params[None])
        fit = restricted_fit(problem, restriction, np.zeros(1, int))
        if not fit.converged[0]:
            return np.nan, *undefined
        gradient, hessian = derivatives(problem.model, fit.probs, fit.slack)
        return float(fit.loglike[0]), gradient[0], hessian[0]

    def _cells(self) -> FittedCounts:
        problem = self._problem
        observed, fitted = problem.likelihood.counts[0], problem.fitted[0]
        strata, rows, size = problem.model.exog.shape
        samples = problem.model.samples.shape[1]
        shape = self._shape if strata == 1 else (strata, *self._shape)
        df_resid = strata * (rows - samples) - size
        fitted = np.where(problem.full.converged[0], fitted, np.nan)
        free = observed.size - strata * samples - df_resid
        return FittedCounts.of(observed.reshape(shape), fitted.reshape(shape), df_resid, free)
