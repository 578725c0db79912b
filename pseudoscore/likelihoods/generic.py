"""Any model, through its own log-likelihood.

Its score and Hessian are used only if they agree with differences of that log-likelihood: some
of statsmodels' are approximate, and the zero-inflated Poisson's Hessian lacks a block.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.domain import Domain
from ..engine.problem import Problem
from ..engine.separation import Cone, find_cone
from ..engine.solvers.explicit import ExplicitFit
from ..numerics.linalg import Array, norm, quiet
from .separable import SeparableProblem

# Fourth-order central differences.
_STEPS = np.array([-2.0, -1.0, 1.0, 2.0])
_FIRST = np.array([1.0, -8.0, 8.0, -1.0]) / 12
_SECOND = np.array([-1.0, 16.0, 16.0, -1.0]) / 12
_NUMERICAL_FAILURES = (ArithmeticError, ValueError, np.linalg.LinAlgError)
LEAST_DISPERSION = 1e-6  # statsmodels' count models lose their digits below this


def guarded(function: Callable[[Array], Any], params: Array, shape: tuple[int, ...] = ()) -> Any:
    """The function's value, or NaN where it cannot be computed."""
    try:
        return np.asarray(function(params.copy()), float).reshape(shape)
    except _NUMERICAL_FAILURES:
        return np.full(shape, np.nan)


@quiet
def probed_basis(loglike: Callable[[Array], Any], params: Array) -> Array:
    """Directions and lengths over which an unknown likelihood falls by about 1."""
    peak = guarded(loglike, params)

    def falls(step: Array) -> Array:
        return peak - np.array([guarded(loglike, params + side * step) for side in (-1, 1)])

    def stretched(direction: Array) -> Array:
        low, high, length = 0.0, np.inf, 1.0
        for _ in range(40):
            fall = falls(length * direction)
            if 0.3 < fall.max() < 1.5:
                # A wall on one side alone is far off: the likelihood changes over much less.
                return direction * length * (0.1 if abs(fall.min()) < 1e-3 else 1.0)
            low, high = (length, high) if fall.max() < 1 else (low, length)
            length = 8 * low if high == np.inf else np.sqrt(low * high) if low else high / 8
        return direction * (low if low and high < np.inf else 1.0)

    axes = np.array([stretched(row) for row in np.diag(0.1 * np.abs(params) + (params == 0))])
    curvature = np.array([[falls(0.05 * (a + b)).sum() for a in axes] for b in axes])
    curvature -= (curvature.diagonal() + curvature.diagonal()[:, None]) / 4
    if not np.isfinite(curvature).all():
        return axes.T
    return np.array([stretched(vector @ axes) for vector in np.linalg.eigh(curvature)[1].T]).T


class WeightedModel:
    def __init__(self, model: Any, weights: Array) -> None:
        self.model, self.weights, self.endog = model, weights, model.endog

    def loglikeobs(self, params: Array) -> Array:
        return np.where(self.weights > 0, self.weights * self.model.loglikeobs(params), 0.0)

    def loglike(self, params: Array) -> float:
        return float(self.loglikeobs(params).sum())

    def score(self, params: Array) -> Array:
        return self.weights @ self.model.score_obs(params)

    def hessian(self, params: Array) -> Array:
        return np.full((len(params),) * 2, np.nan)


class BorrowedProblem(SeparableProblem):
    """The model's parameters are basis @ ours. Differences are taken over `step` units."""

    stall, frugal, batch_size = 1e-9, True, 16

    def __init__(
        self,
        model: Any,
        basis: Array,
        guess: Array,
        step: float,
        dispersion: bool = False,
        inequalities: Callable[[Any], Array | None] | None = None,
        rebuild: Callable[[Any, Array], Any] = WeightedModel,
        expected: Callable[[Array], Array] | None = None,
    ) -> None:
        """With `dispersion`, the last parameter cannot be negative.

        `inequalities` gives a model's cone of separation, `rebuild` the model with weights on its
        observations, and `expected` is a Hessian's expected value.
        """
        self.model, self.basis, self.step, self.size = model, basis, step, basis.shape[1]
        self.guess, self.inequalities, self.rebuild, self.expected = (
            guess,
            inequalities,
            rebuild,
            expected,
        )
        if dispersion:
            self.floored, self.domain = self.size - 1, Domain(np.eye(self.size)[-1:], np.zeros(1))
            self.noise = 1e-8 * len(model.endog)

    def reweighted(self, multipliers: Array) -> list[Problem]:
        assert self.best_guess is not None
        shared = (
            self.basis,
            self.best_guess,
            self.step,
            self.floored is not None,
            self.inequalities,
            self.rebuild,
        )
        return [BorrowedProblem(self.rebuild(self.model, one), *shared) for one in multipliers]

    def start(self) -> Array:
        assert self.guess is not None
        return self.guess[None] / max(1.0, norm(self.guess) / 10)

    def _outer(self, params: Array) -> Array:
        outer = self.basis @ params
        if self.floored is not None:
            outer[-1] = max(outer[-1], LEAST_DISPERSION) if outer[-1] >= 0 else np.nan
        return outer

    def _loglike(self, params: Array) -> Array:
        return guarded(self.model.loglike, self._outer(params))

    def _own_score(self, params: Array) -> Array:
        return guarded(self.model.score, self._outer(params), self.basis.shape[:1]) @ self.basis

    def _own_information(self, params: Array, hessian: Any = None) -> Array:
        matrix = guarded(
            hessian or self.model.hessian, self._outer(params), self.basis.shape[:1] * 2
        )
        return -self.basis.T @ matrix @ self.basis

    def _around(self, function: Any, params: Array, directions: Array) -> Array:
        """Values (directions, ..., 4) on the stencil."""
        points = params + self.step * _STEPS[:, None] * directions[:, None]
        return np.moveaxis(np.array([[function(p) for p in line] for line in points]), 1, -1)

    def _differenced_score(self, params: Array) -> Array:
        return self._around(self._loglike, params, np.eye(self.size)) @ _FIRST / self.step

    def _differenced_information(self, params: Array, by_score: bool) -> Array:
        axes = np.eye(self.size)
        if by_score:
            slopes = self._around(self._own_score, params, axes) @ _FIRST / self.step
            return -(slopes + slopes.T) / 2
        first, second = np.tril_indices(self.size)
        values = self._around(self._loglike, params, (axes[first] + axes[second]) / 2)
        bends = np.empty_like(axes)
        bends[first, second] = bends[second, first] = (values - self._loglike(params)) @ _SECOND
        return ((bends.diagonal() + bends.diagonal()[:, None]) / 2 - 2 * bends) / self.step**2

    def _clear_of_floor(self, params: Array) -> Array:
        """The nearest point at which the stencil fits."""
        params = params.copy()
        if self.floored is not None and params[-1] >= 0:
            params[-1] = max(params[-1], 2.1 * self.step)
        return params

    @cached_property
    def _trusted(self) -> tuple[bool, bool]:
        """Whether the model's score, and its Hessian, are those of its log-likelihood."""
        assert self.guess is not None
        point = self._clear_of_floor(self.guess) + 5 * self.step * np.cos(np.arange(self.size)) ** 2

        def agree(own: Array, differenced: Array, tolerance: float) -> bool:
            return bool(np.abs(own - differenced).max() < tolerance * np.abs(differenced).max())

        inherited = getattr(self.model.score, "__qualname__", "").startswith("GenericLikelihood")
        if inherited or not agree(self._own_score(point), self._differenced_score(point), 1e-6):
            return False, False
        exact = self._differenced_information(point, by_score=True)
        return True, agree(self._own_information(point), exact, 1e-7)

    def _score(self, params: Array) -> Array:
        inner = self._clear_of_floor(params)
        if self._trusted[0]:
            return self._own_score(params)
        if inner[-1] == params[-1]:
            return self._differenced_score(params)
        return self._differenced_score(inner) + self._information(inner) @ (inner - params)

    def _information(self, params: Array) -> Array:
        if self._trusted[1]:
            return self._own_information(self._clear_of_floor(params))
        return self._differenced_information(self._clear_of_floor(params), self._trusted[0])

    def slope(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        return np.array([self._loglike(p) for p in params]), np.array(
            [self._score(p) for p in params]
        )

    def evaluate(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        return *self.slope(dataset, params), np.array([self._information(p) for p in params])

    def score_information(self, fit: ExplicitFit) -> Array:
        if self.expected is not None:
            return np.array([self._own_information(p, self.expected) for p in fit.params])
        if fit.converged.all():
            return fit.information
        return np.array([self._information(p) for p in fit.params])

    def unit_scores(self, fit: ExplicitFit, loading: Array) -> Array:
        def each(params: Array) -> Array:
            return guarded(self.model.loglikeobs, self._outer(params), (len(self.model.endog),))

        axes = np.eye(self.size)
        scores = [self._around(each, self._clear_of_floor(p), axes) @ _FIRST for p in fit.params]
        return loading @ np.array(scores) / self.step

    def find_cone(self, dataset: int) -> Cone | None:
        if self.inequalities is None or (rising := self.inequalities(self.model)) is None:
            return None
        rising, params = rising @ self.basis, self.full.params[0]
        return find_cone(rising, rising[:0], np.ones(len(rising), bool), params)
