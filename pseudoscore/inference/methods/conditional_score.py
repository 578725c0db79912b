"""The conditional score test, with Yarnold's (1972) correction for a statistic on a lattice.

Where the exact moments are out of reach they are Waterman and Lindsay's (1996) approximations.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...exceptions import ConvergenceWarning, warn
from ...numerics import lattice
from ...numerics.differences import jacobian
from ...numerics.linalg import TINY, Array, independent_columns, quiet
from ..analysis import Analysis
from ..estimates import Estimates
from ..exact.conditioning import OffLattice, Split
from ..exact.network import TooLarge
from ..exact.regression import Degenerate, conditioned, null_means, split_by
from ..exact.yarnold import corrected_pvalue
from ..fitted import HasSufficientStatistics
from ..method import Method
from ..outcomes import HypothesisTest
from ..reference import Reference, Sides
from ..variances import ModelBased

_SINGULAR = 1e-10  # a variance, over its covariate's square, that is rounding error
_CERTAIN = 1e-9  # a row with less variance than this is separated, and takes no part
_STEP = 1e-2  # in standard errors, for the slope of the mean; the fits' error rules out less


@dataclass(frozen=True)
class ConditionalScore(Method):
    name, title, rank = "conditional_score", "conditional score", 62
    needs = (ModelBased, HasSufficientStatistics)
    correction: bool = True
    mid_p: bool = False

    def __post_init__(self) -> None:
        if self.mid_p and not self.correction:
            raise ValueError("mid_p averages two corrected p-values, so it needs correction=True.")

    def limits(self, estimates: Estimates, sides: Sides, tail: float) -> Any:
        raise ValueError(
            "'conditional_score' is for hypothesis_test. For limits, use 'exact' or 'mid_p'."
        )

    table = limits

    @quiet
    def test(self, estimates: Estimates, sides: Sides) -> HypothesisTest:
        analysis, targets = estimates.analysis, estimates.targets
        split, df = split_by(analysis, targets), len(targets)
        try:
            mean, covariance = conditioned(analysis, targets).moments
        except (TooLarge, OffLattice):
            mean, covariance = _approximate_moments(analysis, split, targets.matrix, -targets.shift)
        scale = np.abs(split.interest).max(0) + TINY
        if not (np.linalg.eigvalsh(covariance / scale / scale[:, None]) > _SINGULAR).all():
            raise Degenerate
        statistic = float(mean @ np.linalg.solve(covariance, mean))
        pvalue = special.chdtrc(df, statistic)
        if not sides.both:
            if self.correction:
                raise ValueError(
                    "The lattice correction is two-sided. Pass correction=False, or use 'exact'."
                )
            pvalue = Reference().pvalue(np.copysign(statistic**0.5, -mean[0]), sides)
        elif self.correction:
            corrected = _corrected(split, mean, covariance, self.mid_p)
            pvalue = pvalue if corrected is None else corrected
        return HypothesisTest(statistic, df, float(pvalue), self.name)


def _corrected(split: Split, mean: Array, covariance: Array, mid_p: bool) -> float | None:
    try:
        interest, units = split.whole(nuisance=False)
    except OffLattice as error:
        raise ValueError(f"{error} This test can also go without: pass correction=False.") from None
    # A nuisance covariate off the lattice is too fine to thin out the others' lattice.
    coarse = [found[0] for column in split.nuisance.T if (found := lattice.as_integers(column))]
    nuisance = np.reshape(coarse, (len(coarse), len(interest))).T.astype(np.int64)
    basis = lattice.conditional_basis(nuisance, interest) * units
    if (pvalue := corrected_pvalue(mean, covariance, basis, mid_p)) is None:
        warn(
            f"The acceptance region crosses more than {lattice.MAX_LINES:,} lattice lines, too "
            "many to count. A lattice so fine needs little correction; this p-value has none.",
            ConvergenceWarning,
        )
    return pvalue


def _approximate_moments(
    analysis: Analysis, split: Split, matrix: Array, value: Array
) -> tuple[Array, Array]:
    """Waterman and Lindsay's second-order conditional mean, and its derivative as covariance."""
    data = split.data

    def moments(means: Array) -> tuple[Array, Array]:
        chances = np.zeros(len(means)) if data.trials is None else means / data.trials
        live = means * (1 - chances) > _CERTAIN
        spread = np.sqrt(means * (1 - chances))[live, None]
        weighted = split.nuisance[live] * spread
        axes = np.linalg.qr(weighted[:, independent_columns(weighted)])[0]
        scaled = split.interest[live] * spread
        residuals = scaled - axes @ (axes.T @ scaled)
        skew = ((axes**2).sum(1) * (1 - 2 * chances[live])) @ (residuals / spread)
        return (means - data.counts) @ split.interest - skew / 2, residuals.T @ residuals

    mean, information = moments(null_means(analysis, matrix, value[None])[0])
    if not (information.diagonal() > _SINGULAR * np.abs(split.interest).max(0) ** 2).all():
        return mean, 0 * information
    errors = information.diagonal() ** -0.5

    def mean_at(shift: Array) -> Array:
        return moments(null_means(analysis, matrix, (value + shift * errors)[None])[0])[0]

    slopes = jacobian(mean_at, 0 * value, _STEP) / errors
    return mean, (slopes + slopes.T) / 2
