"""Beta regression, with a mean mu and a precision phi that each have a predictor.

The shapes are a = mu phi and b = (1 - mu) phi. They are canonical parameters, with the scores
log y - psi(a) + psi(phi) and log(1 - y) - psi(b) + psi(phi), and the information
diag(psi'(a), psi'(b)) - psi'(phi). Source: Ferrari and Cribari-Neto (2004).
"""

from typing import Self

import numpy as np
from scipy import special

from ..engine.likelihood import Likelihood
from ..numerics.gamma import trigamma
from ..numerics.linalg import ROUNDING, TINY, Array, dot
from .curves import Curve
from .predictors import Curvatures, SeveralPredictors, Slopes
from .rows import Rows

_NEAREST = 1e-15  # a simulated response is kept this far inside (0, 1)


class BetaLikelihood(SeveralPredictors):
    expected = True  # whether the score test uses the expected information

    def __init__(
        self, rows: Rows, widths: list[int], curves: tuple[Curve, Curve], typical: Array
    ) -> None:
        """`typical` has the predictors of the responses' own mean and precision."""
        super().__init__(rows, widths)
        self.curves, self.typical = curves, typical
        self.rounding = 100 * ROUNDING * self.count * float(curves[1].mean(typical[1:])[0])

    def start(self) -> Array:
        blocks = (self.rows.exog[span] for span in self.spans)
        return np.concatenate(
            [level * x.sum(1) / dot(x, x) for level, x in zip(self.typical, blocks, strict=True)]
        )

    def reweighted(self, multipliers: Array) -> list[Self]:
        """A sandwich of weighted rows has the observed information for its bread."""
        (other,) = super().reweighted(multipliers)
        other.expected = False
        return [other]

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        if self.expected:
            return super().score_information(dataset, params, observed)
        return Likelihood.score_information(self, dataset, params, observed)

    def _state(self, predictors: list[Array]) -> tuple[Array, ...]:
        """mu with its slope and bend, then the same of phi, which is often one for all rows."""
        linear = predictors[1]
        linear = linear[:, :1] if (linear == linear[:, :1]).all() else linear
        precision, *rest = self.curves[1].slopes(linear)
        mean, *first = self.curves[0].slopes(predictors[0])
        return (
            np.where((mean > 0) & (mean < 1), mean, np.nan),
            *first,
            np.where(precision > 0, precision, np.nan),
            *rest,
        )

    def _terms(
        self, predictors: list[Array], response: Array, curved: bool
    ) -> tuple[Array, Slopes, Curvatures]:
        mean, slope, bend, precision, rise, curl = state = self._state(predictors)
        a = mean * precision
        b = (1 - mean) * precision
        logs = (np.log(response), np.log1p(-response))
        loglike = (a - 1) * logs[0] + (b - 1) * logs[1] - special.gammaln(a) - special.gammaln(b)
        by_b = logs[1] - special.digamma(b)
        gap = logs[0] - special.digamma(a) - by_b
        slopes = [gap * slope * precision, (mean * gap + by_b + special.digamma(precision)) * rise]
        loglike += special.gammaln(precision)
        if not curved:
            return loglike, slopes, {}
        parts = {(0, 0): slopes[0] * bend, (0, 1): gap * slope * rise, (1, 1): slopes[1] * curl}
        expected = self._expected_curvatures(state)
        return loglike, slopes, {pair: x - parts[pair] for pair, x in expected.items()}

    def _fisher(self, predictors: list[Array]) -> Curvatures:
        return self._expected_curvatures(self._state(predictors))

    def _expected_curvatures(self, state: tuple[Array, ...]) -> Curvatures:
        mean, slope, _, precision, rise, _ = state
        first, second = trigamma(mean * precision), trigamma((1 - mean) * precision)
        tilted = mean * first - (1 - mean) * second
        return {
            (0, 0): (slope * precision) ** 2 * (first + second),
            (0, 1): slope * (precision * rise) * tilted,
            (1, 1): rise**2 * (mean * tilted + (1 - mean) * second - trigamma(precision)),
        }

    def _cells(self, rows: Rows, params: Array) -> Array:
        return self._state(self._predictors(rows, params))[0][:, None]

    def _inequalities(self, rows: Rows) -> None:
        """Responses inside (0, 1) are never separated, but an exact fit has no finite precision."""

    def draw(self, rng: np.random.Generator, params: Array, cells: Array, count: int) -> Array:
        mean, _, _, precision, _, _ = self._state(self._predictors(self.rows, params[None]))
        drawn = rng.beta(mean * precision, (1 - mean) * precision, (count, self.count))
        return drawn.clip(TINY, 1 - _NEAREST)
