"""Cox's (1972) partial likelihood, with strata, late entry, and Breslow's or Efron's ties.

Each failure k is a draw from its risk set, in which subject i has the share p_ki. Under Efron's
rule the k-th of d tied failures finds each of the tied subjects (k - 1) / d gone. With m_k the
mean covariates under p_k, and c_i the sum of p_ki over k, the gradient is X'(status - c) and the
information is X' diag(c) X - sum_k m_k m_k'.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ..engine.problem import Fit
from ..engine.separation import MOST_PAIRS, Cone, cone_of
from ..numerics.intervals import Intervals, Product, leading_product
from ..numerics.linalg import ROUNDING, Array, transpose
from .exponential import ExponentialFamily

_BLOCK = 50_000  # covariate values times parameter vectors in a pass, which then stays in the cache


@dataclass(frozen=True)
class Survival:
    """A subject is at risk from `entry` to `time`, both included, as in statsmodels."""

    exog: Array  # (subjects, size), standardised
    offset: Array
    entry: Array
    time: Array
    status: Array
    stratum: Array
    weights: Array  # how many times each subject counts
    efron: bool


class PartialLikelihood(ExponentialFamily):
    def __init__(self, data: Survival) -> None:
        self.data, self.size, count = data, data.exog.shape[1], len(data.time)
        # One axis holds every stratum's failure times, latest first, so that risk sets only grow.
        ranks = np.unique(-np.r_[data.time, data.entry], return_inverse=True)[1].reshape(2, -1)
        exit, entry = ranks + 2 * count * data.stratum
        self.failing = np.flatnonzero((data.status > 0) & (data.weights > 0))
        times, self.tie = np.unique(exit[self.failing], return_inverse=True)
        ends = np.searchsorted(times, exit), np.searchsorted(times, entry, "right")
        self.risk = Intervals(*ends, len(times))
        self.events = data.status * data.weights
        tied = np.rint(np.bincount(self.tie, self.events[self.failing])).astype(int)
        self.time = np.repeat(np.arange(len(times)), tied)  # of each failure
        order = np.arange(len(self.time)) - (tied.cumsum() - tied)[self.time]
        self.gone = (data.efron * order / tied[self.time])[:, None, None]
        self.by_tie, self.by_time = (
            sparse.csr_array((np.ones(len(x)), (x, np.arange(len(x)))))
            for x in (self.tie, self.time)
        )
        self.rounding = 10 * ROUNDING * len(self.time)

    def start(self) -> Array:
        return np.zeros(self.size)

    def reweighted(self, multipliers: Array) -> Iterator[Self]:
        return (type(self)(replace(self.data, weights=self.data.weights * x)) for x in multipliers)

    def _batches(self, params: Array) -> Iterator[Array]:
        length = max(1, _BLOCK // self.data.exog.size)
        return (params[start : start + length] for start in range(0, len(params), length))

    def _shares(self, params: Array) -> tuple[Array, Array, Product]:
        """The log-likelihoods, m (failures, batch, size), and the map from h to sum_k p_ki h_k."""
        data, failing, time = self.data, self.failing, self.time
        linear = data.exog @ params.T + data.offset[:, None]
        log_weights = np.where(self.risk.first < self.risk.stop, np.log(data.weights), -np.inf)
        shift, times, transposed = self.risk.weighted(linear + log_weights[:, None])
        gaps = linear[failing] - shift[self.tie]
        own = np.exp(gaps + log_weights[failing, None])[..., None]
        columns = np.c_[np.ones(len(linear)), data.exog][:, None]
        tied = leading_product(self.by_tie, own * columns[failing])
        sums = times(columns)[time] - self.gone * tied[time]
        totals = sums[..., :1]

        def shared(values: Array) -> Array:
            shares = values / totals
            result = transposed(leading_product(self.by_time, shares))
            result[failing] -= own * leading_product(self.by_time, self.gone * shares)[self.tie]
            return result

        loglike = self.events[failing] @ gaps - np.log(totals[..., 0]).sum(0)
        return loglike, sums[..., 1:] / totals, shared

    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        exog, parts = self.data.exog, []
        for batch in self._batches(params):
            loglike, means, shared = self._shares(batch)
            expected, means = shared(np.ones(1))[..., 0].T, means.swapaxes(0, 1)
            information = transpose(exog * expected[..., None]) @ exog - transpose(means) @ means
            parts.append((loglike, (self.events - expected) @ exog, information))
        loglike, gradient, information = map(np.concatenate, zip(*parts, strict=True))
        return loglike, gradient, information

    def scores(self, dataset: Array, params: Array, loading: Array) -> Array:
        """The score residuals of Lin and Wei (1989)."""
        exog, events, parts = self.data.exog[:, None], self.events[:, None, None], []
        for batch in self._batches(params):
            _, means, shared = self._shares(batch)
            tied = leading_product(self.by_time, means) / self.by_time.sum(1)[:, None, None]
            residuals = shared(means) - (shared(np.ones(1)) - events) * exog
            residuals[self.failing] -= events[self.failing] * tied[self.tie]
            parts.append(np.moveaxis(residuals, 0, -1))
        return loading @ np.concatenate(parts)

    def hazard_jumps(self, params: Array) -> Array:
        """For each subject who failed, a share of Breslow's jump at that time, on the log scale."""
        linear = self.data.exog @ params + self.data.offset
        logs = np.where(self.risk.first < self.risk.stop, linear, -np.inf)
        shift, times, _ = self.risk.weighted(logs[:, None])
        return -(shift[:, 0] + np.log(times(np.ones((len(logs), 1, 1)))[:, 0, 0]))[self.tie]

    def recession_cone(self, fit: Fit) -> Cone | None:
        """Each failure must outrank its risk set; a later failure in it speaks for its own."""
        exog, first, stop = self.data.exog, self.risk.first, self.risk.stop
        leader = np.empty(self.risk.points, int)
        leader[self.tie] = self.failing
        # A subject is compared on joining, and again wherever the previous leader has left.
        used = np.flatnonzero((first < stop) & (self.data.weights > 0))
        later = np.arange(1, len(leader))
        chained = stop[leader[:-1]] > later
        breaks = later[~chained]
        begin = np.searchsorted(breaks, first[used], "right")
        end = np.searchsorted(breaks, stop[used])
        if (counts := end - begin).sum() > MOST_PAIRS:
            return None
        again = breaks[np.repeat(end - counts.cumsum(), counts) + np.arange(counts.sum())]
        above = np.r_[leader[first[used]], leader[again], leader[later[chained]], self.failing]
        below = np.r_[used, np.repeat(used, counts), leader[:-1][chained], leader[self.tie]]
        return cone_of(exog[above] - exog[below], fit.params[0])
