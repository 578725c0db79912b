"""Estimates and standard errors of targets, with what must be said of those on the boundary."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.search import inversion
from ..exceptions import BoundaryWarning, ConvergenceWarning, warn
from ..numerics.linalg import Array, dot, norm, quiet, square_root, vecmat
from .analysis import Analysis
from .targets import Targets
from .variances import Posed

_EXACT = 1e-4  # of a step length: a smaller standard error comes from the stand-in for empty cells


@dataclass(frozen=True)
class Estimates:
    """Nothing is fitted until it is asked for."""

    analysis: Analysis
    targets: Targets

    @cached_property
    def aliased(self) -> Array:
        return ~self.analysis.parameters.estimable(self.targets.matrix)

    @quiet
    def pose(self, sets: Array) -> Posed:
        return self.targets.posed(self.analysis.variance, self.analysis.parameters.basis, sets)

    @cached_property
    def posed(self) -> Posed:
        """Each on its own, with contrasts (targets, params)."""
        variance, dataset, contrast = self.pose(self.targets.separately)
        return Posed(variance, dataset, contrast[:, 0])

    @cached_property
    def finite(self) -> Array:
        """With large numbers for infinite estimates, and without the targets' shifts."""
        if self.analysis.reported is not None and self.targets.functions is None:
            return self.targets.matrix @ self.analysis.reported.params
        variance, dataset, contrast = self.posed
        return dot(contrast, variance.problem.full.params[dataset])

    @cached_property
    def loadings(self) -> Array:
        """L, such that L L' is the estimates' covariance."""
        scale = self.analysis.variance.design_effect**0.5
        if self.analysis.reported is not None:
            return scale * self.targets.matrix @ square_root(self.analysis.reported.covariance).T
        variance, dataset, contrast = self.posed
        return scale * vecmat(contrast, variance.factor[dataset])

    @cached_property
    def step_length(self) -> Array:
        variance, dataset, contrast = self.posed
        return variance.problem.step_length(dataset, contrast)

    @property
    def scales(self) -> Any:
        """The targets that are made of SDs and dispersions alone."""
        others = np.delete(self.targets.matrix, list(self.analysis.parameters.scales), axis=1)
        return ~others.any(1) & self.targets.matrix.any(1)

    @quiet
    def shown(self, values: Array, exp: bool) -> Array:
        """Estimates or limits (targets, columns), as they are to be reported."""
        return np.where(self.scales[:, None], values, np.exp(values)) if exp else values

    @cached_property
    @quiet
    def value(self) -> Array:
        """+-inf where the likelihood has no maximum, and NaN where it is flat."""
        value, usable = np.full(len(self.targets), np.nan), ~self.aliased
        if not self.analysis.problem.full.converged[0]:
            warn(
                "The likelihood could not be maximised, so estimates, tests and limits are NaN. "
                "Try a model with fewer terms or merged categories.",
                ConvergenceWarning,
            )
        elif not self.analysis.parameters.undefined:
            variance, dataset, contrast = self.posed
            value[usable] = inversion.estimates(variance.problem, dataset[usable], contrast[usable])
        return np.where(np.isfinite(value), self.finite, value) + self.targets.shift

    @cached_property
    @quiet
    def std_err(self) -> Array:
        analysis, matrix, finite = self.analysis, self.targets.matrix, np.isfinite(self.value)
        if analysis.reported is not None:
            variances = dot(matrix @ analysis.reported.covariance, matrix)
            spread = np.sqrt(variances * analysis.variance.design_effect)
        else:
            spread = norm(self.loadings)
            spread[spread < _EXACT * self.step_length] = 0.0
        known = ~self.aliased & analysis.problem.full.converged[0]
        return np.where(finite, spread, np.where(known, np.inf, np.nan))

    def bounds(self) -> Array:
        """The least and the most (targets, 2) that the model allows."""
        supremum, contrast = self.posed.variance.problem.domain.supremum, self.posed.contrast
        return np.c_[-supremum(-contrast), supremum(contrast)] + self.targets.shift[:, None]

    def warn_of_boundary(self, wald: bool = False) -> None:
        """`wald` says that standard errors are about to be relied on."""
        if self.aliased.any():
            warn(
                f"{self.targets.named(self.aliased)} cannot be estimated, and gets NaN: the design "
                f"has aliased columns, each a linear combination of the others. Remove one of "
                f"them.",
                BoundaryWarning,
            )
        if (infinite := np.isinf(self.value)).any():
            warn(
                f"The estimate of {self.targets.named(infinite)} is infinite, because of empty "
                f"cells or separation. Wald limits say nothing there; the other methods give a "
                f"finite limit on the other side.",
                BoundaryWarning,
            )
        if (unknown := np.isnan(self.value) & np.isinf(self.std_err)).any():
            warn(
                f"{self.targets.named(unknown)} is not identified: with these empty cells or this "
                "separation the likelihood is flat in it, so its estimate is NaN.",
                BoundaryWarning,
            )
        if wald and (exact := self.std_err == 0).any():
            warn(
                f"The standard error of {self.targets.named(exact)} is 0, because the fit is on "
                f"the boundary. Its Wald interval is a single point: use method='score'.",
                BoundaryWarning,
            )
