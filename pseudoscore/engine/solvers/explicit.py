"""An explicit likelihood as a problem: refitted by Newton's method, and checked for separation."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from ...numerics.factors import (
    conjugate_gradients,
    definite_inverse,
    eigen,
    inverse,
    inverse_factor,
    solve_rows,
)
from ...numerics.linalg import TINY, Array, dot, identity, matvec, norm, quiet, transpose, vecmat
from ..capabilities import HasInformationByRow, MultipliesInformation, Separable, has
from ..likelihood import ExplicitFit, Likelihood
from ..problem import FLAT, TIE, Problem, Restriction, Status
from ..search.endpoints import Sensitivity
from ..separation import Cone
from .multistart import multistart
from .newton import CONVERGED, Newton, bfgs_update

_NO_SPREAD = 1e-6  # of the scores' usual spread: a parameter on its bound, whose scores are all 0

# With every standard error under this many unit steps, the curvature changes little across the
# confidence region, and a rival maximum would have to make up a loss that grows with the sample.
_WELL_DETERMINED = 0.25

_NEAR = 100.0  # a squared decrement for each parameter: the guess is within ten standard errors
_WIDE = 16  # parameters, from which a few products with the information cost less than forming it


class ExplicitProblem(Problem[ExplicitFit]):
    """`guess` may be near every data set's maximum, as someone else's fit is."""

    likelihood: Any

    def __init__(
        self, likelihood: Likelihood, guess: Array | None = None, solver: Newton | None = None
    ) -> None:
        self.likelihood, self.guess, self.solver = likelihood, guess, solver or Newton()
        self.size, self.datasets = likelihood.size, likelihood.datasets
        self.domain, self.batch_size = likelihood.domain, likelihood.batch_size
        self._cones: dict[int, Cone | None] = {}

    def with_likelihood(self, likelihood: Likelihood) -> Self:
        guess = self.full.params[0] if "full" in vars(self) else self.guess
        return type(self)(likelihood, guess, self.solver)

    def neutral(self) -> Array:
        return self.likelihood.start()

    def start_at(self, dataset: Array, params: Array | None = None) -> ExplicitFit:
        """One point for all these data sets; by default the neutral one."""
        params = self.likelihood.start() if params is None else params
        return self.likelihood.at(dataset, params[None].repeat(len(dataset), 0))

    def maximise(self) -> ExplicitFit:
        dataset = np.arange(self.datasets)
        parts = [self._maximise(dataset[part]) for part in self.chunks(len(dataset))]
        return parts[0] if len(parts) == 1 else ExplicitFit.join(parts)

    def _maximise(self, dataset: Array) -> ExplicitFit:
        """From the guess; and where that is far off or flat, from the neutral start as well."""
        fit = self.start_at(dataset, self.guess)
        covariance = definite_inverse(fit.information)
        decrement = dot(fit.gradient, matvec(covariance, fit.gradient))
        near = (decrement < _NEAR * self.size) & (covariance.max((1, 2)) < FLAT**2)
        free = Restriction.none(len(dataset), self.size)
        if (near & (decrement < CONVERGED)).all():
            fit = replace(fit, converged=near, error=np.sqrt(decrement))
        else:
            fit = self.refit(free, fit)
        if self.guess is not None and len(again := np.flatnonzero(~(near & fit.converged))):
            rivals = self.refit(free.take(again), self.start_at(dataset[again]))
            # On a tie take the new fit: an old one that ran far off has lost its digits.
            fit.converged[again] &= ~(
                rivals.converged & (rivals.loglike > fit.loglike[again] - TIE)
            )
            fit.keep_better(again, rivals)
        if not self.likelihood.unimodal:
            multistart(self, free, fit, np.flatnonzero(self._loose(fit)), fit.params)
        return fit

    def _loose(self, fit: ExplicitFit) -> Array:
        """Where the likelihood is too weak to rule out other maxima."""
        weakest = eigen(fit.information)[0][:, 0]
        return ~(fit.converged & (weakest > _WELL_DETERMINED**-2))

    @cached_property
    def several_maxima(self) -> Array:
        return np.zeros(self.datasets, bool) if self.likelihood.unimodal else self._loose(self.full)

    def best_of_starts(self, restriction: Restriction, fit: ExplicitFit) -> ExplicitFit:
        if len(index := np.flatnonzero(self.several_maxima[fit.dataset])):
            fit = fit.copy()
            multistart(self, restriction, fit, index, self.full.params[fit.dataset])
        return fit

    def starts_at(self, dataset: Array, params: Array) -> ExplicitFit:
        """From points of the likelihood that `other_starts` belongs to."""
        return self.likelihood.at(dataset, params)

    def refit(self, restriction: Restriction, start: ExplicitFit) -> ExplicitFit:
        return self.solver.maximise(self.likelihood, restriction, start)

    def unfittable(self, fit: ExplicitFit, contrast: Array, gap: Array) -> Array:
        status, resolution = self.solver.unfittable
        return np.where(gap < resolution, status, Status.SEARCHING)

    # The quick search's unguarded steps.

    def nearly_quadratic(self, dataset: Array, contrast: Array) -> Array:
        return self.regular(dataset, contrast) & ~self.several_maxima[dataset]

    def warm_start(self, restriction: Restriction, dataset: Array) -> ExplicitFit:
        return self.full.take(dataset)

    def step(self, restriction: Restriction, start: ExplicitFit) -> ExplicitFit:
        likelihood, free = self.likelihood, restriction.free
        correction = restriction.correction(start.params)
        slope = vecmat(start.gradient - matvec(start.information, correction), free)
        # Where it is not definite the step could lead to a saddle, and NaN ends the quick search.
        invert = inverse if likelihood.concave else self.solver.inverse
        reduced = invert(transpose(free) @ start.information @ free)
        step = correction + matvec(free, matvec(reduced, slope))
        params = likelihood.displaced(start, step, restriction)
        if self._quasi_newton:
            params.flags.writeable = False  # which lets a model keep what it works out from them
            loglike, gradient = likelihood.first_derivatives(start.dataset, params)
            updated = bfgs_update(start.information, step, start.gradient - gradient)
            unfitted, error = np.zeros(len(start), bool), np.empty(len(start))
            fit = ExplicitFit(start.dataset, params, loglike, unfitted, error, gradient, updated)
        else:
            fit = likelihood.at(start.dataset, params)
        slope = vecmat(fit.gradient, free)
        fit.error[:] = np.sqrt(dot(slope, matvec(reduced, slope))) + 0 * fit.loglike
        return fit

    @cached_property
    def _quasi_newton(self) -> bool:
        return self.likelihood.costly_information and not self.suspect.any()

    def sensitivity(self, first_error: float) -> Sensitivity:
        """Measured against the bracketed search, with a margin of about three."""
        if not self.likelihood.concave:
            return Sensitivity(0.0, 0.5)
        # The first step's error shows how far the likelihood is from a quadratic, on which no
        # statistic would notice an error in the nuisance parameters. Small fits gain nothing by it.
        return Sensitivity(0.0, min(0.1, 5 * first_error + 0.01) if self._quasi_newton else 0.1)

    # Scores and information.

    def _exact(self, fit: ExplicitFit) -> bool:
        """Whether a fit's information was worked out, not updated."""
        return not self.likelihood.costly_information or bool(fit.converged.all())

    def observed_information(self, fit: ExplicitFit) -> Array:
        if self._exact(fit):
            return fit.information
        return self.likelihood.derivatives(fit.dataset, fit.params)[2]

    def score_information(self, fit: ExplicitFit) -> Array:
        observed = fit.information if self._exact(fit) else None
        return self.likelihood.score_information(fit.dataset, fit.params, observed)

    def covariance_factor(self) -> Array:
        return inverse_factor(self.score_information(self.full))

    def loading(self, fit: ExplicitFit, matrix: Array) -> tuple[ExplicitFit, Array]:
        """The point at which scores are taken, and R I^-1 there."""
        likelihood, loading = self.likelihood, None
        wide = self.size >= _WIDE and matrix.shape[1] == 1 and not fit.converged.all()
        if wide and self._quasi_newton and has(likelihood, MultipliesInformation):
            times = partial(likelihood.information_times, fit.dataset, fit.params)
            # The statistic need be no better than the fit, nor than the limits' accuracy.
            guesses, tolerance = inverse(fit.information), np.fmax(3e-3 * fit.error, 2e-8)
            loading = conjugate_gradients(times, guesses, matrix[:, 0], tolerance, self.size // 4)
        if loading is not None:
            return fit, loading[:, None]
        _, information = likelihood.without_active_bound(fit, self.score_information(fit), matrix)
        return fit, solve_rows(information, matrix)

    def efficient_score(self, fit: ExplicitFit, matrix: Array) -> tuple[Array, Array]:
        fit, loading = self.loading(fit, matrix)
        return matvec(loading, fit.gradient), loading @ transpose(matrix)

    def influences(self, fit: ExplicitFit, matrix: Array) -> Array:
        fit, loading = self.loading(fit, matrix)
        return self.likelihood.scores(fit.dataset, fit.params, loading)

    def whitened_design(self, fit: ExplicitFit) -> Array:
        """Without an expected information for each row, it is shared out as the scores' squares."""
        if has(self.likelihood, HasInformationByRow):
            return self.likelihood.whitened_design(fit) @ self.factor[fit.dataset[0]]
        copies = np.maximum(self.likelihood.frequencies(fit.dataset[0]), TINY)
        scores = self.whitened_scores(fit)[0] / np.sqrt(copies)
        left, values, right = np.linalg.svd(scores.T, full_matrices=False)
        return (left * (values > _NO_SPREAD) @ right)[:, None]

    # Separation.

    @cached_property
    def suspect(self) -> Array:
        """The data sets whose likelihood is flat in some direction."""
        return ~(norm(self.factor).max(1, initial=0.0) < FLAT) | ~self.full.converged

    @cached_property
    @quiet
    def inside(self) -> Array:
        """The data sets in which no estimate is infinite or on the domain's edge."""
        dataset = np.arange(self.datasets).repeat(self.size)
        axes = np.tile(identity(self.size), (self.datasets, 1))
        finite = self.regular(dataset, axes).reshape(self.datasets, -1).all(1)
        return finite & self.likelihood.interior(self.full.params)

    @quiet
    def cone(self, dataset: int) -> Cone | None:
        if dataset not in self._cones and has(self.likelihood, Separable):
            self._cones[dataset] = self.likelihood.recession_cone(self.full.take(np.r_[dataset]))
        return self._cones.get(dataset)

    def regular(self, dataset: Array, contrast: Array) -> Array:
        result = ~self.suspect[dataset]
        for i in np.flatnonzero(~result):
            if (cone := self.cone(dataset[i])) is None:
                return super().regular(dataset, contrast)
            result[i] = not cone.moves(contrast[i])
        return result

    def recedes(self, dataset: Array, contrast: Array) -> Array | None:
        cones = [cone for one in dataset if (cone := self.cone(one)) is not None]
        if len(cones) < len(dataset):
            return None
        return np.array([cone.raises(one) for cone, one in zip(cones, contrast, strict=True)], bool)

    @cached_property
    def fitted(self) -> Any:
        """With an exact 0 in the cells that separation empties."""
        values = self.likelihood.fitted_values(self.full)
        for dataset in np.flatnonzero(self.suspect).tolist():
            if (cone := self.cone(dataset)) is not None and cone.emptied is not None:
                values[dataset][cone.emptied] = 0.0
        return values


class ObservedProblem(ExplicitProblem):
    """Its standard errors use the observed information, whichever its score test uses."""

    def covariance_factor(self) -> Array:
        return inverse_factor(self.full.information)

    def whitened_scores(self, fit: ExplicitFit) -> Array:
        """By the observed information, as the covariance is."""
        return self.likelihood.scores(fit.dataset, fit.params, transpose(self.factor[fit.dataset]))
