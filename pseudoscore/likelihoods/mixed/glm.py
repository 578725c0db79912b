"""The likelihood of a binomial or Poisson regression with a random intercept.

The last column of a cluster's covariates is the offset. A row's first count is its events, and the
second makes up its trials; for Poisson counts, the number of equal rows that were merged in it.
"""

from functools import cached_property

import numpy as np
from scipy import special

from ...engine.domain import Domain
from ...numerics.linalg import Array
from ..families import Family
from .clusters import Clusters
from .integrals import Terms
from .likelihood import MixedLikelihood
from .patterns import can_enumerate
from .totals import MAX_SIGMA, MAX_SQUARED_TRIALS, logistic_information, poisson_information


class MixedGLMLikelihood(MixedLikelihood):
    def __init__(self, groups: list[Clusters], family: Family) -> None:
        self.family, self.size = family, groups[0].exog.shape[-1]
        self.domain = Domain(np.eye(self.size)[-1:], np.zeros(1))
        super().__init__(groups)

    @cached_property
    def enumerable(self) -> bool:
        return self.family.highest == 1 and can_enumerate(self.designs, 2)

    @cached_property
    def has_expected_information(self) -> bool:
        if self.enumerable or not self.family.canonical:
            return self.enumerable
        squares = sum((terms.counts.sum(1) ** 2).sum() for terms in self.terms)
        return self.family.highest > 1 or squares <= MAX_SQUARED_TRIALS

    def _expected_information(self, params: Array) -> Array:
        if self.enumerable:
            return super()._expected_information(params)
        if self.family.highest > 1:
            return poisson_information(self.terms, self.family, params, self.fineness)
        if abs(params[-1]) > MAX_SIGMA:
            return self.derivatives(np.zeros(1, int), params[None])[2][0]
        return np.sum([logistic_information(x, params, self.fineness) for x in self.terms], axis=0)

    def start(self) -> Array:
        """The constant that gives about the right total, as nearly as the design has one."""
        exog = np.concatenate([group.exog.reshape(-1, self.size) for group in self.groups])
        events, offset = self.totals[0] + 0.5, exog[:, -1]
        if self.family.highest == 1:
            level = np.log(events / (self.totals[1] + 0.5)) - offset.mean()
        else:
            level = np.log(events / self.nobs) - special.logsumexp(offset, b=1 / len(offset))
        return np.r_[np.linalg.lstsq(exog[:, :-1], np.full(len(exog), level), rcond=None)[0], 1.0]

    def _terms(self, group: Clusters) -> Terms:
        exog, trials = group.exog, group.counts.sum(-1)
        response = group.counts[..., 0] / trials
        return Terms(
            exog[..., :-1], exog[..., -1], np.ones(trials.shape), response, trials, group.weights
        )

    def predictors(self, exog: Array, params: Array) -> Array:
        return (exog @ np.append(params[:-1], 1.0))[..., None]

    def draw(self, rng: np.random.Generator, repeats: tuple[int, ...], linear: Array) -> Array:
        mean = self.family.curve.mean(linear[..., 0])
        events = (
            rng.binomial(repeats, mean) if self.family.highest == 1 else rng.poisson(mean * repeats)
        )
        return np.stack([events, repeats - events], -1)

    def row_logs(self, exog: Array, params: Array, nodes: Array, derivatives: bool) -> Array:
        linear = self.predictors(exog, params) + params[-1] * nodes[:, None]
        below, above, rise, fall, _ = self.family.curve.hazards(linear)
        logs, shift = (np.stack(pair, 2)[:, :, None] for pair in ((below, above), (rise, -fall)))
        if not derivatives:
            return logs
        return np.concatenate(
            [logs, exog[..., :-1, None, None] * shift, nodes[:, None, None, None] * shift], 2
        )
