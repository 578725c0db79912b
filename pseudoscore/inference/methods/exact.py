"""Exact and mid-P inference, given the nuisance parameters' sufficient statistics.

One restriction doubles the smaller tail; several order the outcomes by the conditional score
statistic. Sources: Cox (1970); Hirji, Mehta and Patel (1987).
"""

from contextlib import suppress
from typing import ClassVar

import numpy as np
from scipy import special

from ...exceptions import BoundaryWarning, warn
from ...numerics.linalg import TINY, Array, dot, quiet
from ...numerics.progress import expect, tick
from ..estimates import Estimates
from ..exact.conditioning import Conditional
from ..exact.regression import Degenerate, conditioned, split_by
from ..exact.tails import lower_limits, upper_log_odds
from ..fitted import HasSufficientStatistics
from ..method import Method
from ..outcomes import SIGNS, HypothesisTest, Limits
from ..reference import Sides
from ..variances import ModelBased

_TIED = 1e-9  # relative rounding error in a statistic
_SINGULAR = 1e-10  # an eigenvalue of a correlation matrix that is rounding error


class Exact(Method):
    name, title, rank = "exact", "exact conditional", 60
    needs = (ModelBased, HasSufficientStatistics)
    halved: ClassVar[bool] = False  # whether the observed outcome counts for half

    @quiet
    def limits(self, estimates: Estimates, sides: Sides, tail: float) -> Limits:
        targets, usable = estimates.targets, np.flatnonzero(~estimates.aliased)
        one, limits = np.eye(len(targets), dtype=bool), np.full((len(targets), 2), np.nan)
        splits = [split_by(estimates.analysis, targets.take(one[i])) for i in usable]
        for split in splits:  # so that a covariate off the lattice is refused at once
            split.whole(nuisance=False), split.whole(nuisance=True)
        degenerate = np.zeros(len(targets), bool)
        expect(len(splits))
        for i, split in zip(usable, splits, strict=True):
            values, logs = Conditional(split, np.zeros(1)).distribution
            degenerate[i] = len(logs) == 1
            for column, side in enumerate((1, -1)):
                steps, weights = (side * values[:, 0])[::side], logs[None, ::side]
                limits[i, column] = side * lower_limits(steps, weights, tail, self.halved)[0]
            tick(1)
        if degenerate.any():
            error = Degenerate(targets.named(degenerate))
            if degenerate.all():
                raise error
            warn(f"{error} Its interval is the whole line.", BoundaryWarning)
        return Limits.of(limits + targets.shift[:, None], sides)

    @quiet
    def test(self, estimates: Estimates, sides: Sides) -> HypothesisTest:
        values, logs = conditioned(estimates.analysis, estimates.targets).distribution
        chances = special.softmax(logs)
        mean = chances @ values
        if not (df := int(np.linalg.matrix_rank(values / (np.ptp(values, axis=0) + TINY)))):
            raise Degenerate
        covariance = ((values - mean).T * chances) @ (values - mean)
        scales = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal())) + TINY
        precision = np.linalg.pinv(covariance / scales, _SINGULAR, hermitian=True) / scales
        observed = float(mean @ precision @ mean)
        if len(mean) == 1:
            steps = SIGNS[::-1, None] * values[:, 0]
            odds = [upper_log_odds(x, logs[None], np.zeros(1), self.halved)[0] for x in steps]
            pvalue = sides.pvalue(*special.expit(odds))
        else:
            statistics = dot((values - mean) @ precision, values - mean)
            tied = np.abs(statistics - observed) <= _TIED * (1 + observed)
            pvalue = min(chances @ np.where(tied, 1 - self.halved / 2, statistics > observed), 1.0)
        return HypothesisTest(observed, df, float(pvalue), self.name)

    def table(
        self, estimates: Estimates, sides: Sides, tail: float
    ) -> tuple[Limits, dict[str, Array]]:
        limits, targets = self.limits(estimates, sides, tail), estimates.targets
        statistic, pvalue = np.full(len(targets), np.nan), np.where(estimates.aliased, np.nan, 1.0)
        for i in np.flatnonzero(~estimates.aliased):
            one = Estimates(estimates.analysis, targets.take(np.arange(len(targets)) == i))
            with suppress(Degenerate):  # which the limits have warned of
                outcome = self.test(one, sides)
                statistic[i], pvalue[i] = outcome.statistic, outcome.pvalue
        return limits, {"statistic": statistic, "pvalue": pvalue}


class MidP(Exact):
    name, title, rank, halved = "mid_p", "mid-P conditional", 61, True
