"""The bootstrap: percentile, basic and BCa limits. Source: Efron and Tibshirani (1993)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from ...data.arguments import check_count, generator
from ...data.grouping import Grouping
from ...engine.problem import Problem
from ...engine.search import inversion
from ...exceptions import BoundaryWarning, ConvergenceWarning, SparseDataWarning, warn
from ...numerics.linalg import TINY, Array, quiet
from ..description import Description
from ..estimates import Estimates
from ..fitted import Resamples
from ..method import Method
from ..outcomes import HypothesisTest, Limits
from ..reference import Sides
from ..simulation.replicates import Replicates, run
from ..simulation.resampling import MOST_DELETIONS, bootstrap_replicates, jackknife_replicates
from ..targets import Targets

_TIED = 1e-9, 1e-12  # the solvers' error, relative to a value and to the largest replicate
_POLE = 1e-9  # keeps BCa's denominator positive, where a level is out of its reach


@dataclass(frozen=True)
class Replicated:
    kind: str
    estimates: Array
    replicates: Array  # (targets, reps), sorted, with NaN last
    acceleration: Array

    @property
    def infinite(self) -> Array:
        return np.isinf(self.replicates).sum(1)

    @property
    def failed(self) -> Array:
        return np.isnan(self.replicates).sum(1)

    def _share_below(self, values: Array) -> Array:
        """With ties, which discrete data give, counted as half."""
        finite = np.nan_to_num(self.replicates, posinf=0, neginf=0)
        near = _TIED[0] * np.abs(values[:, None]) + _TIED[1] * np.abs(finite).max(1, keepdims=True)
        below = (self.replicates < values[:, None] - near).sum(1)
        below += (self.replicates <= values[:, None] + near).sum(1)
        return below / 2 / (self.replicates.shape[1] - self.failed)

    def _quantile(self, share: Array) -> Array:
        place = np.nan_to_num(share) * np.maximum(self.replicates.shape[1] - self.failed - 1, 0)
        low, high = (
            self.replicates[np.arange(len(place)), end(place).astype(int)]
            for end in (np.floor, np.ceil)
        )
        outer = np.where(share < 0.5, low, high)
        infinite = np.where(np.isinf(outer), outer, np.where(np.isinf(low), low, high))
        value = np.where(np.isfinite(low + high), low + (place % 1) * (high - low), infinite)
        return np.where(np.isnan(share), np.nan, value)

    @quiet
    def limits(self, tail: float) -> Array:
        shares = np.full((2, len(self.estimates)), [[tail], [1 - tail]])
        if self.kind == "bca":
            bias = ndtri(self._share_below(self.estimates))
            moved = bias + ndtri(shares)
            shares = ndtr(bias + moved / np.maximum(1 - self.acceleration * moved, _POLE))
        values = np.transpose([self._quantile(share) for share in shares])
        values = 2 * self.estimates[:, None] - values[:, ::-1] if self.kind == "basic" else values
        return np.where(np.isfinite(self.estimates)[:, None], values, np.nan)

    @quiet
    def pvalues(self, sides: Sides, null: Array) -> Array:
        """The level at which a limit reaches the null value, and no less than 1 in `reps`."""
        least = 1 / self.replicates.shape[1]
        share = (
            1 - self._share_below(2 * self.estimates - null)
            if self.kind == "basic"
            else self._share_below(null)
        )
        share = share.clip(least / 2, 1 - least / 2)
        if self.kind == "bca":
            bias = ndtri(self._share_below(self.estimates))
            moved = ndtri(share) - bias
            share = ndtr(moved / np.maximum(1 + self.acceleration * moved, _POLE) - bias)
        pvalue = np.maximum(sides.pvalue(share, 1 - share), least)
        return np.where(np.isfinite(self.estimates + null), pvalue, np.nan)


@quiet
def _estimates(targets: Targets, basis: Array, batch: Replicates) -> Array:
    count = len(batch.shares)
    source, which = np.divmod(np.arange(count * len(targets)), len(targets))
    variance, dataset, contrast = targets.posed(batch.variance, basis, which[:, None], source)
    values = inversion.estimates(variance.problem, dataset, contrast[:, 0])
    return np.where(batch.problem.full.converged[source], values, np.nan).reshape(count, -1).T


@quiet
def _acceleration(
    problem: Problem, grouping: Grouping, work: Any, rng: np.random.Generator, n_jobs: int | None
) -> Array:
    """A sixth of the skewness of the estimate's linear part, from the jackknife."""
    values = np.hstack(run(work, jackknife_replicates(problem, grouping, rng), n_jobs))
    if len(grouping.stratum) > MOST_DELETIONS:
        copies, changes = np.ones(values.shape[1]), values.mean(1, keepdims=True) - values
    else:
        copies, stratum, sizes = grouping.copies[0], grouping.stratum, grouping.sizes
        means = np.array([np.bincount(stratum, copies * row) / sizes for row in values])
        changes = (means[:, stratum] - values) * (1 - 1 / sizes[stratum])
    return changes**3 @ copies / (6 * (changes**2 @ copies + TINY) ** 1.5)


@dataclass(frozen=True)
class Bootstrap(Method):
    name, title, rank, has_statistic = "bootstrap", "bootstrap", 90, False
    needs = (Resamples,)
    kind: str = "percentile"
    reps: int = 2000
    seed: Any = None
    n_jobs: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in ("percentile", "basic", "bca"):
            raise ValueError(f"kind must be 'percentile', 'basic' or 'bca', not {self.kind!r}.")
        check_count(self.reps, "reps", 2)

    def label(self) -> str:
        return f"{self.kind} bootstrap, {self.reps} replicates"

    def limits(self, estimates: Estimates, sides: Sides, tail: float) -> Limits:
        return self.table(estimates, sides, tail)[0]

    def test(self, estimates: Estimates, sides: Sides) -> HypothesisTest:
        if (rows := len(estimates.targets)) > 1:
            raise ValueError(
                f"A bootstrap test needs one restriction, but there are {rows}. Use 'score'."
            )
        estimates.warn_of_boundary()
        return HypothesisTest(
            np.nan, 1, self._draw(estimates).pvalues(sides, np.zeros(1)).item(), self.name
        )

    def table(
        self, estimates: Estimates, sides: Sides, tail: float
    ) -> tuple[Limits, dict[str, Array]]:
        found = self._draw(estimates)
        if (needed := 1 / tail - 1) > self.reps:
            warn(
                f"This level needs at least {needed:.0f} replicates, so the limits are too near. "
                "Raise reps.",
                SparseDataWarning,
            )
        tests = {
            "statistic": np.nan * found.failed,
            "pvalue": found.pvalues(sides, estimates.targets.traits.null),
        }
        counts = {"infinite_reps": found.infinite, "failed_reps": found.failed}
        return Limits.of(found.limits(tail), sides), tests | counts

    def notes(self, description: Description, table: pd.DataFrame) -> list[str]:
        infinite, failed = table.infinite_reps.max(), table.failed_reps.max()
        return [f"At most {infinite} replicates of an estimate were infinite, and {failed} failed."]

    def _draw(self, estimates: Estimates) -> Replicated:
        analysis, targets, rng = estimates.analysis, estimates.targets, generator(self.seed)
        if (targets.traits.effect != 1).any():
            raise ValueError(
                "The bootstrap averages over fixed covariates. Use population=False, or "
                "method='score'."
            )
        centre, work = estimates.value, partial(_estimates, targets, analysis.parameters.basis)
        problem, grouping = analysis.provider(Resamples).resampled()
        values = np.hstack(
            run(work, bootstrap_replicates(problem, grouping, rng, self.reps), self.n_jobs)
        )
        acceleration = np.zeros(len(values))
        if self.kind == "bca":
            acceleration = _acceleration(problem, grouping, work, rng, self.n_jobs)
        found = Replicated(
            self.kind, centre, np.sort(values) + targets.shift[:, None], acceleration
        )
        usable = np.isfinite(estimates.value)
        for counts, what, category in (
            (
                found.infinite,
                "infinite. They are kept, as the most extreme values",
                BoundaryWarning,
            ),
            (
                found.failed,
                "not identified or could not be fitted. They are left out",
                ConvergenceWarning,
            ),
        ):
            if (some := usable & (counts > 0)).any():
                warn(
                    f"Up to {counts[some].max()} of {self.reps} replicates of "
                    f"{targets.named(some)} are {what}.",
                    category,
                )
        lost = ~usable & ~estimates.aliased | usable & np.isnan(acceleration)
        if lost.any():
            warn(
                f"The bootstrap limits of {targets.named(lost)} are NaN: the estimate is not finite"
                f"{', or is not without one subject' * (self.kind == 'bca')}. Use method='score'.",
                BoundaryWarning,
            )
        return found
