"""Agresti and Ryu's (2010) pseudo-score: Pearson's statistic between the two fits' means."""

import numpy as np

from ...engine.capabilities import HasMeans
from ...numerics.linalg import Array, dot
from ..estimates import Estimates
from ..pivots import Pivotal
from ..variances import CorrectsPearson, Null


class PseudoScore(Pivotal):
    name, title, rank, usual = "pseudo_score", "pseudo-score", 30, True
    needs = (CorrectsPearson, HasMeans)

    def chi_squared(self, null: Null) -> Array:
        total = np.zeros(len(null.fit))
        for shift, variance in null.problem.likelihood.mean_shifts(null.problem.fitted, null.fit):
            ratio = shift / variance
            part = dot(shift, ratio)
            if np.isnan(part).any():  # 0/0 in a cell that both fits leave empty
                part = dot(shift, np.where(shift == 0, 0.0, ratio))
            total += part
        return total / null.variance.pearson_correction(null)

    def undefined(self, estimates: Estimates) -> tuple[Array, str]:
        unseen = list(estimates.analysis.parameters.dispersions)
        reason = (
            "The pseudo_score statistic compares fitted means, so it cannot see the dispersion {}, "
            "and is NaN. Use 'profile' or 'score' for it."
        )
        return np.asarray(estimates.targets.matrix[:, unseen].any(1)), reason
