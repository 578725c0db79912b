"""Bootstrap limits: percentile, basic and BCa."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr, ndtri

from ...data.grouping import Grouping
from ...engine.problem import Problem
from ...engine.search import inversion
from ...exceptions import BoundaryWarning, ConvergenceWarning, warn
from ...numerics.linalg import Array, quiet
from ..analysis import Analysis
from ..options import Resampling, generator
from ..simulation.replicates import Replicates, run
from ..simulation.resampling import MOST_DELETIONS, bootstrap_replicates, jackknife_replicates
from ..targets import Targets


@dataclass(frozen=True)
class Bootstrap:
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
        near = 1e-9 * np.abs(values[:, None]) + 1e-12 * np.abs(finite).max(1, keepdims=True)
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
            shares = ndtr(bias + moved / np.maximum(1 - self.acceleration * moved, 1e-9))
        values = np.transpose([self._quantile(share) for share in shares])
        values = 2 * self.estimates[:, None] - values[:, ::-1] if self.kind == "basic" else values
        return np.where(np.isfinite(self.estimates)[:, None], values, np.nan)

    @quiet
    def pvalues(self, alternative: str) -> Array:
        """Of the value 0: the level at which a limit reaches it, and no less than 1 in `reps`."""
        least, zero = 1 / self.replicates.shape[1], np.zeros(len(self.estimates))
        share = (
            1 - self._share_below(2 * self.estimates)
            if self.kind == "basic"
            else self._share_below(zero)
        )
        share = share.clip(least / 2, 1 - least / 2)
        if self.kind == "bca":
            bias = ndtri(self._share_below(self.estimates))
            moved = ndtri(share) - bias
            share = ndtr(moved / np.maximum(1 + self.acceleration * moved, 1e-9) - bias)
        sides = {
            "larger": share,
            "smaller": 1 - share,
            "two-sided": 2 * np.minimum(share, 1 - share),
        }
        return np.where(np.isfinite(self.estimates), np.maximum(sides[alternative], least), np.nan)


@quiet
def _estimates(contrasts: Array, batch: Replicates) -> Array:
    problem, count = batch.problem, len(batch.shares)
    dataset = np.repeat(np.arange(count), len(contrasts))
    values = inversion.estimates(problem, dataset, np.tile(contrasts, (count, 1)))
    return np.where(problem.full.converged[dataset], values, np.nan).reshape(count, -1).T


@quiet
def _acceleration(
    problem: Problem,
    grouping: Grouping,
    contrasts: Array,
    rng: np.random.Generator,
    n_jobs: int | None,
) -> Array:
    """A sixth of the skewness of the estimate's linear part, from the jackknife."""
    values = np.hstack(
        run(partial(_estimates, contrasts), jackknife_replicates(problem, grouping, rng), n_jobs)
    )
    if len(grouping.stratum) > MOST_DELETIONS:
        copies, changes = np.ones(values.shape[1]), values.mean(1, keepdims=True) - values
    else:
        copies, stratum, sizes = grouping.copies[0], grouping.stratum, grouping.sizes
        means = np.array([np.bincount(stratum, copies * row) / sizes for row in values])
        changes = (means[:, stratum] - values) * (1 - 1 / sizes[stratum])
    return changes**3 @ copies / (6 * (changes**2 @ copies + 1e-200) ** 1.5)


def bootstrap(
    analysis: Analysis, targets: Targets, estimates: Array, options: Resampling
) -> Bootstrap:
    assert analysis.resampled is not None
    (problem, grouping), rng = analysis.resampled(), generator(options.seed)
    contrasts = targets.matrix @ analysis.basis
    batches = bootstrap_replicates(problem, grouping, rng, options.reps)
    values = np.sort(
        np.hstack(run(partial(_estimates, contrasts), batches, options.n_jobs)), axis=1
    )
    acceleration = np.zeros(len(values))
    if options.kind == "bca":
        acceleration = _acceleration(problem, grouping, contrasts, rng, options.n_jobs)
    found = Bootstrap(options.kind, estimates, values + targets.shift[:, None], acceleration)

    usable = np.isfinite(estimates)
    for counts, what, category in (
        (found.infinite, "infinite. They are kept, as the most extreme values", BoundaryWarning),
        (
            found.failed,
            "not identified or could not be fitted. They are left out",
            ConvergenceWarning,
        ),
    ):
        if (some := usable & (counts > 0)).any():
            warn(
                f"Up to {counts[some].max()} of {options.reps} replicates of "
                f"{targets.named(some)} are {what}.",
                category,
            )
    lost = ~usable & analysis.estimable(targets.matrix) | usable & np.isnan(acceleration)
    if lost.any():
        warn(
            f"The bootstrap limits of {targets.named(lost)} are NaN: the estimate is not finite"
            f"{', or is not without one subject' * (options.kind == 'bca')}. Use method='score'.",
            BoundaryWarning,
        )
    return found
