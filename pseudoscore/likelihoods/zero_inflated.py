"""Zero-inflated counts: 0 with probability F(z'gamma), and otherwise Poisson or negative binomial.

With r the chance that a row is an added zero given its count, the score is the mean over r of the
score with that known, and the information is the mean information less the score's variance
(Louis 1982). The parameters are gamma, the count's coefficients, then any alpha.
"""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from ..engine.likelihood import Likelihood
from ..numerics.linalg import Array, identity
from .curves import Distribution
from .negative_binomial import CountRows
from .predictors import Curvatures, Slopes
from .rows import Rows

# As the inflation goes to 0, its score and the root of its expected information vanish together.
# This much more information holds it on that bound, as alpha is held on its own.
_HELD = 1e-9

_INFLATIONS = (
    -5.0,
    -2.0,
    1.0,
)  # predictors for hardly any added zeros, for some, and for mostly them


class ZeroInflatedLikelihood(CountRows):
    def __init__(
        self, rows: Rows, widths: list[int], law: Any, curve: Distribution, expected: bool
    ) -> None:
        """`expected` says which information the score test uses."""
        super().__init__(rows, widths, law, offset_at=1)
        self.curve, self.expected = curve, expected

    def other_starts(self, estimate: Array) -> Array:
        """Zeros can be explained by inflation, by a small mean or by dispersion."""
        starts, first = [*super().other_starts(estimate)], self.spans[0]
        for level, near in zip(_INFLATIONS, (estimate, estimate, self.start()), strict=True):
            starts.append(near + 0 * estimate)
            starts[-1][:, first] = level * self.rows.exog[first].mean(1)
        return np.array(starts)

    def _mixture(self, predictors: list[Array], y: Array) -> tuple[Any, ...]:
        """The log-likelihood, its slopes, the mean curvatures and the slopes' covariances."""
        below, above, rise, fall, bend = self.curve.hazards(predictors[0])
        count, slopes, curvatures = self.law.terms(predictors[1:], y)
        below = np.where(y == 0, below, -np.inf)
        loglike = np.logaddexp(below, above + count)
        added, drawn = np.exp(below - loglike), np.exp(above + count - loglike)
        means = {(i + 1, j + 1): drawn * part for (i, j), part in curvatures.items()}
        means[0, 0] = added * rise * (rise - bend) + drawn * fall * (fall + bend)
        gaps = [rise + fall, *(-slope for slope in slopes)]
        pairs = combinations_with_replacement(range(len(gaps)), 2)
        spreads = {(i, j): added * drawn * gaps[i] * gaps[j] for i, j in pairs}
        return loglike, [added * rise - drawn * fall, *(drawn * x for x in slopes)], means, spreads

    def _terms(
        self, predictors: list[Array], response: Array, curved: bool
    ) -> tuple[Array, Slopes, Curvatures]:
        loglike, slopes, means, spreads = self._mixture(predictors, response)
        return loglike, slopes, {pair: means.get(pair, 0.0) - spreads[pair] for pair in spreads}

    def _fisher(self, predictors: list[Array]) -> Curvatures:
        _, above, rise, fall, _ = self.curve.hazards(predictors[0])
        counts = self.law.fisher(predictors[1:])
        known = {(i + 1, j + 1): np.exp(above) * part for (i, j), part in counts.items()}
        known[0, 0] = rise * fall
        zero, _, _, spreads = self._mixture(predictors, np.zeros((1, 1)))
        return {pair: known.get(pair, 0.0) - np.exp(zero) * spreads[pair] for pair in spreads}

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        if self.expected:
            return super().score_information(dataset, params, observed) + _HELD * identity(
                self.size
            )
        return Likelihood.score_information(self, dataset, params, observed)

    def _cells(self, rows: Rows, params: Array) -> Array:
        inflation, log_mean, *_ = self._predictors(rows, params)
        return (self.curve.tails(inflation)[1] * np.exp(log_mean))[:, None]

    def _inequalities(self, rows: Rows) -> None:
        """A mixture's directions of recession are no polyhedron."""

    def draw(self, rng: np.random.Generator, params: Array, cells: Array, count: int) -> Array:
        inflation, *rest = self._predictors(self.rows, params[None])
        kept = rng.random((count, self.count)) >= self.curve.mean(inflation)
        return kept * self.law.draw(rng, rest, count)
