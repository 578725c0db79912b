"""A log-likelihood that is an explicit function of its parameters. It knows no solver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.linalg import Array
from .domain import Domain
from .problem import Fit, Restriction

# Rival maxima mostly differ in how boldly they separate the data, so they lie near the line from
# the neutral start through the estimate, at about these multiples of its length.
_STRETCHES = 0.0, 0.5, 1.5, 2.0, 3.0


@dataclass(frozen=True)
class ExplicitFit(Fit):
    gradient: Array
    information: Array  # minus the Hessian


class Likelihood(ABC):
    """Parameters are (batch, size), and `dataset` says which data set each row belongs to."""

    size: int
    datasets: int = 1
    batch_size: int = 4096  # how many points to evaluate at once
    domain: Domain = Domain()
    nonnegative: int | None = None  # a coordinate that cannot be negative, but can be 0
    rounding: float = 0.0  # error in the log-likelihood, beyond that of its own size
    random_starts: bool = True  # whether other maxima are sought beyond `other_starts`
    concave: bool = False
    unimodal: bool = True  # whether every restricted fit has a single maximum
    costly_information: bool = False  # it takes many times as long as the gradient

    @abstractmethod
    def start(self) -> Array:
        """A neutral point (size,) at which the likelihood is finite."""

    @abstractmethod
    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        """Log-likelihood, gradient and observed information; -inf or NaN outside the domain."""

    def first_derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        """Log-likelihood and gradient alone, at points where no estimate is running off."""
        return self.derivatives(dataset, params)[:2]

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        """The expected information where the model has it; `observed` is passed if it is known."""
        return self.derivatives(dataset, params)[2] if observed is None else observed

    def frequencies(self, dataset: int) -> Array:
        """How many independent subjects each observation stands for."""
        return np.ones(1)

    def interior(self, params: Array) -> Array:
        """Whether each point is clear of the domain's edge."""
        if self.nonnegative is None:
            return np.ones(len(params), bool)
        return params[:, self.nonnegative] > 0

    def other_starts(self, estimate: Array) -> Array:
        """Points (starts, batch, size) from which to look for other maxima than these."""
        neutral = self.start()
        starts = neutral + np.array(_STRETCHES)[:, None, None] * (estimate - neutral)
        if self.nonnegative is not None:
            starts[..., self.nonnegative] = np.maximum(starts[..., self.nonnegative], 0.0)
        return starts

    def displaced(self, fit: Any, step: Array, restriction: Restriction) -> Array:
        """Where a step leads. It may follow a curve, in coordinates that are left free."""
        params = fit.params + step
        if self.nonnegative is not None:
            params[:, self.nonnegative] = np.maximum(params[:, self.nonnegative], 0.0)
        return params

    def straight_information(self, fit: Any, information: Array) -> Array:
        """Minus the Hessian itself, where `derivatives` gives the curvature along those curves."""
        return information

    def at(self, dataset: Array, params: Array) -> ExplicitFit:
        loglike, gradient, information = self.derivatives(dataset, params)
        unfitted, error = np.zeros(len(dataset), bool), np.full(len(dataset), np.inf)
        return ExplicitFit(dataset, params, loglike, unfitted, error, gradient, information)

    def without_active_bound(
        self, fit: ExplicitFit, information: Array, matrix: Array
    ) -> tuple[Array, Array]:
        """The gradient and information, less a free coordinate that presses on its bound of 0."""
        if (axis := self.nonnegative) is None:
            return fit.gradient, information
        active = (fit.params[:, axis] <= 0) & (fit.gradient[:, axis] <= 0)
        active &= ~matrix[..., axis].any(1)
        gradient, information = fit.gradient.copy(), information.copy()
        gradient[active, axis] = information[active, axis] = information[active, :, axis] = 0
        information[active, axis, axis] = 1.0
        return gradient, information
