"""Newton's method under a linear restriction R x = q, by the null-space method.

With Z a basis of the free directions, g the gradient and J the information, the step is

    d + Z (Z'JZ)^-1 Z'(g - J d),

where d is the shortest move that satisfies the restriction. Along each eigenvector of Z'JZ the
curvature is made positive and the step is held inside a trust region, so that a flat direction
cannot spoil the progress in the others. A step that gains too little is refused, and the region
shrinks. The fit has converged when the squared Newton decrement g'Z (Z'JZ)^-1 Z'g is at rounding
level, or is below `stall` and no longer falling fast.

Source: Nocedal and Wright (2006), Numerical Optimization, chapters 3, 4, 6 and 16.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ...numerics.factors import definite_inverse, eigen, positive
from ...numerics.linalg import ROUNDING, Array, dot, matvec, norm, transpose, vecmat
from ..likelihood import ExplicitFit, Likelihood
from ..problem import NEGLIGIBLE_GAP, Restriction, Status

CONVERGED = 1e-17  # a squared decrement: the fit is then within 3e-9 standard errors
_LINEAR_RATE = 0.05  # a decrement that keeps more than this share is not converging quadratically
_EXACT = 1e-13  # relative rounding error of a sum, in the restriction or the log-likelihood
_APPROACH = 40  # steps in which to reach the restriction; one that takes more is outside the model
_LEAST_SHARE = 1e-9  # of the way to the restriction, below which a step gets nowhere
_SHRINK = 3.0  # of the trust region after a refused step
_SUFFICIENT = 0.01  # Armijo's rule: the share of the forecast gain that a step must reach
# On the way to the restriction the likelihood must fall, but by no more than this multiple of the
# forecast, plus a loss that is beyond any usual cut-off.
_OVERSHOOT, _CLIFF = 3.0, 10.0
_MANY = 30  # in a batch this large, eigenvectors cost more than a check that they are needed
_WELL_CONDITIONED = 1e7  # a plain solve then keeps half the digits
_SADDLE = 1e-7  # negative curvature, absolute and relative, that is more than rounding error
_NUDGE = 0.1  # off a saddle, in standard errors or unit steps, whichever are shorter


@dataclass(frozen=True)
class Newton:
    steps: int = 300  # a separated fit gains about one unit a step, and needs 25 to 40
    # Slow progress below this means a supremum at infinity, or noise in the derivatives.
    stall: float = 1e-11
    # The status of a limit where fits cease to exist, and how closely to find that place.
    unfittable: ClassVar = Status.FAILED, NEGLIGIBLE_GAP
    inverse: ClassVar = staticmethod(definite_inverse)

    def maximise(
        self,
        likelihood: Likelihood,
        restriction: Restriction,
        start: ExplicitFit,
        max_norm: Array | float = np.inf,
    ) -> ExplicitFit:
        """A fit whose parameters grow longer than `max_norm` is given up, unconverged."""
        result = replace(start, converged=np.zeros(len(start), bool)).copy()
        fit, index = result.copy(), np.arange(len(start))
        radius = 2 + norm(start.params) / 2  # far out, the likelihood changes on a longer scale
        share, before = np.ones(len(start)), np.full(len(start), np.inf)
        longest = share * max_norm
        for number in range(self.steps):
            correction, length = restriction.correction(fit.params), norm(fit.params)
            arrived = norm(correction) <= _EXACT * (1 + length)
            local = likelihood.without_active_bound(fit, fit.information, restriction.matrix)
            move = share[:, None] * correction
            step, decrement = self.direction(restriction.free, *local, move, radius)
            stalled = (decrement < self.stall) & (decrement > _LINEAR_RATE * before)
            done = arrived & ((decrement < CONVERGED) | stalled)
            lost = np.isnan(decrement) | (radius < _EXACT) | (share < _LEAST_SHARE)
            going = ~(done | lost | np.where(arrived, length > longest, number > _APPROACH))
            if not going.all():
                finished = replace(fit, converged=done, error=np.sqrt(decrement))
                result.put(index[~going], finished.take(~going))
                if not going.any():
                    break
                fit, restriction = fit.take(going), restriction.take(going)
                state = index, radius, share, step, decrement, arrived, longest
                index, radius, share, step, decrement, arrived, longest = (x[going] for x in state)

            trial = likelihood.at(fit.dataset, likelihood.displaced(fit, step, restriction))
            good = self.accepts(likelihood, restriction, fit, trial, step, arrived)
            good &= np.isfinite(trial.information.sum((1, 2)) + trial.gradient.sum(1))
            fit.put(good, trial.take(good))
            taken = norm(step)
            radius = np.where(good, np.fmax(radius, 2 * taken), np.fmin(radius, taken) / _SHRINK)
            share = np.where(good | arrived, np.minimum(_SHRINK * share, 1.0), share / _SHRINK)
            before = np.where(arrived, decrement, np.inf)
        return result

    def direction(
        self, free: Array, gradient: Array, information: Array, move: Array, radius: Array
    ) -> tuple[Array, Array]:
        """The step that includes `move`, and the squared Newton decrement."""
        if len(free) < _MANY:
            return _guarded(free, gradient, information, move, radius)
        slope = vecmat(gradient - matvec(information, move), free)
        covariance = definite_inverse(transpose(free) @ information @ free)
        free_step = matvec(covariance, slope)
        step, decrement = move + matvec(free, free_step), dot(slope, free_step)
        condition = np.einsum("bii", covariance) * np.abs(np.einsum("bii", information))
        if (risky := ~((condition < _WELL_CONDITIONED) & (norm(free_step) < radius))).any():
            parts = free, gradient, information, move, radius
            step[risky], decrement[risky] = _guarded(*(part[risky] for part in parts))
        return step, decrement

    def accepts(
        self,
        likelihood: Likelihood,
        restriction: Restriction,
        fit: ExplicitFit,
        trial: ExplicitFit,
        step: Array,
        arrived: Array,
    ) -> Array:
        forecast = dot(step, fit.gradient - matvec(fit.information, step) / 2)
        # A fit that stalls gains less than this, and must still be let through to stop.
        noise = _EXACT * np.abs(fit.loglike) + 100 * self.stall + likelihood.rounding
        falling = _OVERSHOOT * np.minimum(forecast, 0) - _CLIFF
        least = np.where(arrived, _SUFFICIENT * forecast - noise, falling)
        return trial.loglike - fit.loglike >= least


def _guarded(
    free: Array, gradient: Array, information: Array, move: Array, radius: Array
) -> tuple[Array, Array]:
    values, vectors = eigen(transpose(free) @ information @ free)
    axes = free @ vectors
    slope = vecmat(gradient - matvec(information, move), axes)
    # The free directions inherit rounding error from the curvature in the restricted ones.
    sizes = np.maximum(positive(values), ROUNDING / 3 * np.abs(information).max((1, 2))[:, None])
    saddle = values < -_SADDLE * (1 + sizes.max(-1, keepdims=True, initial=0.0))
    free_step = slope / sizes
    decrement = dot(slope, free_step) + saddle.any(-1) * 10 * _SADDLE  # which is never a stall
    nudge = np.copysign(_NUDGE * np.minimum(sizes**-0.5, 1.0), slope)
    reach = (radius + 2 * norm(move))[:, None]
    return move + matvec(axes, np.clip(free_step + saddle * nudge, -reach, reach)), decrement


def bfgs_update(information: Array, step: Array, fall: Array) -> Array:
    """From the gradient's fall over a step, unless that is rounding error or far too flat."""
    expected = matvec(information, step)
    before, after = dot(step, expected), dot(step, fall)
    usable = (before > 10 * _EXACT) & (after > before / 10)
    change = fall[:, None] * (fall / after[:, None])[..., None]
    change -= expected[:, None] * (expected / before[:, None])[..., None]
    return information + np.where(usable[:, None, None], change, 0.0)
