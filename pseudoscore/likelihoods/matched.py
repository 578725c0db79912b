"""The conditional logistic likelihood of matched sets, given each set's number of cases.

B(j, k), the sum of exp(x'beta) over the ways to choose k of the members from j on, satisfies
B(j, k) = B(j + 1, k) + exp(x_j'beta) B(j + 1, k - 1) (Gail, Lubin and Rubinstein 1981). Its logs
give the chance that j is chosen when k remain to be. One pass forwards with those chances gives
the mean and variance of the cases' summed covariates, in time linear in the covariates.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Self

import numpy as np

from ..engine.problem import Fit
from ..engine.separation import MOST_PAIRS, Cone, cone_of
from ..numerics.linalg import ROUNDING, Array, Batch, dot, matvec, quiet, transpose, vecmat
from .exponential import ExponentialFamily

_NUMBERS = 2_000_000  # in the table of B, or in the forward pass, for one block of sets


@dataclass(frozen=True)
class Sets(Batch):
    """Sets of like size, padded with members whose offset is -inf."""

    number: Array
    exog: Array  # (sets, members, size)
    offset: Array
    cases: Array  # (sets, members)


def padded_sets(exog: Array, offset: Array, cases: Array, number: Array) -> list[Sets]:
    """From rows sorted by their set's number. A set's rarer outcome is taken as its cases."""
    sizes, blocks = np.bincount(number), []
    starts, flip = sizes.cumsum() - sizes, (2 * np.bincount(number, cases) > sizes)[number]
    sign, classes = 1 - 2 * flip, np.ceil(2 * np.log2(sizes))
    exog, offset, cases = sign[:, None] * exog, sign * offset, (cases > 0) != flip
    for chosen in (np.flatnonzero(classes == one) for one in np.unique(classes)):
        places = np.arange(sizes[chosen].max())
        real = places < sizes[chosen, None]
        rows = starts[chosen, None] + places * real
        blocks.append(
            Sets(chosen, exog[rows], np.where(real, offset[rows], -np.inf), cases[rows] & real)
        )
    return blocks


def _log_sums(linear: Array, most: int) -> Array:
    """log B (members + 1, batch, sets, up to the most cases)."""
    logs = np.full((linear.shape[2] + 1, *linear.shape[:2], most + 1), -np.inf)
    logs[..., 0] = 0.0
    for j in reversed(range(linear.shape[2])):
        chosen = linear[..., j, None] + logs[j + 1, ..., :-1]
        logs[j, ..., 1:] = np.logaddexp(logs[j + 1, ..., 1:], chosen)
    return logs


@quiet
def _terms(sets: Sets, params: Array) -> tuple[Array, Array, Array]:
    """Each set's log-likelihood and score (batch, sets, ...), and its members' cross moments."""
    exog, totals, members = sets.exog, sets.cases.sum(1), sets.cases.shape[1]
    linear, each = np.moveaxis(exog @ params.T, -1, 0) + sets.offset, np.arange(len(sets))
    if totals.max() == 1:  # the usual design, in which the recursion is a single sum
        peak = linear.max(-1, keepdims=True)
        odds = np.exp(linear - peak)
        mass = odds.sum(-1, keepdims=True)
        loglike = np.where(sets.cases, linear - peak, 0.0).sum(-1) - np.log(mass[..., 0])
        shares = (odds / mass).swapaxes(0, 1)
        return (
            loglike,
            (shares @ exog).swapaxes(0, 1),
            (shares / 2).swapaxes(0, 1)[..., None] * exog,
        )
    logs = _log_sums(linear, totals.max())
    # By the number still to choose: the state's chance, and that times the mean of the sum so far.
    state, sums = np.zeros(logs.shape[1:]), np.zeros((*logs.shape[1:], exog.shape[2]))
    state[:, each, totals], cross = 1.0, np.empty((*linear.shape, exog.shape[2]))
    for j in range(members):
        chance = np.exp(
            np.fmax(linear[..., j, None] + logs[j + 1, ..., :-1] - logs[j, ..., 1:], -np.inf)
        )
        moved, carried = chance * state[..., 1:], chance[..., None] * sums[..., 1:, :]
        added = moved[..., None] * exog[:, None, j]
        cross[:, :, j] = (carried + added / 2).sum(2)
        state[..., 1:] -= moved
        state[..., :-1] += moved
        sums[..., 1:, :] -= carried
        sums[..., :-1, :] += carried + added
    loglike = np.where(sets.cases, linear, 0.0).sum(-1) - logs[0][:, each, totals]
    return loglike, sums[..., 0, :], cross


class MatchedLikelihood(ExponentialFamily):
    def __init__(self, blocks: list[Sets], weights: Array) -> None:
        """`weights` (datasets, sets) say how many times each set counts."""
        self.blocks, self.weights, self.datasets = blocks, weights, len(weights)
        self.size, self.rounding = blocks[0].exog.shape[2], 100 * ROUNDING * weights[0].sum()

    def start(self) -> Array:
        return np.zeros(self.size)

    def reweighted(self, multipliers: Array) -> list[Self]:
        return [type(self)(self.blocks, self.weights * multipliers)]

    def frequencies(self, dataset: int) -> Array:
        return self.weights[dataset]

    def _parts(self, params: Array) -> Iterator[Sets]:
        for sets in self.blocks:
            numbers = len(params) * sets.cases.shape[1] * max(sets.cases.sum(1).max(), self.size)
            length = max(1, _NUMBERS // numbers)
            yield from (sets.take(slice(i, i + length)) for i in range(0, len(sets), length))

    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        loglike, gradient = np.zeros(len(params)), np.zeros(params.shape)
        information = np.zeros((*params.shape, self.size))
        for sets in self._parts(params):
            (logs, means, cross) = _terms(sets, params)
            weights = self.weights[:, sets.number][dataset]
            loglike += dot(logs, weights)
            gradient += vecmat(weights, vecmat(1.0 * sets.cases, sets.exog) - means)
            cross = (cross * weights[..., None, None]).reshape(len(params), -1, self.size)
            half = sets.exog.reshape(-1, self.size).T @ cross
            information += half + transpose(half) - transpose(means * weights[..., None]) @ means
        return loglike, gradient, information

    def scores(self, dataset: Array, params: Array, loading: Array) -> Array:
        scores = np.empty((len(params), self.weights.shape[1], self.size))
        for sets in self._parts(params):
            scores[:, sets.number] = vecmat(1.0 * sets.cases, sets.exog) - _terms(sets, params)[1]
        return loading @ transpose(scores * self.weights[dataset, :, None])

    @quiet
    def drawn(self, rng: np.random.Generator, params: Array) -> Self:
        """With each set's cases chosen afresh, in their own number."""
        blocks = []
        for sets in self._parts(params[None]):
            linear, left = sets.exog @ params + sets.offset, sets.cases.sum(1)
            logs, each = _log_sums(linear[None], left.max())[:, 0], np.arange(len(sets))
            cases = np.zeros_like(sets.cases)
            for j, (before, after) in enumerate(pairwise(logs)):
                passed = np.exp(after[each, left] - before[each, left])
                cases[:, j] = rng.random(len(sets)) >= passed
                left = left - cases[:, j]
            blocks.append(replace(sets, cases=cases))
        return type(self)(blocks, self.weights)

    def score_covariances(self, dataset: Array, full: Array, other: Array) -> tuple[Array, Array]:
        """As for any exponential family in its canonical parameters."""
        information = self.derivatives(dataset, full)[2]
        return information, matvec(information, full - other)

    def recession_cone(self, fit: Fit) -> Cone | None:
        """Each case must outrank each control of its set."""
        rising, pairs = [], 0
        for sets in self.blocks:
            cases = sets.cases & (self.weights[fit.dataset[0], sets.number, None] > 0)
            controls = ~sets.cases & np.isfinite(sets.offset)
            if (pairs := pairs + cases.sum(1) @ controls.sum(1)) > MOST_PAIRS:
                return None
            number, case = np.nonzero(cases)
            which, control = np.nonzero(controls[number])
            rising.append(sets.exog[number[which], case[which]] - sets.exog[number[which], control])
        return cone_of(np.concatenate(rising), fit.params[0])
