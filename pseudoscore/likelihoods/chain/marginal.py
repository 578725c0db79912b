"""The likelihood of cumulative logit margins joined by the Plackett chain.

The parameters are the ordered cut points, the slopes, and each lag's coefficients of the log odds
ratio. A stretch depends on them through a few local variables: the cut points, a shift for each of
its occasions, and the two log odds ratios. Jets carry the derivatives in those.
"""

import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import special

from ...engine.domain import Domain
from ...engine.likelihood import Likelihood
from ...numerics.jets import Jet
from ...numerics.linalg import Array, dot, identity, row_codes
from ..gaps import TRACE, gap_terms
from .plackett import chain_probabilities
from .stretches import Stretches, cut_into_stretches

_NUMBERS = 50_000  # in the largest array of a block, which then stays in the cache
_FEWEST = 8  # stretches in a block, below which the calls cost more than the arithmetic


@dataclass(frozen=True)
class Panel:
    exog: Array  # (subjects, occasions, covariates)
    association: Array  # (subjects, covariates)
    response: Array  # (datasets or 1, subjects, occasions), with -1 where it is missing
    weights: Array  # (datasets or 1, subjects)

    def take(self, subjects: Array) -> "Panel":
        return Panel(
            self.exog[subjects],
            self.association[subjects],
            self.response[:, subjects],
            self.weights[:, subjects],
        )

    def alike(self, responses: Array) -> tuple[Array, Array]:
        """As `row_codes`, for subjects with the same covariates and these responses."""
        return row_codes(np.c_[self.exog.reshape(len(responses), -1), self.association, responses])

    def merged(self) -> tuple["Panel", Array]:
        """For one data set, with equal subjects as one; and each subject's place."""
        place, first = self.alike(self.response[0])
        return replace(self.take(first), weights=np.bincount(place, self.weights[0])[None]), place


class ChainLikelihood(Likelihood):
    costly_information, batch_size = True, 256

    def __init__(self, panel: Panel, categories: int) -> None:
        self.panel, self.categories, self.cuts = panel, categories, categories - 1
        self.lags, self.width = min(panel.exog.shape[1] - 1, 2), panel.association.shape[1]
        self.size = self.cuts + panel.exog.shape[2] + self.lags * self.width
        self.datasets = max(len(panel.response), len(panel.weights))
        self.domain = Domain(np.diff(np.eye(self.cuts, self.size), axis=0), np.zeros(self.cuts - 1))
        self.stretches = cut_into_stretches(panel.response[0] >= 0)

    def with_panel(self, panel: Panel) -> Self:
        return type(self)(panel, self.categories)

    def reweighted(self, multipliers: Array) -> list[Self]:
        return [self.with_panel(replace(self.panel, weights=self.panel.weights * multipliers))]

    def frequencies(self, dataset: int) -> Array:
        return self.panel.weights[dataset % len(self.panel.weights)]

    def start(self) -> Array:
        response, weights = self.panel.response[0], self.panel.weights[0]
        totals = 0.5 + (response[..., None] == np.arange(self.categories)).sum(1).T @ weights
        return np.r_[
            special.logit(totals.cumsum()[:-1] / totals.sum()), np.zeros(self.size - self.cuts)
        ]

    def _barrier(self, params: Array) -> tuple[Array, Array, Array]:
        return gap_terms(np.full(self.categories, TRACE), params)

    def _blocks(self, part: Stretches, batch: int, order: int, listed: bool) -> Iterator[Stretches]:
        grid = (
            self.categories ** sum(part.seen)
            if listed
            else 4 * self.categories ** min(part.seen.count(False), 3)
        )
        length = max(
            _FEWEST if grid < _NUMBERS // batch else 1,
            _NUMBERS // (batch * grid * (self.cuts + len(part.seen) + 2) ** order),
        )
        return (
            part.take(slice(start, start + length)) for start in range(0, len(part.subject), length)
        )

    def _layout(self, part: Stretches) -> Array:
        """The local variables' derivatives in the parameters: (stretches, variables, size)."""
        cuts, length, slopes = self.cuts, len(part.seen), self.size - self.lags * self.width
        layout = np.zeros((len(part.subject), cuts + length + 2, self.size))
        layout[:, :cuts, :cuts] = identity(cuts)
        occasions = part.start[:, None] + np.arange(length)
        layout[:, cuts:-2, cuts:slopes] = self.panel.exog[part.subject[:, None], occasions]
        for lag in range(self.lags):
            first = slopes + lag * self.width
            layout[:, lag - 2, first : first + self.width] = self.panel.association[part.subject]
        return layout

    def _probabilities(
        self, part: Stretches, local: Array, order: int, dataset: Array | None
    ) -> Jet:
        """Of these data sets' responses, or else of every pattern: (patterns, batch, stretches).

        `local` is (variables, batch, stretches), and `order` that of the derivatives wanted.
        """
        cuts, flat = self.cuts, np.zeros((1, 1)) if order == 2 else None
        axes = np.eye(len(local))[: len(local) * (order > 0)]
        edges = np.r_[-np.inf + local[:1] * 0, local[:cuts], np.inf + local[:1] * 0]
        margins, signs = [], []
        for t, seen in enumerate(part.seen):
            sign, edge = np.ones((1, 1)), np.arange(cuts + 2)[:, None, None]
            if seen and dataset is not None:
                # An upper category is counted from the top, so that a small tail keeps its digits.
                responses = self.panel.response[:, part.subject, part.start + t]
                y = responses[dataset % len(responses)] if len(responses) > 1 else responses
                sign = np.where(2 * y > cuts, -1.0, 1.0)
                edge = np.array([y + (2 * y > cuts), y + (2 * y <= cuts)])
            value = sign * (np.take_along_axis(edges, edge, 0) + local[cuts + t])
            slope = sign * (
                axes[:, (edge - 1).clip(0, cuts - 1)] + axes[:, cuts + t, None, None, None]
            )
            margins.append(Jet(value, np.moveaxis(slope, 0, -1), flat).expit())
            signs.append(sign)

        def log_odds(lag: int) -> list[Jet]:
            both = map(np.multiply, signs, signs[lag:])
            return [
                Jet(x * local[lag - 3], np.moveaxis(x * axes[:, lag - 3, None, None], 0, -1), flat)
                for x in both
            ]

        return chain_probabilities(margins, log_odds(1), log_odds(2), part.seen)

    def _terms(
        self, dataset: Array, params: Array, order: int, listed: bool = False
    ) -> Iterator[tuple[Stretches, Array, Array, Jet]]:
        """Blocks of stretches, with their layouts, signed weights and probabilities."""
        for whole in self.stretches:
            for part in self._blocks(whole, len(params), order, listed):
                layout = self._layout(part)
                weights = self.panel.weights[:, part.subject] * part.sign
                local = np.ascontiguousarray((layout @ params.T).transpose(1, 2, 0))
                jet = self._probabilities(part, local, order, None if listed else dataset)
                yield part, layout, weights[dataset % len(weights)], jet

    def _logs(self, jet: Jet, weights: Array) -> Jet:
        """A subject with no weight may be impossible."""
        used = weights != 0
        return replace(jet, value=np.where(used, jet.value, 1.0)).map(operator.itemgetter(0)).log()

    def _sums(self, dataset: Array, params: Array, order: int) -> Any:
        loglike, gradient, information = self._barrier(params)
        for _, layout, weights, jet in self._terms(dataset, params, order):
            logs = self._logs(jet, weights)
            loglike = loglike + dot(logs.value, weights)
            gradient = gradient + (logs.gradient * weights[..., None]).reshape(
                len(params), -1
            ) @ layout.reshape(-1, self.size)
            if logs.hessian is not None:
                information = information - carried(logs.hessian, layout, weights)
        return (loglike, gradient, information)[: order + 1]

    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        return self._sums(dataset, params, 2)

    def first_derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        return self._sums(dataset, params, 1)

    def subject_logs(self, params: Array) -> Array:
        """At one point, the log probability of each subject's responses."""
        total = np.zeros(len(self.panel.exog))
        for part, _, _, jet in self._terms(np.zeros(1, int), params[None], 0):
            np.add.at(total, part.subject, part.sign * np.log(jet.value[0, 0]))
        return total

    def scores(self, dataset: Array, params: Array, loading: Array) -> Array:
        total = np.zeros((len(self.panel.exog), len(params), self.size))
        for part, layout, weights, jet in self._terms(dataset, params, 1):
            slopes = self._logs(jet, weights).gradient * weights[..., None]
            np.add.at(total, part.subject, slopes.swapaxes(0, 1) @ layout)
        return loading @ total.transpose(1, 2, 0)


def carried(local: Array, layout: Array, weights: Array) -> Array:
    """The weighted sum of A' H A, from matrices H (batch, stretches, variables, variables)."""
    half = np.ascontiguousarray(local * weights[..., None, None]) @ layout
    return layout.reshape(-1, layout.shape[2]).T @ half.reshape(len(local), -1, layout.shape[2])
