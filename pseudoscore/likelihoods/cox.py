"""Cox's (1972) partial likelihood, with strata, late entry, and Breslow's or Efron's ties.

Each failure k is a draw from its risk set, in which subject i has the share p_ki. Under Efron's
rule the k-th of d tied failures finds each of the tied subjects (k - 1) / d gone. With m_k the
mean covariates under p_k, and c_i the sum of p_ki over k, the gradient is X'(status - c) and the
information is X' diag(c) X - sum_k m_k m_k'.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from ..engine.problem import Fit
from ..engine.separation import MOST_PAIRS, Cone, cone_of
from ..numerics.intervals import Intervals
from ..numerics.linalg import ROUNDING, Array, transpose
from .exponential import ExponentialFamily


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
        self.gone = (data.efron * order / tied[self.time])[:, None]
        self.by_tie, self.by_time = (
            sparse.csr_array((np.ones(len(x)), (x, np.arange(len(x)))))
            for x in (self.tie, self.time)
        )
        self.rounding = 10 * ROUNDING * len(self.time)

    def start(self) -> Array:
        return np.zeros(self.size)

    def reweighted(self, multipliers: Array) -> Iterator[Self]:
        return (type(self)(replace(self.data, weights=self.data.weights * x)) for x in multipliers)

    def _shares(self, params: Array) -> tuple[float, Array, Callable[[Array], Array]]:
        """The log-likelihood, each m_k, and the function that takes h to sum_k p_ki h_k."""
        data, failing, time = self.data, self.failing, self.time
        linear = data.exog @ params + data.offset
        logs = np.where(self.risk.first < self.risk.stop, linear + np.log(data.weights), -np.inf)
        shift, times, transposed = self.risk.weighted(logs)
        own, columns = (
            np.exp(logs[failing] - shift[self.tie])[:, None],
            np.c_[np.ones(len(logs)), data.exog],
        )
        sums = times(columns)[time] - self.gone * (self.by_tie @ (own * columns[failing]))[time]
        totals = sums[:, :1]

        def shared(values: Array) -> Array:
            result = transposed(self.by_time @ (values / totals))
            result[failing] -= own * (self.by_time @ (self.gone * values / totals))[self.tie]
            return result

        gaps = self.events[failing] @ (linear[failing] - shift[self.tie])
        return gaps - np.log(totals).sum(), sums[:, 1:] / totals, shared

    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        exog, loglike = self.data.exog, np.empty(len(params))
        gradient, information = np.empty(params.shape), np.empty((*params.shape, self.size))
        for i, point in enumerate(params):
            loglike[i], means, shared = self._shares(point)
            expected = shared(np.ones(1))
            gradient[i] = (self.events - expected[:, 0]) @ exog
            information[i] = (exog * expected).T @ exog - means.T @ means
        return loglike, gradient, information

    def scores(self, dataset: Array, params: Array, loading: Array) -> Array:
        """The score residuals of Lin and Wei (1989)."""
        exog, residuals = self.data.exog, []
        for point in params:
            _, means, shared = self._shares(point)
            tied = (self.by_time @ means / self.by_time.sum(1)[:, None])[self.tie]
            residuals.append(shared(means) - (shared(np.ones(1)) - self.events[:, None]) * exog)
            residuals[-1][self.failing] -= self.events[self.failing, None] * tied
        return loading @ transpose(np.array(residuals))

    def hazard_jumps(self, params: Array) -> Array:
        """For each subject who failed, a share of Breslow's jump at that time, on the log scale."""
        data = self.data
        linear = data.exog @ params + data.offset
        shift, times, _ = self.risk.weighted(
            np.where(self.risk.first < self.risk.stop, linear, -np.inf)
        )
        return -(shift + np.log(times(np.ones((len(linear), 1)))[:, 0]))[self.tie]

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
        begin, end = (
            np.searchsorted(breaks, first[used], "right"),
            np.searchsorted(breaks, stop[used]),
        )
        if (counts := end - begin).sum() > MOST_PAIRS:
            return None
        again = breaks[np.repeat(end - counts.cumsum(), counts) + np.arange(counts.sum())]
        above = np.r_[leader[first[used]], leader[again], leader[later[chained]], self.failing]
        below = np.r_[used, np.repeat(used, counts), leader[:-1][chained], leader[self.tie]]
        return cone_of(exog[above] - exog[below], fit.params[0])
