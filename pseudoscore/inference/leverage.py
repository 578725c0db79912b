"""Each cluster's leverage, for the sandwich estimators that correct for it.

In coordinates where the information is the identity, cluster k has the rows Z_k of the whitened
design, and B_k = Z_k'Z_k has the non-zero eigenvalues of its block of the hat matrix. Any function
of that block can be moved onto B_k, or the other way, so the smaller of the two is decomposed.
"""

import numpy as np
from scipy import sparse

from ..engine.problem import Fit
from ..numerics.factors import eigen
from ..numerics.linalg import ROUNDING, Array, matvec, transpose, vecmat
from .sandwich import Sandwich

_WHOLE = 1e-9  # a leverage this near 1 is 1: the cluster alone determines that direction


class Leverages:
    def __init__(self, design: Array, shares: sparse.csr_array) -> None:
        """From Z (observations, rows, size), and each cluster's shares of the observations."""
        self.parts, sizes, size = [], np.diff(shares.indptr), design.shape[2]
        for count in np.unique(sizes[sizes > 0]):
            clusters = np.flatnonzero(sizes == count)
            places = shares.indptr[clusters, None] + np.arange(count)
            rows = design[shares.indices[places]] * np.sqrt(shares.data[places])[..., None, None]
            rows = rows.reshape(len(clusters), -1, size)
            if rows.shape[1] < size:
                values, vectors = eigen(rows @ transpose(rows))
                vectors = transpose(rows) @ vectors / np.sqrt(np.maximum(values, ROUNDING))[:, None]
            else:
                values, vectors = eigen(transpose(rows) @ rows)
            self.parts.append((clusters, values.clip(0, 1), vectors))

    @staticmethod
    def inflation(values: Array, power: float) -> Array:
        """(1 - h)^-power, as a pseudo-inverse."""
        return np.where(values < 1 - _WHOLE, 1 - values, np.inf) ** -power

    def inflated(self, scores: Array, power: float) -> Array:
        """(I - B_k)^-power times each cluster's score."""
        scores = scores.copy()
        for clusters, values, vectors in self.parts:
            along = vecmat(scores[clusters], vectors)
            scores[clusters] += matvec(vectors, along * (self.inflation(values, power) - 1))
        return scores


def cluster_leverages(variance: Sandwich, fit: Fit) -> tuple[Leverages, Array]:
    """For one full fit: the leverages, and the clusters' scores (clusters, size), both whitened."""
    problem, grouping = variance.problem, variance.grouping
    scores = grouping.deviations(problem.whitened_scores(fit), fit.dataset, centred=False)[0].T
    return Leverages(problem.whitened_design(fit), grouping.shares(fit.dataset[0])), scores
