"""A linear mixed model, whose coordinates t and phi are level on the bounds of its covariance.

Its likelihood has `width` fixed effects, and then the coordinates of its `components`.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...numerics.factors import eigen, inverse_factor
from ...numerics.linalg import Array, Batch, identity, norm, quiet
from ..likelihood import ExplicitFit
from ..problem import FLAT, TIE
from .explicit import ExplicitProblem
from .newton import Newton

_ZERO = 1e-4  # the t that stands for an SD of 0: within the accuracy of a limit, yet with a slope
_NEAR = 0.05  # Newton's method nears t = 0 slowly, so from here the stand-in itself is tried
_TESTED = 1e-3  # the t at which an effect is tested as absent; its score still has digits there
_LEVEL = 1e-3  # a t or a cosine below this is on its bound
_TYPICAL = 0.5, 1.0  # the least t and the largest angle at which the reported functions are steep
_CLEAR = 6.0, 3.0  # standard errors to a bound: of t, which are three of its square; of an angle


class LinearMixedProblem(ExplicitProblem):
    def __init__(
        self, likelihood: Any, guess: Array | None = None, solver: Newton | None = None
    ) -> None:
        super().__init__(likelihood, guess, solver)
        first = likelihood.width + likelihood.components.count
        self.roots, self.angles = slice(likelihood.width, first), slice(first, self.size - 1)

    def with_likelihood(self, likelihood: Any) -> Self:
        return type(self)(likelihood, self.moderate[0], self.solver)

    def _loose(self, fit: ExplicitFit) -> Array:
        """Rival maxima lie by the bounds, so they matter where the data do not rule those out."""
        errors, params = norm(inverse_factor(fit.information)), fit.params
        clear = (np.abs(params) > _CLEAR[0] * errors)[:, self.roots].all(1)
        room = np.arcsin(np.abs(np.cos(params)))
        return ~(fit.converged & clear & (room > _CLEAR[1] * errors)[:, self.angles].all(1))

    def maximise(self) -> ExplicitFit:
        fit = super().maximise()
        params = fit.params.copy()
        params[:, self.roots] = np.abs(params[:, self.roots])
        for place in range(self.size)[self.roots]:
            if len(index := np.flatnonzero(params[:, place] < _NEAR)):
                trial = params[index]
                trial[:, place] = _ZERO
                level = self.likelihood.at(index, trial).loglike > fit.loglike[index] - TIE / 100
                params[index[level]] = trial[level]
        if np.array_equal(params, fit.params):
            return fit
        return replace(
            self.likelihood.at(fit.dataset, params), converged=fit.converged, error=fit.error
        )

    def covariance_factor(self) -> Array:
        """A coordinate on its bound is held. The angle of an effect with no variance stays flat."""
        params, held = self.full.params, np.zeros(self.full.params.shape)
        held[:, self.roots] = params[:, self.roots] < _LEVEL
        pairs = np.array(self.likelihood.components.pairs, int).reshape(-1, 2)
        absent = held[:, self.roots][:, pairs].any(2)
        held[:, self.angles] = (np.abs(np.cos(params[:, self.angles])) < _LEVEL) & ~absent
        free = 1 - held
        information = self.score_information(self.full) * free[..., None] * free[:, None]
        return (
            inverse_factor(information + identity(self.size) * (held + FLAT**-3)[:, None])
            * free[..., None]
        )

    @cached_property
    def moderate(self) -> Array:
        """The estimates, moved off the bounds."""
        params = self.full.params.copy()
        roots, angles = params[:, self.roots], params[:, self.angles]
        roots[roots < _NEAR] = _TYPICAL[0]
        steep = np.abs(np.cos(angles)) < _NEAR
        angles[steep] = _TYPICAL[1] * np.sin(angles[steep])
        return self.full.params if np.array_equal(params, self.full.params) else params

    def just_inside(self, dataset: Array, matrices: Array, values: Array) -> Array:
        lengths = norm(matrices[..., self.roots])
        return np.where(values == 0, _TESTED * lengths, values)

    @cached_property
    @quiet
    def reml(self) -> "RemlFit":
        likelihood = self.likelihood.with_responses(self.likelihood.responses, restricted=True)
        fit = self.with_likelihood(likelihood).full
        covariance, rises = likelihood.fixed_covariance(fit.dataset, fit.params)
        values, vectors = eigen(fit.information)
        factor = vectors / np.sqrt(np.maximum(values, FLAT**-3))[:, None]
        loadings = np.einsum("bja,bjrs->bars", factor, rises)
        return RemlFit(
            np.where(fit.converged[:, None], fit.params, np.nan)[:, : likelihood.width],
            covariance,
            loadings,
        )


@dataclass(frozen=True)
class RemlFit(Batch):
    """The fixed effects, with the variances at their REML estimates."""

    params: Array
    covariance: Array
    loadings: Array  # how that covariance changes along each of the variances' standard errors
