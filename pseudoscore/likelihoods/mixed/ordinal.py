"""The likelihood of the random-intercept cumulative logit model.

With F the logistic function, F(a) - F(b) = F(a) F(-b) (1 - exp(b - a)). The last factor is free
of the intercept, so an ordinal response is at most two binary ones and a term in the gap between
its cut points. Parameters are ordered cut points, slopes, sigma.
"""

import numpy as np
from scipy.special import expit, logit

from ...engine.domain import Domain
from ...numerics.linalg import Array
from ...numerics.quadrature import log_expit
from ..curves import Logistic
from ..families import LogisticBinomial
from ..gaps import TRACE, gap_terms
from .clusters import Clusters
from .integrals import Terms
from .likelihood import MixedLikelihood


class RandomInterceptLikelihood(MixedLikelihood):
    family = LogisticBinomial(Logistic())

    def __init__(self, groups: list[Clusters]) -> None:
        super().__init__(groups)
        self.size = self.categories + groups[0].exog.shape[-1]
        ordered = np.diff(np.eye(self.categories - 1, self.size), axis=0)
        self.domain = Domain(np.r_[ordered, np.eye(self.size)[-1:]], np.zeros(self.categories - 1))

    def start(self) -> Array:
        """At sigma = 1, the conditional cut points are about 1.2 times the marginal ones."""
        totals = np.maximum(self.totals, TRACE)
        cuts = 1.2 * logit(np.cumsum(totals)[:-1] / totals.sum())
        return np.r_[cuts, np.zeros(self.size - self.categories), 1.0]

    def _terms(self, group: Clusters) -> Terms:
        count, rows, categories = group.counts.shape
        counts = np.stack([group.counts[..., :-1], group.counts[..., 1:]], axis=1).reshape(
            count, -1
        )
        order = np.argsort(counts == 0, axis=1, kind="stable")[:, : (counts > 0).sum(1).max()]
        side, row, cut = np.unravel_index(order, (2, rows, categories - 1))
        signs, covariates = 1.0 - 2 * side, group.exog[np.arange(count)[:, None], row]
        design = signs[..., None] * np.concatenate([np.eye(categories - 1)[cut], covariates], -1)
        counts = np.take_along_axis(counts, order, 1)
        return Terms(design, 0 * signs, signs, np.ones(signs.shape), counts, group.weights)

    def _outside(self, totals: Array, params: Array) -> tuple[Array, Array, Array]:
        return gap_terms(totals, params)

    def predictors(self, exog: Array, params: Array) -> Array:
        return params[: self.categories - 1] + (exog @ params[self.categories - 1 : -1])[..., None]

    def draw(self, rng: np.random.Generator, repeats: tuple[int, ...], linear: Array) -> Array:
        return rng.multinomial(repeats, np.diff(expit(linear), prepend=0.0, append=1.0))

    def row_logs(self, exog: Array, params: Array, nodes: Array, derivatives: bool) -> Array:
        cuts = params[: self.categories - 1]
        linear = self.predictors(exog, params)[..., None] + params[-1] * nodes[:, None, None, :]
        count, rows, edges, length = linear.shape
        depth = 1 + derivatives * (edges + exog.shape[-1] + 1)
        logs = np.zeros((count, rows, depth, edges + 1, length))
        log_below = log_expit(linear)
        logs[:, :, 0, :-1] = log_below
        logs[:, :, 0, 1:] += log_below - linear
        logs[:, :, 0, 1:-1] += np.log(-np.expm1(-np.diff(cuts)))[:, None]
        if derivatives:
            gap = np.r_[0.0, 1 / np.expm1(np.diff(cuts)), 0.0]
            for cut in range(edges):
                logs[:, :, 1 + cut, cut] = (
                    np.exp(log_below[:, :, cut] - linear[:, :, cut]) + gap[cut]
                )
                logs[:, :, 1 + cut, cut + 1] = -np.exp(log_below[:, :, cut]) - gap[cut + 1]
            shift = logs[:, :, 1 : 1 + edges].sum(2)
            logs[:, :, 1 + edges : -1] = exog[..., None, None] * shift[:, :, None]
            logs[:, :, -1] = nodes[:, None, None] * shift
        return logs
