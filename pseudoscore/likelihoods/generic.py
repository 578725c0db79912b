"""Any model, through its own log-likelihood.

Its score and Hessian are used only if they agree with differences of that log-likelihood: some
of statsmodels' are approximate, and the zero-inflated Poisson's Hessian lacks a block.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..engine.domain import Domain
from ..engine.likelihood import Likelihood
from ..numerics.differences import CENTRAL, differentiate, jacobian
from ..numerics.linalg import Array, norm, quiet, transpose

_EXPONENTIAL_FAMILIES = "TruncatedLFPoisson", "ConditionalPoisson"  # which are concave

# A probe's length is right when the likelihood falls by this much over it, and is sought by
# growing or shrinking it this many times, by this factor.
_FALL, _PROBES, _GROWTH = (0.3, 1.5), 40, 8
_LEVEL = 1e-3  # a fall below this on one side means that the other has met a distant wall
_SHORT = 0.1  # the share of a length that is used then, and of a parameter to begin with
_AGREE = 1e-6, 1e-7  # the relative errors of differenced scores and Hessians, with a margin
_ROUNDING = 1e-8  # in a row's log-likelihood, at the least dispersion
_REACH = 2.1  # steps that the stencil needs on each side
_LONGEST_START = 10.0  # unit steps; a guess that ran further off is drawn in along its line
_NUMERICAL_FAILURES = (ArithmeticError, ValueError, RecursionError, np.linalg.LinAlgError)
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
        for _ in range(_PROBES):
            fall = falls(length * direction)
            if _FALL[0] < fall.max() < _FALL[1]:
                return direction * length * (_SHORT if abs(fall.min()) < _LEVEL else 1.0)
            low, high = (length, high) if fall.max() < 1 else (low, length)
            length = (
                _GROWTH * low if high == np.inf else np.sqrt(low * high) if low else high / _GROWTH
            )
        return direction * (low if low and high < np.inf else 1.0)

    axes = np.array([stretched(row) for row in np.diag(_SHORT * np.abs(params) + (params == 0))])
    curvature = np.array([[falls(_SHORT / 2 * (a + b)).sum() for a in axes] for b in axes])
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


class GenericLikelihood(Likelihood):
    """The model's parameters are basis @ ours. Differences are taken over `step` units."""

    # Each point is a call of its own.
    costly_information, random_starts, batch_size = True, False, 16

    def __init__(
        self, model: Any, basis: Array, guess: Array, step: float, dispersion: bool
    ) -> None:
        """With `dispersion`, the last parameter cannot be negative."""
        self.model, self.basis, self.guess, self.step = model, basis, guess, step
        self.size, self.dispersion = basis.shape[1], dispersion
        self.unimodal = type(model).__name__ in _EXPONENTIAL_FAMILIES
        if dispersion:
            self.nonnegative, self.rounding = self.size - 1, _ROUNDING * len(model.endog)
            self.domain = Domain(np.eye(self.size)[-1:], np.zeros(1))

    def _weighted(self, weights: Array) -> Any:
        if isinstance(self.model, WeightedModel):
            return WeightedModel(self.model.model, self.model.weights * weights)
        return WeightedModel(self.model, weights)

    def reweighted(self, multipliers: Array) -> list[Self]:
        shared = self.basis, self.guess, self.step, self.dispersion
        return [type(self)(self._weighted(weights), *shared) for weights in multipliers]

    def start(self) -> Array:
        return self.guess / max(1.0, norm(self.guess) / _LONGEST_START)

    def other_starts(self, estimate: Array) -> Array:
        """There is no neutral start to stretch from, so these are halfway to 0 and as far out."""
        return np.array([0.5 * estimate, 1.5 * estimate])

    def _outer(self, params: Array) -> Array:
        outer = self.basis @ params
        if self.dispersion:
            outer[-1] = max(outer[-1], LEAST_DISPERSION) if outer[-1] >= 0 else np.nan
        return outer

    def _loglike(self, params: Array) -> Array:
        return guarded(self.model.loglike, self._outer(params))

    def _own_score(self, params: Array) -> Array:
        return guarded(self.model.score, self._outer(params), self.basis.shape[:1]) @ self.basis

    def _own_information(self, params: Array) -> Array:
        hessian = guarded(self.model.hessian, self._outer(params), self.basis.shape[:1] * 2)
        return -self.basis.T @ hessian @ self.basis

    def _differenced(self, function: Callable[[Array], Array], params: Array) -> Array:
        return jacobian(function, params, self.step, CENTRAL)

    def _differenced_information(self, params: Array, by_score: bool) -> Array:
        if by_score:
            slopes = self._differenced(self._own_score, params)
            return -(slopes + slopes.T) / 2
        axes, (first, second) = np.eye(self.size), np.tril_indices(self.size)

        def diagonals(shift: float) -> Array:
            points = params + shift * (axes[first] + axes[second]) / 2
            return np.array([self._loglike(point) for point in points])

        bends = np.empty_like(axes)
        along = differentiate(diagonals, self.step, CENTRAL, self._loglike(params))[1]
        bends[first, second] = bends[second, first] = along
        return (bends.diagonal() + bends.diagonal()[:, None]) / 2 - 2 * bends

    def _clear_of_bound(self, params: Array) -> Array:
        """The nearest point at which the stencil fits."""
        params = params.copy()
        if self.dispersion and params[-1] >= 0:
            params[-1] = max(params[-1], _REACH * self.step)
        return params

    @cached_property
    def _trusted(self) -> tuple[bool, bool]:
        """Whether the model's score, and its Hessian, are those of its log-likelihood."""
        # Away from the maximum, where a wrong score would also be 0.
        point = self._clear_of_bound(self.guess) + 5 * self.step * np.cos(np.arange(self.size)) ** 2

        def agree(own: Array, differenced: Array, tolerance: float) -> bool:
            return bool(np.abs(own - differenced).max() < tolerance * np.abs(differenced).max())

        inherited = getattr(self.model.score, "__qualname__", "").startswith("GenericLikelihood")
        if inherited or not agree(
            self._own_score(point), self._differenced(self._loglike, point), _AGREE[0]
        ):
            return False, False
        exact = self._differenced_information(point, by_score=True)
        return True, agree(self._own_information(point), exact, _AGREE[1])

    def _score(self, params: Array) -> Array:
        inner = self._clear_of_bound(params)
        if self._trusted[0]:
            return self._own_score(params)
        if inner[-1] == params[-1]:
            return self._differenced(self._loglike, params)
        return self._differenced(self._loglike, inner) + self._information(inner) @ (inner - params)

    def _information(self, params: Array) -> Array:
        if self._trusted[1]:
            return self._own_information(self._clear_of_bound(params))
        return self._differenced_information(self._clear_of_bound(params), self._trusted[0])

    def first_derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        loglike = np.array([self._loglike(point) for point in params])
        return loglike, np.array([self._score(point) for point in params])

    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        information = np.array([self._information(point) for point in params])
        return *self.first_derivatives(dataset, params), information

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        return np.array([self._information(x) for x in params]) if observed is None else observed

    def scores(self, dataset: Array, params: Array, loading: Array) -> Array:
        def each(point: Array) -> Array:
            return guarded(self.model.loglikeobs, self._outer(point), (len(self.model.endog),))

        scores = [self._differenced(each, self._clear_of_bound(point)) for point in params]
        return loading @ transpose(np.array(scores))
