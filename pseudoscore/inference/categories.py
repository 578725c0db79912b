"""The log odds of categories, and of ranges of them, as functions of a model's parameters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..data.frames import by_category
from ..engine.functions import Indexed
from ..likelihoods.curves import IDENTITY, Curve, Logistic
from ..likelihoods.ordered import log_between
from ..numerics.linalg import Array
from .predictions import Predictions

# From a cut's predictor and any further ones: the logs of P(y <= cut), of its complement, and of
# its slope in the cut's predictor; and its slopes in the further ones, over that slope.
Tails = Callable[[Array, Array], tuple[Array, Array, Array, Array]]


def tails_of(curve: Curve) -> Tails:
    def tails(linear: Array, further: Array) -> tuple[Array, Array, Array, Array]:
        below, above, rise, fall, _ = curve.hazards(linear)
        return (
            below,
            above,
            np.where(below < above, below + np.log(rise), above + np.log(fall)),
            further,
        )

    return tails


@dataclass(frozen=True)
class CumulativeRows:
    """Rows of a model for P(y <= cut)."""

    matrix: Array  # (rows, cuts, params): the predictors, in the user's parameters
    index: pd.Index
    levels: list[Any]
    basis: Array
    tails: Tails
    offset: Any = 0.0  # of each row
    logs: Any = False  # as in `Indexed`
    further: int = 0  # how many of the last parameters the tails depend on by themselves

    def probabilities(self) -> Predictions:
        row, category = np.divmod(np.arange(len(self.index) * len(self.levels)), len(self.levels))
        return self._between(
            by_category(self.index, self.levels, "category"), row, category - 1, category
        )

    def cumulative(self, cuts: list[str]) -> Predictions:
        row, cut = np.divmod(np.arange(len(self.index) * len(cuts)), len(cuts))
        return self._between(by_category(self.index, cuts, "cut"), row, 0 * cut - 1, cut)

    def _between(self, index: pd.Index, row: Array, low: Array, high: Array) -> Predictions:
        """Of a response above the cut `low` and up to `high`, where -1 and the last are ends."""
        cuts, size, tails = len(self.levels) - 1, self.basis.shape[1], self.tails
        ends = self.matrix[row, np.array([low, high]).clip(0, cuts - 1)]
        further = np.broadcast_to(
            np.eye(size)[size - self.further :, None], (self.further, len(row), size)
        )
        offset = (self.offset + np.zeros(len(self.index)))[row]

        def log_odds(which: Array, predictors: Array) -> tuple[Array, Array]:
            parts = []
            for linear, end, fixed in (
                (predictors[0], low == -1, (-np.inf, 0)),
                (predictors[1], high == cuts, (0, -np.inf)),
            ):
                *logs, slopes = tails(linear, predictors[2:])
                pairs = zip((*fixed, -np.inf), logs, strict=True)
                parts.append([*(np.where(end[which], *pair) for pair in pairs), slopes])
            lower, upper = parts
            inside = log_between((lower[0], lower[1]), (upper[0], upper[1]))
            outside = np.logaddexp(lower[0], upper[1])
            fall, rise = (np.exp(part[2] - inside - outside) for part in parts)
            return inside - outside, np.array([-fall, rise, *(rise * upper[3] - fall * lower[3])])

        offsets = np.outer(np.arange(2 + self.further) < 2, offset)
        functions = Indexed(
            np.concatenate([ends @ self.basis, further]), log_odds, offsets, self.logs
        )
        return Predictions(
            index, ends.sum(0), np.zeros(len(row)), Logistic(), functions, np.c_[high, offset]
        )


def baseline_logits(
    exog: Array, index: pd.Index, categories: list[Any], baseline: int, basis: Array, linear: bool
) -> Predictions:
    """Each category's probability, or its log odds against the baseline.

    The user's parameters are each other category's coefficients in turn.
    """
    count, zeros = len(categories), np.zeros(len(exog) * len(categories))
    index, lead = by_category(index, categories, "category"), np.delete(np.eye(count), baseline, 1)
    matrix = np.einsum("kj,nc->nkjc", lead, exog).reshape(len(exog), count, -1)
    if linear:
        return Predictions(index, matrix.reshape(len(index), -1), zeros, IDENTITY)

    def log_odds(which: Array, predictors: Array) -> tuple[Array, Array]:
        """From the other categories' log odds against this one."""
        return -special.logsumexp(predictors, axis=0), -special.softmax(predictors, axis=0)

    others = np.array([np.roll(matrix, -k, 1) - matrix for k in range(1, count)])
    others = others.reshape(count - 1, len(index), -1)
    return Predictions(index, others.sum(0), zeros, Logistic(), Indexed(others @ basis, log_odds))
