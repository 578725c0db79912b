"""The CR2 design effect, and its degrees of freedom.

Where the information is the identity, cluster k has the score u_k and the leverage B_k. For
contrasts C the covariance is S = sum of (C v_k)(C v_k)', with v_k = (I - B_k)^-1/2 u_k. Under the
model, the terms' covariances are C B_k C' within a cluster and -A_k A_l' between two, with
A_k = C B_k (I - B_k)^-1/2. With C scaled so that E S = I, the Wishart with the same total variance
has q (q + 1) / sum Var(S_st) degrees of freedom, which for one row are Satterthwaite's.

Sources: Bell and McCaffrey (2002); Pustejovsky and Tipton (2018).
"""

import numpy as np

from ...numerics.factors import eigen, orthogonalise, quadratic_form
from ...numerics.linalg import Array, matvec, transpose
from ..leverage import cluster_leverages
from ..sandwich import Sandwich
from ..variances import Null


class Corrected:
    """For one data set's full fit. Contrasts are (rows, params)."""

    def __init__(self, variance: Sandwich, dataset: int) -> None:
        problem, copies = variance.problem, variance.grouping.copies
        self.factor, self.copies = problem.factor[dataset], copies[dataset % len(copies)]
        self.leverages, scores = cluster_leverages(variance, problem.full.take(np.r_[dataset]))
        scores = self.leverages.inflated(scores, 0.5)
        self.spread, self._df = scores.T @ scores, dict[bytes, float]()

    def df(self, contrast: Array) -> float:
        """Of the F that the joint statistic is referred to."""
        if (key := contrast.tobytes()) not in self._df:
            self._df[key] = self._wishart_df(contrast @ self.factor) - len(contrast) + 1
        return self._df[key] if self._df[key] > 0 else np.nan

    def _wishart_df(self, whitened: Array) -> float:
        own = np.zeros((len(self.copies), *[len(whitened)] * 2))
        cross = np.zeros((len(self.copies), *whitened.shape))
        for clusters, values, vectors in self.leverages.parts:
            along, inflation = whitened @ vectors, self.leverages.inflation(values, 0.5)
            own[clusters] = (along * (values * (inflation > 0))[:, None]) @ transpose(along)
            cross[clusters] = (along * (values * inflation)[:, None]) @ transpose(vectors)
        scale = _inverse_root(np.tensordot(self.copies, own, 1))
        own, cross = scale @ own @ scale, scale @ cross
        total = self.copies @ (_wishart_terms(own) - _wishart_terms(cross @ transpose(cross)))
        for row in cross.swapaxes(0, 1):
            products = np.tensordot(row * self.copies[:, None], cross, (0, 0))
            total += (products * (products + products.T)).sum()
        return len(whitened) * (len(whitened) + 1) / total


def _wishart_terms(blocks: Array) -> Array:
    return (blocks * blocks).sum((1, 2)) + np.trace(blocks, 0, 1, 2) ** 2


def _inverse_root(matrices: Array) -> Array:
    values, vectors = eigen(matrices)
    return (vectors / np.sqrt(values)[..., None, :]) @ transpose(vectors)


def _each(null: Null) -> list[Corrected]:
    known = null.variance.corrected
    for dataset in set(null.fit.dataset.tolist()).difference(known):
        known[dataset] = Corrected(null.variance, dataset)
    return [known[dataset] for dataset in null.fit.dataset.tolist()]


def degrees_of_freedom(null: Null) -> Array:
    return np.array([one.df(rows) for one, rows in zip(_each(null), null.tested, strict=True)])


def design_effects(null: Null) -> tuple[Array, Array]:
    """T, which gives the estimates the model-based covariance I, and the CR2 one after it."""
    whitened = null.tested @ null.problem.factor[null.fit.dataset]
    axes, weights = orthogonalise(transpose(whitened))
    spread = np.array([one.spread for one in _each(null)])
    return transpose(weights), transpose(axes) @ spread @ axes


def clustered_score(null: Null) -> Array:
    """The model-based score's root over the design effect's, with a sign if it has one row."""
    (score, variance) = null.problem.efficient_score(null.fit, null.matrix)
    (scale, effects) = design_effects(null)
    variance = scale @ (variance + transpose(variance)) @ transpose(scale) / 2
    squared = quadratic_form(matvec(_inverse_root(variance) @ scale, score), effects)
    if (rows := score.shape[1]) > 1:
        squared /= 1 + (rows - 1) / degrees_of_freedom(null)
    return np.copysign(np.sqrt(squared), null.distance[:, 0])
