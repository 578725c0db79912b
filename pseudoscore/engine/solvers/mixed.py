"""Likelihoods that integrate over a normal intercept, whose SD sigma is the last parameter.

The likelihood is even in sigma, so Newton's method may cross 0 freely, and the sign is put right
afterwards. When no cluster contradicts a common ordering of its responses, the supremum is at
sigma = inf; such fits are followed out to a sigma at which the gap no longer shows. The full fit
is accepted once halving the quadrature's step no longer moves its likelihood.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ...numerics.factors import solve_rows
from ...numerics.linalg import Array, dot, norm
from ..likelihood import ExplicitFit, Likelihood
from ..problem import NEGLIGIBLE_GAP, TIE, Restriction
from .explicit import ObservedProblem
from .newton import Newton

INFINITE_SIGMA = 1e6  # the likelihood is then within about n / sigma of its supremum
_NEAR_ZERO = 1e-4  # sigma's score and information vanish together at 0; their ratio is taken here
_SMALL = 0.05  # Newton's method approaches a maximum at 0 slowly, so from here 0 itself is tried
_RUNNING_OFF = 300.0  # parameters this long are on their way to an infinite sigma
_STARTING_SIGMA = 0.5, 5.0  # from 0 there is no slope to follow, and from far out hardly any
_GROWTH = 5.0  # of sigma between fits on the way out, over which a warm start still serves
_FINEST = 8  # the most that the quadrature's step is divided by


class MixedProblem(ObservedProblem):
    """Its likelihood has `fineness`, and `refined()` for the quadrature with half the step."""

    def __init__(
        self, likelihood: Likelihood, guess: Array | None = None, solver: Newton | None = None
    ) -> None:
        # The quadrature's error leaves noise in the derivatives.
        super().__init__(likelihood, guess, solver or Newton(stall=1e-10))
        self.sigma_axis = np.eye(self.size)[-1]

    def maximise(self) -> ExplicitFit:
        free, guess = Restriction.none(1, self.size), None
        if self.guess is not None and self.guess[-1] < _RUNNING_OFF:
            guess = np.r_[self.guess[:-1], np.clip(self.guess[-1], *_STARTING_SIGMA)]
        fit = self.refit(free, self.start_at(np.zeros(1, int), guess))
        while self.likelihood.fineness < _FINEST:
            refined = self.likelihood.refined()
            finer = refined.at(fit.dataset, fit.params)
            if np.isclose(finer.loglike[0], fit.loglike[0], rtol=1e-11, atol=TIE / 10):
                break
            self.likelihood = refined
            fit = self.refit(free, finer)
        if fit.params[0, -1] < _SMALL:
            at_zero = self.refit(Restriction.of(self.sigma_axis[None, None], np.zeros((1, 1))), fit)
            if at_zero.converged[0] and at_zero.loglike[0] > fit.loglike[0] - self.solver.stall:
                at_zero.params[0, -1] = 0.0
                return at_zero
        return fit

    def step(self, restriction: Restriction, start: ExplicitFit) -> ExplicitFit:
        fit = super().step(restriction, start)
        return replace(fit, error=np.where(fit.params[:, -1] > _NEAR_ZERO, fit.error, np.inf))

    def refit(self, restriction: Restriction, start: ExplicitFit) -> ExplicitFit:
        maximise = partial(self.solver.maximise, self.likelihood)
        sigma_free, scale = ~restriction.matrix[..., -1].any(1), 1 + norm(restriction.value)
        max_norm = np.where(sigma_free, _RUNNING_OFF * scale, np.inf)
        fit = maximise(restriction, start, max_norm)
        for i in np.flatnonzero(~fit.converged & (norm(fit.params) > max_norm))[:, None]:
            fit.put(i, self._follow_out(restriction.take(i), fit.take(i), scale[i[0]]))
        # Parameters that were carried along from an infinite sigma have lost their last digits.
        stranded = _NEAR_ZERO * norm(fit.params) > 1 + np.abs(fit.params[:, -1])
        if len(again := np.flatnonzero(stranded & (scale < _RUNNING_OFF))):
            afresh = self.start_at(fit.dataset[again])
            rivals = maximise(restriction.take(again), afresh, max_norm[again])
            good = rivals.converged & ~(fit.loglike[again] > rivals.loglike + 10 * TIE)
            fit.put(again[good], rivals.take(good))
        signs = np.where(fit.params[:, -1:] < 0, 1 - 2 * self.sigma_axis, 1.0)
        return replace(
            fit,
            params=fit.params * signs,
            converged=fit.converged & (sigma_free | (fit.params[:, -1] > -NEGLIGIBLE_GAP / 100)),
            gradient=fit.gradient * signs,
            information=fit.information * signs[:, None, :] * signs[:, :, None],
        )

    def _follow_out(self, restriction: Restriction, fit: ExplicitFit, scale: float) -> ExplicitFit:
        """Hold sigma at ever larger values for as long as the likelihood rises."""
        maximise = partial(self.solver.maximise, self.likelihood)
        matrix = np.concatenate([restriction.matrix, self.sigma_axis[None, None]], axis=1)
        while abs(fit.params[0, -1]) < 3 * INFINITE_SIGMA * scale:
            sigma = fit.params[:, -1]
            sigma = np.copysign(np.maximum(_GROWTH * np.abs(sigma), 1.0), sigma)
            further = maximise(Restriction.of(matrix, np.c_[restriction.value, sigma]), fit)
            if not (further.converged[0] and further.loglike[0] > fit.loglike[0] - TIE / 10):
                return maximise(restriction, fit)
            fit = further
        return replace(fit, converged=np.ones(1, bool))

    @property
    def infinite(self) -> bool:
        """Whether the estimate of sigma is infinite."""
        return bool(self.full.params[0, -1] > INFINITE_SIGMA)

    def best_of_starts(self, restriction: Restriction, fit: ExplicitFit) -> ExplicitFit:
        if self.regular(self.full.dataset, self.sigma_axis[None])[0]:
            return fit
        fit = fit.copy()
        fit.keep_better(np.arange(len(fit)), self.refit(restriction, self.start_at(fit.dataset)))
        return fit

    def regular(self, dataset: Array, contrast: Array) -> Array:
        return super().regular(dataset, contrast) & (not self.infinite)

    def levelled(self, fit: ExplicitFit, contrast: Array, value: Array) -> Array:
        """Next to an infinite sigma, every finite value is 0."""
        return (value > 0) & (fit.params[:, -1] > INFINITE_SIGMA * (1 + value))

    def recedes(self, dataset: Array, contrast: Array) -> Array | None:
        if not self.infinite:
            return None
        # Only params / sigma is determined, so a ratio of 0 leaves both directions open.
        ratio = dot(contrast, self.full.params[0]) / self.full.params[0, -1]
        return ratio > -_NEAR_ZERO * norm(contrast)

    def loading(self, fit: ExplicitFit, matrix: Array) -> tuple[ExplicitFit, Array]:
        fit, zero = fit.copy(), np.abs(fit.params[:, -1]) < _NEAR_ZERO
        fit.params[zero, -1] = _NEAR_ZERO
        fit.gradient[zero, -1] = -_NEAR_ZERO * fit.information[zero, -1, -1]
        information = self.score_information(fit)
        # A nuisance sigma on its bound is not free to move, so it leaves the test.
        held = zero & ~matrix[..., -1].any(1)
        information[held, -1, :-1] = information[held, :-1, -1] = 0.0
        # If the likelihood rises from 0, sigma's observed information is negative there.
        for i in np.flatnonzero(zero & ~held & (information[:, -1, -1] < 0)):
            information[i] = self.likelihood.information_near_zero(fit.params[i])
        return fit, solve_rows(information, matrix)

    @cached_property
    def fitted(self) -> list[Array]:
        """With an exact 0 for the patterns that only a finite stand-in for infinity leaves."""
        blocks = self.likelihood.fitted_values(self.full)
        if self.regular(np.zeros(self.size, int), np.eye(self.size)).all():
            return blocks
        gap = 10 * self.likelihood.nobs / INFINITE_SIGMA if self.infinite else TIE / 10
        return [np.where(counts < min(gap, 1e-3), 0.0, counts) for counts in blocks]
