"""The probability of every response pattern that the clusters could have shown.

The Pearson statistic and the expected information are sums over these. Rows of a cluster with
equal covariates are exchangeable, so only their category counts matter. A cluster's rows are
split in two halves; given the intercept the halves are independent, so the integral over it is
one matrix product.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import comb, prod
from typing import Any

import numpy as np
from scipy.special import gammaln

from ...numerics.compositions import compositions
from ...numerics.linalg import Array, transpose
from ...numerics.quadrature import REACH, rule
from ..families import LogisticBinomial
from .clusters import Clusters

# Past these, one score test takes more than a few seconds.
MAX_PATTERNS = 500_000
MAX_PATTERNS_OF_EQUAL_ROWS = 10_000
_BLOCK = 20_000  # numbers to work on at once, for each node, which then stay in the cache


@dataclass(frozen=True)
class Designs:
    """Distinct cluster designs whose rows are repeated `repeats` times, and how many have each."""

    repeats: tuple[int, ...]
    exog: Array  # (designs, rows, covariates)
    weights: Array

    def outcomes(self, categories: int) -> list[int]:
        return [comb(repeat + categories - 1, repeat) for repeat in self.repeats]


def distinct_designs(groups: list[Clusters]) -> list[Designs]:
    designs = []
    for group in groups:
        repeats = np.rint(group.counts.sum(-1)).astype(int)
        order = np.argsort(-repeats, axis=1, kind="stable")
        repeats = np.take_along_axis(repeats, order, 1)
        exog = np.take_along_axis(group.exog, order[..., None], 1)
        shapes, shape = np.unique(repeats, axis=0, return_inverse=True)
        for number, repeated in enumerate(shapes):
            mine = np.flatnonzero(shape.ravel() == number)
            flat = np.c_[repeats[mine], exog[mine].reshape(len(mine), -1)]
            _, first, same = np.unique(flat, axis=0, return_index=True, return_inverse=True)
            weights = np.bincount(same.ravel(), group.weights[mine])
            designs.append(Designs(tuple(repeated.tolist()), exog[mine[first]], weights))
    return designs


def count_patterns(designs: list[Designs], categories: int) -> int:
    return sum(len(part.weights) * prod(part.outcomes(categories)) for part in designs)


def can_enumerate(designs: list[Designs], categories: int) -> bool:
    widest = max(part.outcomes(categories)[0] for part in designs)
    total = count_patterns(designs, categories)
    return total <= MAX_PATTERNS and widest <= MAX_PATTERNS_OF_EQUAL_ROWS


def pattern_blocks(
    model: Any, designs: list[Designs], params: Array, derivatives: bool
) -> Iterator[tuple[Array, Array]]:
    """Designs' weights, and their probabilities (batch, designs, 1 or 1 + params, patterns).

    The rows after the first are the probabilities' derivatives. When no row is repeated, the
    patterns are in the C order of a table with an axis for each row.
    """
    for part in designs:
        outcomes = part.outcomes(model.categories)
        sizes = [prod(outcomes[:i]) + prod(outcomes[i:]) for i in range(len(outcomes) + 1)]
        split = int(np.argmin(sizes))
        length = max(1, _BLOCK // (8 * sizes[split] + prod(outcomes) // 8))
        for start in range(0, len(part.weights), length):
            exog = part.exog[start : start + length]
            probs = [
                _integrate(model, exog, part.repeats, split, one, derivatives) for one in params
            ]
            yield part.weights[start : start + length], np.stack(probs)


def _integrate(
    model: Any, exog: Array, repeats: tuple[int, ...], split: int, params: Array, derivatives: bool
) -> Array:
    sigma, categories, reach = params[-1], model.categories, np.full(len(exog), REACH)
    # A logistic response carries at most this much information about its predictor; others, more.
    most = min(categories / 8, 0.4) if isinstance(model.family, LogisticBinomial) else 1.0
    cliffs = -model.predictors(exog, params).reshape(len(exog), -1)
    nodes, log_weights = rule(
        -reach, reach, 1 + sigma**2 * sum(repeats) * most, sigma, cliffs, model.fineness
    )
    logs = model.row_logs(exog, params, nodes, derivatives)

    halves = []
    for rows, start in ((range(split), log_weights), (range(split, len(repeats)), 0 * nodes)):
        half = np.zeros((len(exog), logs.shape[2], 1, nodes.shape[-1]))
        half[:, 0, 0] = start
        for row in rows:
            counts, log_ways = _compositions(repeats[row], categories)
            term = counts @ logs[:, row]
            term[:, 0] += log_ways[:, None]
            half = (half[:, :, :, None] + term[:, :, None]).reshape(
                *half.shape[:2], -1, half.shape[-1]
            )
        half[:, 0] = np.exp(half[:, 0])
        half[:, 1:] *= half[:, :1]
        halves.append(half)
    left, right = halves
    designs, count, rows, points = left.shape
    # Each product takes all of one half's derivatives at once, since small products are slow.
    probs = (left.reshape(designs, -1, points) @ transpose(right[:, 0])).reshape(
        designs, count, rows, -1
    )
    if derivatives:
        others = right[:, 1:].reshape(designs, -1, points) @ transpose(left[:, 0])
        probs[:, 1:] += transpose(others.reshape(designs, count - 1, -1, rows))
    return probs.reshape(designs, count, -1)


def _compositions(total: int, parts: int) -> tuple[Array, Array]:
    """Every way to share responses among categories, and the log of its multinomial coefficient."""
    if total == 1:
        return np.eye(parts), np.zeros(parts)
    counts = compositions(total, parts).astype(float)
    return counts, gammaln(total + 1) - gammaln(counts + 1).sum(1)
