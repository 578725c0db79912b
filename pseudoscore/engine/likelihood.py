"""A log-likelihood that is an explicit function of its parameters. It knows no solver."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.linalg import Array
from .domain import Domain
from .problem import Fit, Restriction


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
    concave: bool = False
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

    def displaced(self, fit: Any, step: Array, restriction: Restriction) -> Array:
        """Where a step leads. It may follow a curve, in coordinates that are left free."""
        params = fit.params + step
        if self.nonnegative is not None:
            params[:, self.nonnegative] = np.maximum(params[:, self.nonnegative], 0.0)
        return params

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
