"""What `conf_pred` asks of a model, and the functions that cumulative models answer with."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import special

from ..data.frames import by_category
from ..engine.functions import Closed, Functions
from ..exceptions import listing
from ..likelihoods.curves import IDENTITY, Curve, Logistic
from ..likelihoods.ordered import log_between
from ..numerics.linalg import Array, dot, matvec


@dataclass(frozen=True)
class Request:
    newdata: Any = None
    offset: Any = None
    exposure: Any = None
    which: str | None = None
    exog_infl: Any = None

    def kind(self, *kinds: str, takes: tuple[str, ...] = ("offset", "exposure")) -> str:
        """Which of these is wanted, the first by default. `takes` names the inputs in use."""
        for name in ("offset", "exposure", "exog_infl"):
            if name not in takes and getattr(self, name) is not None:
                raise ValueError(f"This model's predictions take no {name}. Leave it out.")
        if self.which is not None and self.which not in kinds:
            raise ValueError(f"which must be one of {listing(kinds)}, not {self.which!r}.")
        return self.which or kinds[0]


@dataclass(frozen=True)
class Predictions:
    """Fitted means, as an increasing `curve` of matrix @ params + shift.

    Where that is not linear, `functions` stand in for the product. The matrix then only tells
    which rows are alike, and which are estimable.
    """

    index: pd.Index
    matrix: Array
    shift: Array
    curve: Curve
    functions: Functions | None = None
    key: Array | None = None  # what else tells rows apart
    note: str | None = None  # what the means are, where that is not plain


class Predicts(Protocol):
    def predictions(self, request: Request) -> Predictions: ...


# For rows of the design and a cut of each, at some parameters: the logs of P(y <= cut), of its
# complement, and of a density f; and a direction d, such that the first's gradient is f d.
Cumulative = Callable[[Array, Array, Array], tuple[Array, Array, Array, Array]]


def between(cumulative: Cumulative, row: Array, low: Array, high: Array, cuts: int) -> Functions:
    """The log odds of a response above the cut `low` and up to `high`; -1 and `cuts` are ends."""

    def log_odds(which: Array, params: Array) -> tuple[Array, Array]:
        ends = []
        for cut, end, tails in ((low, -1, (-np.inf, 0)), (high, cuts, (0, -np.inf))):
            *logs, direction = cumulative(row[which], cut[which].clip(0, cuts - 1), params)
            pairs = zip((*tails, -np.inf), logs, strict=True)
            ends.append([*(np.where(cut[which] == end, *pair) for pair in pairs), direction])
        lower, upper = ends
        inside = log_between((lower[0], lower[1]), (upper[0], upper[1]))
        outside = np.logaddexp(lower[0], upper[1])
        fall, rise = (np.exp(end[2] - inside - outside)[:, None] * end[3] for end in ends)
        return inside - outside, rise - fall

    return Closed(log_odds)


def category_probabilities(
    cumulative: Cumulative, matrix: Array, index: pd.Index, levels: list[Any], shift: Any = 0.0
) -> Predictions:
    """`matrix` (rows, cuts, params) has the predictors, and `shift` each row's offset."""
    cuts = len(levels) - 1
    row, category = np.divmod(np.arange(len(index) * len(levels)), len(levels))
    functions = between(cumulative, row, category - 1, category, cuts)
    sums = matrix[row, (category - 1).clip(0)] + matrix[row, category.clip(0, cuts - 1)]
    key = np.c_[category, (shift + np.zeros(len(index)))[row]]
    return Predictions(
        by_category(index, levels, "category"),
        sums,
        np.zeros(len(row)),
        Logistic(),
        functions,
        key=key,
    )


def baseline_logits(
    exog: Array, index: pd.Index, categories: list[Any], baseline: int, basis: Array, linear: bool
) -> Predictions:
    """Each category's probability, or its log odds against the baseline.

    The user's parameters are each other category's coefficients in turn.
    """
    count = len(categories)
    row, category = np.divmod(np.arange(len(exog) * count), count)
    index, lead = by_category(index, categories, "category"), np.delete(np.eye(count), baseline, 1)

    def outer(left: Array, right: Array) -> Array:
        return (left[:, :, None] * right[:, None]).reshape(len(left), -1)

    def logits(which: Array, params: Array) -> tuple[Array, Array]:
        """The log odds of one category against all the others."""
        x, own = exog[row[which]], np.eye(count)[category[which]]
        predictors = matvec((params @ basis.T).reshape(len(x), count - 1, -1), x) @ lead.T
        others = np.where(own > 0, -np.inf, predictors)
        shares = (own - special.softmax(others, axis=1)) @ lead
        return dot(own, predictors) - special.logsumexp(others, axis=1), outer(shares, x) @ basis

    if linear:
        return Predictions(index, outer(lead[category], exog[row]), np.zeros(len(row)), IDENTITY)
    matrix = outer((lead - ~lead.any(1, keepdims=True))[category], exog[row])
    return Predictions(index, matrix, np.zeros(len(row)), Logistic(), Closed(logits))
