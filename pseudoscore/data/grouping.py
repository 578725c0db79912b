"""Independent clusters within strata, and the variance of a sum over them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..numerics.linalg import TINY, Array


@dataclass(frozen=True)
class Grouping:
    """Independent clusters, sampled within strata.

    A problem's data are in observations, such as rows or cells. `gather` (clusters, observations)
    holds each cluster's share of each observation, and a cluster stands for `copies` identical
    ones.
    """

    gather: sparse.csr_array
    copies: Array  # (datasets, clusters), or one row that all datasets share
    stratum: Array
    unsampled: Array | None = None  # in a survey, the share of each stratum that was not sampled
    # Where datasets were drawn from a sample, their weights over its: of clusters, and of
    # observations.
    scales: tuple[Array, Array] | None = None

    def observation_multipliers(self, copies: Array) -> Array:
        return np.ascontiguousarray((self.gather.T @ (copies / self.copies).T).T)

    def redrawn(self, copies: Array) -> "Grouping":
        """For data sets that were drawn with replacement, and have these copies of each cluster."""
        unsampled = None if self.unsampled is None else np.ones(len(self.unsampled))
        scales = copies / self.copies, np.maximum(self.observation_multipliers(copies), TINY)
        return Grouping(self.gather, copies, self.stratum, unsampled, scales)

    @property
    def sizes(self) -> Array:
        return np.bincount(self.stratum, self.copies[0])

    def shares(self, dataset: int) -> sparse.csr_array:
        """Of each observation, for one copy of each cluster."""
        copies, shares = self.copies[dataset if len(self.copies) > 1 else 0], self.gather
        if self.scales is not None:
            shares = shares.multiply(self.scales[0][dataset, :, None]).multiply(
                1 / self.scales[1][dataset]
            )
        return sparse.csr_array(shares.multiply(1 / np.maximum(copies, TINY)[:, None]))

    def deviations(self, influences: Array, dataset: Array, centred: bool) -> Array:
        """D (batch, rows, clusters), such that D D' is the variance of the influences' sum."""
        shape = (*influences.shape[:2], -1)
        if self.scales is not None:
            influences = influences / self.scales[1][dataset, None]
        totals = (self.gather @ influences.reshape(-1, influences.shape[-1]).T).T.reshape(shape)
        if self.scales is not None:
            totals *= self.scales[0][dataset, None]
        copies = (self.copies if len(self.copies) == 1 else self.copies[dataset])[:, None]
        if centred:
            count, sizes = len(self.stratum), self.sizes
            average = sparse.csr_array((1 / sizes[self.stratum], (self.stratum, np.arange(count))))
            means = (average @ totals.reshape(-1, count).T).T[:, self.stratum].reshape(shape)
            unsampled = 1.0 if self.unsampled is None else self.unsampled
            factors = unsampled * sizes / np.maximum(sizes - 1, TINY)
            totals = (totals - copies * means) * np.sqrt(factors[self.stratum])
        return totals / np.sqrt(np.where(copies > 0, copies, 1.0))
