"""The modified likelihood root, r* = r + log(q / r) / r (Barndorff-Nielsen 1986).

With Z a basis of the directions that the restriction leaves free, Skovgaard's (1996) q is

    det[c, S Z] / det I * sqrt(det J / det Z'J0 Z).

I and J are the full fit's expected and observed information, and J0 is the restricted fit's, with
the restriction's curvature. S and c are the covariances of the full fit's score with the restricted
fit's and with the log-likelihood ratio. For a canonical link this is the usual q.
"""

from typing import Any

import numpy as np

from ...engine.capabilities import HasCovariances
from ...engine.problem import Restriction
from ...engine.search.continuation import restricted_fit
from ...engine.search.endpoints import Sensitivity
from ...engine.search.inversion import likelihood_ratio
from ...numerics.linalg import Array, matvec, norm, transpose, vecmat
from ..analysis import Analysis
from ..estimates import Estimates
from ..pivots import Pivotal
from ..variances import EstimatedScale, ModelBased, Null, Posed, Variance

# Within this many standard errors of the estimate, log(q / r) / r is 0 / 0 to rounding error, and
# is interpolated.
_NEAR = 0.1


class RStar(Pivotal):
    name, title, rank = "rstar", "modified likelihood root (r*)", 24
    needs = (ModelBased, HasCovariances)

    @classmethod
    def refusal(cls, analysis: Analysis) -> str | None:
        if isinstance(analysis.variance, EstimatedScale):
            return "It needs a known scale; 'modified_score' does not."
        return super().refusal(analysis)

    def signed(self, null: Null) -> Array:
        if null.matrix.shape[1] > 1:
            raise ValueError("r* tests one restriction. For several, use method='modified_score'.")
        (variance, dataset, contrast), distance = null.posed, null.distance[:, 0]
        root, correction = _root(null), _correction(null)
        width = _NEAR * variance.problem.standard_error(dataset, contrast[:, 0])
        exists = null.variance.problem.inside[null.fit.dataset]
        if len(near := np.flatnonzero((np.abs(distance) < width) & exists)):
            both, step = null.posed.take(np.tile(near, 2)), np.r_[width[near], -width[near]]
            estimate = matvec(both.contrast, variance.problem.full.params[both.dataset])
            restriction = Restriction.of(both.contrast, estimate - step[:, None])
            fit = restricted_fit(variance.problem, restriction, both.dataset)
            below, above = _correction(variance.null(restriction, fit)).reshape(2, -1)
            correction[near] = (below + above + (below - above) * distance[near] / width[near]) / 2
        root = (root + correction) / np.sqrt(null.divisor)
        return np.where(exists, root, np.nan)

    def at_estimate(self, variance: Variance, dataset: Array, contrast: Array) -> Array:
        return self.signed(Posed(variance, dataset, contrast[:, None]).at_estimate())

    def sensitivity(self, variance: Variance, known: Sensitivity) -> float:
        return known.likelihood_ratio + known.corrected

    def undefined(self, estimates: Estimates) -> tuple[Array, str]:
        problem: Any = estimates.analysis.problem
        reason = (
            "r* does not exist when an estimate is infinite or on its bound, so it is NaN for {}. "
            "Use method='modified_score'."
        )
        return np.full(len(estimates.targets), not problem.inside[0]), reason


def _root(null: Null) -> Array:
    return np.copysign(np.sqrt(likelihood_ratio(null.problem, null.fit)), null.distance[:, 0])


def _correction(null: Null) -> Array:
    problem: Any = null.problem
    fit, likelihood, full = null.fit, problem.likelihood, problem.full.take(null.fit.dataset)
    restriction = Restriction.of(null.matrix, null.distance)
    free, normal = restriction.free, restriction.right_inverse
    observed = likelihood.straight_information(fit, problem.observed_information(fit))
    if (curvature := null.curvature) is not None:
        observed = observed + vecmat(fit.gradient, normal)[..., None] * curvature[:, 0]
    products, ratios = likelihood.score_covariances(fit.dataset, full.params, fit.params)
    # In the basis [normal, Z], a step along the normal raises the restricted quantity.
    basis = np.concatenate([normal / norm(normal[..., 0])[:, None, None], free], -1)
    sign, size = np.linalg.slogdet(
        transpose(basis) @ np.concatenate([ratios[..., None], products @ free], -1)
    )
    definite, nuisance = np.linalg.slogdet(transpose(free) @ observed @ free)
    size += (np.linalg.slogdet(full.information)[1] - nuisance) / 2
    size += 2 * np.linalg.slogdet(problem.factor[fit.dataset])[1]
    root = _root(null)
    return np.where(
        (definite > 0) & likelihood.interior(fit.params),
        (size - np.log(sign * root)) / root,
        np.nan,
    )
