"""Wald's method: (estimate - value) / standard error. It matches what the fit itself reports."""

import numpy as np

from ...numerics.factors import quadratic_form
from ...numerics.linalg import Array, norm, quiet, transpose
from ..estimates import Estimates
from ..outcomes import SIGNS, Limits
from ..pivots import Pivotal
from ..reference import Reference, Sides
from ..variances import Null, Variance

_SAME = 1e-8  # unit steps: an estimate this near a null value is on it, even with no variance


def _root(distance: Array, loadings: Array, scale: Array) -> Array:
    distance = np.where(np.abs(distance) < _SAME * scale, 0.0, distance)
    chi_squared = quadratic_form(distance, loadings @ transpose(loadings))
    return np.copysign(np.sqrt(chi_squared), distance[:, 0])


class Wald(Pivotal):
    name, title, rank, usual = "wald", "Wald", 0, True
    needs, refits, relies_on_std_err = (Variance,), False, True

    def signed(self, null: Null) -> Array:
        variance, dataset = null.variance, null.fit.dataset
        root = _root(null.distance, null.tested @ variance.factor[dataset], norm(null.tested))
        return root / null.divisor**0.5

    def point(self, estimates: Estimates) -> tuple[Array, Array]:
        return super().point(estimates.theirs or estimates)

    @quiet
    def statistics(self, estimates: Estimates, sets: Array, values: Array) -> Array:
        estimates = estimates.theirs or estimates
        distance = (estimates.finite + estimates.targets.shift)[sets] - values
        signed = _root(distance, estimates.loadings[sets], norm(estimates.posed.contrast)[sets])
        std_err = estimates.std_err[sets]
        signed[np.isinf(std_err[:, 0]) & (sets.shape[1] == 1)] = 0.0  # as the limits are infinite
        return np.where(np.isnan(std_err).any(1), np.nan, signed)

    @quiet
    def limits(self, estimates: Estimates, sides: Sides, tail: float) -> Limits:
        estimates = estimates.theirs or estimates
        analysis, std_err = estimates.analysis, estimates.std_err[:, None]
        critical = Reference(analysis.variance.df).critical(tail)
        values = estimates.value[:, None] + SIGNS * critical * std_err
        limits = Limits.of(np.where(np.isinf(std_err), SIGNS * np.inf, values), sides)
        # Limits that statsmodels reports are left as they are.
        return limits.within(
            {} if analysis.reported else analysis.parameters.ranges, estimates.targets
        )
