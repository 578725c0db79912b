"""The distribution of the largest of several correlated z or t statistics.

Write the statistics as r L u, for a direction u and a radius r. Given u, the chance that the
largest passes c is a chi-squared or F tail in c / max(L u). That is averaged over a fixed
low-discrepancy set of directions, so it is the same in every run, and L may be singular.

Source: Genz and Bretz (2009), Computation of Multivariate Normal and t Probabilities.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special
from scipy.linalg import block_diag

from ..numerics.linalg import Array, norm
from .reference import Reference, Sides

_DIRECTIONS = 2**16  # which puts the critical value within about 1e-3
_BINS = 1024  # of max(L u), whose width adds an error far below that
_NEGLIGIBLE = 1e-6  # a singular value of the correlations' factor that is rounding error
_EDGE = 1e-12  # keeps probabilities, reaches and brackets off 0 and 1


@dataclass(frozen=True)
class Maximum:
    count: int
    rank: int
    reaches: Array  # values of max(L u)
    shares: Array
    reference: Reference
    sides: Sides

    @classmethod
    def of(cls, loadings: Array, infinite: Array, reference: Reference, sides: Sides) -> "Maximum":
        """For estimates with covariance L L'; an `infinite` one is taken to be independent."""
        from scipy.stats import qmc

        finite = loadings[~infinite] / norm(loadings[~infinite])[:, None]
        vectors, values, _ = np.linalg.svd(finite, full_matrices=False)
        loading = block_diag((vectors * values)[:, values > _NEGLIGIBLE], np.eye(infinite.sum()))
        engine, reaches = qmc.Sobol(loading.shape[1], rng=np.random.default_rng(0)), []
        for _ in range(_DIRECTIONS // _BINS):
            points = special.ndtri(engine.random(_BINS).clip(_EDGE, 1 - _EDGE))
            along = loading @ (points / norm(points)[:, None]).T
            reaches += [np.abs(along).max(0)] if sides.both else [along.max(0), -along.min(0)]
        pooled = np.concatenate(reaches).clip(_EDGE, 1.0)
        bins = np.rint(pooled * _BINS).astype(int)
        counts = np.bincount(bins)
        means = np.bincount(bins, pooled)[counts > 0] / counts[counts > 0]
        return cls(
            len(loading),
            loading.shape[1],
            means,
            counts[counts > 0] / len(pooled),
            reference,
            sides,
        )

    def adjusted(self, pvalue: Array) -> Array:
        """The chance that the smallest of the p-values is this small."""
        point = self.reference.critical(np.minimum(pvalue / sum(self.sides), 0.5))
        tails = self.reference.joint_pvalue((point[..., None] / self.reaches) ** 2, self.rank)
        # Bonferroni's bound keeps the far tail, which few directions reach, from being noise.
        return np.clip(tails @ self.shares, pvalue, np.minimum(self.count * pvalue, 1.0))

    def each(self, alpha: float) -> float:
        """The level for each interval that gives this level to all at once."""
        if self.count == 1:
            return alpha

        def excess(log_level: float) -> float:
            return float(np.log(self.adjusted(np.exp(np.array(log_level))) / alpha))

        bracket = np.log(alpha / self.count) - _EDGE, np.log(alpha) + _EDGE
        return float(np.exp(optimize.brentq(excess, *bracket, xtol=_EDGE)))
