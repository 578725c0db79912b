"""Likelihoods that are explicit functions of their parameters, refitted by Newton's method.

A step has two parts: the move that the restriction demands, and the response of the free
parameters to it along the profile's tangent. The free part is held inside a trust region, axis by
axis of the curvature, so that a flat direction cannot spoil the progress in the others.
"""

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ...numerics.factors import definite_inverse, eigen, inverse, solve
from ...numerics.linalg import Array, dot, identity, matvec, norm, transpose, vecmat
from ..problem import Fit, Problem, Restriction

_APPROACH = 40  # steps in which to reach the restriction
_CROWD = 30  # in a batch this large, eigenvectors cost more than a check that they are needed


@dataclass(frozen=True)
class ExplicitFit(Fit):
    gradient: Array
    information: Array  # minus the Hessian


def _positive(values: Array) -> Array:
    """Eigenvalues made positive, and no smaller than their own rounding error."""
    sizes = np.abs(values)
    return np.maximum(sizes, 1e-15 * sizes.max(-1, keepdims=True, initial=0.0) + 1e-200)


class ExplicitProblem(Problem[ExplicitFit]):
    """Subclasses give the log-likelihood with its derivatives, and a place to start."""

    # Twice the gain that Newton's method still promises, below which slow progress means a
    # supremum at infinity or noise in the derivatives.
    stall = 1e-11
    steps = 300
    noise = 0.0  # rounding error in the log-likelihood, beyond that of its own size
    # Whether `advance` should spare the information, and update the full fit's instead.
    frugal = False
    symmetric = True  # which the information of an estimating equation is not
    concave = False  # which spares the check for a saddle
    floored: int | None = None  # a coordinate that cannot be negative, but can be 0

    @abstractmethod
    def start(self) -> Array:
        """Parameters (datasets, size) at which the likelihood is finite."""

    @abstractmethod
    def evaluate(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        """Log-likelihood, gradient and observed information; -inf or NaN outside the domain."""

    def slope(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        """Log-likelihood and gradient alone."""
        return self.evaluate(dataset, params)[:2]

    def score_information(self, fit: ExplicitFit) -> Array:
        """The information for the score test: the expected, wherever a model has it."""
        return self.evaluate(fit.dataset, fit.params)[2] if self.frugal else fit.information

    def moved(self, params: Array, step: Array, restriction: Restriction) -> Array:
        """Where a step leads; a model may bend it in coordinates that are left free."""
        params = params + step
        if self.floored is not None:
            params[:, self.floored] = np.maximum(params[:, self.floored], 0.0)
        return params

    def held(self, fit: ExplicitFit, information: Array, matrix: Array) -> tuple[Array, Array]:
        """The gradient and information, without a free coordinate that presses on its floor."""
        if (axis := self.floored) is None:
            return fit.gradient, information
        pressing = (fit.params[:, axis] <= 0) & (fit.gradient[:, axis] <= 0)
        pressing &= ~matrix[..., axis].any(1)
        gradient, information = fit.gradient.copy(), information.copy()
        gradient[pressing, axis] = information[pressing, axis] = information[pressing, :, axis] = 0
        information[pressing, axis, axis] = 1.0
        return gradient, information

    def fit_at(self, dataset: Array, params: Array) -> ExplicitFit:
        loglike, gradient, information = self.evaluate(dataset, params)
        unfitted, error = np.zeros(len(dataset), bool), np.full(len(dataset), np.inf)
        return ExplicitFit(dataset, params, loglike, unfitted, error, gradient, information)

    def maximise(self) -> ExplicitFit:
        start = self.start()
        parts = []
        for chunk in self.chunks(len(start)):
            fit = self.fit_at(np.arange(len(start))[chunk], start[chunk])
            parts.append(self.refit(Restriction.none(len(fit), self.size), fit))
        return ExplicitFit.join(parts)

    def covariance_factor(self, fit: ExplicitFit) -> Array:
        return inverse_factor(fit.information)

    def scoring_step(self, fit: ExplicitFit, matrix: Array) -> tuple[Array, Array]:
        return scoring_step(*self.held(fit, self.score_information(fit), matrix), matrix)

    def unit_scores(self, fit: ExplicitFit, loading: Array) -> Array:
        """loading (batch, rows, size) times each observation's score: (batch, rows, observations)."""
        raise NotImplementedError

    def influences(self, fit: ExplicitFit, matrix: Array) -> Array:
        information = self.held(fit, self.score_information(fit), matrix)[1]
        return self.unit_scores(fit, solve_rows(information, matrix))

    def newton(
        self, restriction: Restriction, fit: ExplicitFit, move: Array, radius: Array
    ) -> tuple[Array, Array]:
        """The step that includes `move`, and the Newton decrement of the free parameters."""
        return _newton(
            restriction.free, *self.held(fit, fit.information, restriction.matrix), move, radius
        )

    def improves(
        self,
        restriction: Restriction,
        fit: ExplicitFit,
        trial: ExplicitFit,
        step: Array,
        arrived: Array,
    ) -> Array:
        forecast = dot(step, fit.gradient - matvec(fit.information, step) / 2)
        noise = 1e-13 * np.abs(fit.loglike) + 100 * self.stall + self.noise
        # On the way to the restriction the likelihood must fall, but not off a cliff.
        least = np.where(arrived, 0.01 * forecast - noise, 3 * np.minimum(forecast, 0) - 10)
        return trial.loglike - fit.loglike >= least

    def advance(self, restriction: Restriction, start: ExplicitFit) -> ExplicitFit:
        free, shortfall = restriction.free, restriction.shortfall(start.params)
        slope = vecmat(start.gradient - matvec(start.information, shortfall), free)
        invert = definite_inverse if self.symmetric and not self.concave else inverse
        reduced = invert(transpose(free) @ start.information @ free)
        step = shortfall + matvec(free, matvec(reduced, slope))
        dataset, params = start.dataset, start.params + step
        if self.frugal:
            params.flags.writeable = False  # which lets a model keep what it works out from them
            loglike, gradient = self.slope(dataset, params)
            information = _updated(start.information, step, start.gradient - gradient)
        else:
            loglike, gradient, information = self.evaluate(dataset, params)
        slope = vecmat(gradient, free)
        error = np.sqrt(dot(slope, matvec(reduced, slope))) + 0 * loglike
        return ExplicitFit(dataset, params, loglike, error < 0, error, gradient, information)

    def refit(self, restriction: Restriction, start: ExplicitFit) -> ExplicitFit:
        return self.climb(restriction, start, np.full(len(start), np.inf))

    def climb(self, restriction: Restriction, start: ExplicitFit, leash: Array) -> ExplicitFit:
        """Maximise, giving up on a dataset once its parameters are longer than its `leash`."""
        result = replace(start, converged=np.zeros(len(start), bool)).copy()
        fit, index = result.copy(), np.arange(len(start))
        radius = 2 + norm(start.params) / 2
        share, promised = np.ones(len(start)), np.full(len(start), np.inf)
        for number in range(self.steps):
            shortfall = restriction.shortfall(fit.params)
            arrived = norm(shortfall) <= 1e-13 * (1 + norm(fit.params))
            step, promise = self.newton(restriction, fit, share[:, None] * shortfall, radius)
            stalled = (promise < self.stall) & (promise > 0.05 * promised)
            done = arrived & ((promise < 1e-17) | stalled)
            lost = np.isnan(promise) | (radius < 1e-13) | (share < 1e-9)
            lost |= ~arrived & (number > _APPROACH)
            going = ~(done | lost | arrived & (norm(fit.params) > leash))
            if not going.all():
                finished = replace(fit, converged=done, error=np.sqrt(promise))
                result.put(index[~going], finished.take(~going))
                if not going.any():
                    break
                fit, restriction = fit.take(going), restriction.take(going)
                state = index, radius, share, step, promise, arrived, leash
                index, radius, share, step, promise, arrived, leash = (x[going] for x in state)
            trial = self.fit_at(fit.dataset, self.moved(fit.params, step, restriction))
            good = self.improves(restriction, fit, trial, step, arrived)
            good &= np.isfinite(trial.information.sum((1, 2)) + trial.gradient.sum(1))
            fit.put(good, trial.take(good))
            length = norm(step)
            radius = np.where(good, np.maximum(radius, 2 * length), np.minimum(radius, length) / 3)
            share = np.where(good | arrived, np.minimum(3 * share, 1.0), share / 3)
            promised = np.where(arrived, promise, np.inf)
        return result


def _newton(
    free: Array, gradient: Array, information: Array, move: Array, radius: Array
) -> tuple[Array, Array]:
    """The plain step where it is safe, and elsewhere one that is guarded axis by axis."""
    if len(free) < _CROWD:
        return _guarded(free, gradient, information, move, radius)
    slope = vecmat(gradient - matvec(information, move), free)
    covariance = definite_inverse(transpose(free) @ information @ free)
    free_step = matvec(covariance, slope)
    step, promise = move + matvec(free, free_step), dot(slope, free_step)
    condition = np.einsum("bii", covariance) * np.abs(np.einsum("bii", information))
    if (risky := ~((condition < 1e7) & (norm(free_step) < radius))).any():
        parts = free, gradient, information, move, radius
        step[risky], promise[risky] = _guarded(*(part[risky] for part in parts))
    return step, promise


def _guarded(
    free: Array, gradient: Array, information: Array, move: Array, radius: Array
) -> tuple[Array, Array]:
    values, vectors = eigen(transpose(free) @ information @ free)
    axes = free @ vectors
    slope = vecmat(gradient - matvec(information, move), axes)
    # The free directions inherit rounding error from the curvature in the restricted ones.
    sizes = np.maximum(_positive(values), 3e-16 * np.abs(information).max((1, 2))[:, None])
    saddle = values < -1e-7 * sizes.max(-1, keepdims=True, initial=0.0) - 1e-7
    free_step = slope / sizes
    promise = dot(slope, free_step) + saddle.any(-1) * 1e-6
    nudge = np.copysign(np.minimum(0.1 / np.sqrt(sizes), 0.1), slope)
    reach = (radius + 2 * norm(move))[:, None]
    return move + matvec(axes, np.clip(free_step + saddle * nudge, -reach, reach)), promise


def _updated(information: Array, step: Array, fall: Array) -> Array:
    """The BFGS update, from the gradient's fall over a step that is more than rounding error."""
    expected = matvec(information, step)
    before, after = dot(step, expected), dot(step, fall)
    usable = (before > 1e-12) & (after > 0.1 * before)
    change = fall[:, None] * (fall / after[:, None])[..., None]
    change -= expected[:, None] * (expected / before[:, None])[..., None]
    return information + np.where(usable[:, None, None], change, 0.0)


def inverse_factor(information: Array) -> Array:
    values, vectors = eigen(information)
    return vectors / np.sqrt(_positive(values))[:, None, :]


def scoring_step(gradient: Array, information: Array, matrix: Array) -> tuple[Array, Array]:
    """R I^-1 u and R I^-1 R'."""
    loading = solve_rows(information, matrix)
    return matvec(loading, gradient), loading @ transpose(matrix)


def solve_rows(information: Array, matrix: Array) -> Array:
    """R I^-1, with directions that have lost all their information held still."""
    scale = (np.abs(information.diagonal(0, 1, 2))[:, None] + 1e-200) ** -0.5
    balanced = information * scale * transpose(scale) + 1e-15 * identity(scale.shape[2])
    return transpose(solve(balanced, transpose(matrix * scale))) * scale
