"""Estimates and standard errors of targets, with what must be said of those on the boundary."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..engine.search import inversion
from ..exceptions import BoundaryWarning, ConvergenceWarning, warn
from ..numerics.linalg import Array, dot, norm, quiet, square_root, vecmat
from .analysis import Analysis, Reported
from .targets import Targets
from .variances import Posed

_EXACT = 1e-4  # of a step length: a smaller standard error comes from the stand-in for empty cells
_ON_BOUND = 1e-7  # of a unit step: what a stand-in for a value on the boundary leaves of a range


@dataclass(frozen=True)
class Estimates:
    """Nothing is fitted until it is asked for."""

    analysis: Analysis
    targets: Targets
    # The same targets as the fit itself estimated them, where that was not by our likelihood.
    theirs: "Estimates | None" = None

    @cached_property
    def aliased(self) -> Array:
        if self.targets.given is not None:
            return self.targets.given.aliased
        return ~self.analysis.parameters.estimable(self.targets.matrix)

    @cached_property
    def reported(self) -> Reported | None:
        """The fit's own estimates and covariance, where they can be applied to these targets."""
        analysis, targets = self.analysis, self.targets
        if targets.functions is None:
            return analysis.reported
        return None if targets.given is None or analysis.problem.ran_off else analysis.reported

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
        if self.reported is not None and self.targets.functions is None:
            return self.targets.matrix @ self.reported.params
        variance, dataset, contrast = self.posed
        return dot(contrast, variance.problem.full.params[dataset])

    @property
    def effects(self) -> Array:
        return self.analysis.variance.design_effect * self.targets.traits.effect

    @cached_property
    def loadings(self) -> Array:
        """L, such that L L' is the estimates' covariance."""
        scale = np.sqrt(self.effects)[:, None]
        if self.reported is not None:
            return scale * self.targets.matrix @ square_root(self.reported.covariance).T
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
    def shown(self, values: Array, exp: bool = False) -> Array:
        """Estimates or limits (targets, columns), as they are to be reported."""
        return np.where(self.exponentiated(exp)[:, None], np.exp(values), values)

    def exponentiated(self, exp: bool) -> Array:
        return self.targets.traits.logged | exp & ~self.scales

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
        value = np.where(np.isfinite(value), self.finite, value) + self.targets.shift
        if self.targets.given is not None:
            near = _ON_BOUND * norm(self.posed.contrast)
            for bound in self.bounds().T:
                value = np.where(np.abs(value - bound) < near, bound, value)
        return value

    @cached_property
    @quiet
    def ridge(self) -> Array:
        """The estimands that are finite, but only one of many values that fit equally well."""
        if self.targets.given is None:
            return np.zeros(len(self.targets), bool)
        variance, dataset, contrast = self.posed
        return np.isfinite(self.value) & ~variance.problem.regular(dataset, contrast)

    @cached_property
    @quiet
    def std_err(self) -> Array:
        analysis, matrix, finite = self.analysis, self.targets.matrix, np.isfinite(self.value)
        if self.reported is not None:
            spread = np.sqrt(dot(matrix @ self.reported.covariance, matrix) * self.effects)
        else:
            spread = norm(self.loadings)
            spread[spread < _EXACT * self.step_length] = 0.0
        known = ~self.aliased & analysis.problem.full.converged[0]
        return np.where(finite & ~self.ridge, spread, np.where(known, np.inf, np.nan))

    def bounds(self) -> Array:
        """The least and the most (targets, 2) that the model allows."""
        variance, dataset, contrast = self.posed
        supremum = partial(variance.problem.supremum, dataset)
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
        logged = self.targets.traits.logged
        if (extreme := np.isinf(self.value) & logged).any():
            warn(
                f"The ratio {self.targets.named(extreme)} is 0 or infinite, because an average "
                f"is at the end of its range, as with no events in an arm. Where that makes the "
                f"denominator 0, the interval is unbounded. Wald limits say nothing there.",
                BoundaryWarning,
            )
        if self.ridge.any():
            warn(
                f"A range of values of {self.targets.named(self.ridge)} "
                f"fit equally well, and the estimate is only one of them. Report its profile or "
                f"score limits.",
                BoundaryWarning,
            )
        if (infinite := np.isinf(self.value) & ~logged).any():
            warn(
                f"The estimate of {self.targets.named(infinite)} is infinite, because of empty "
                f"cells, separation or a group with no events. Wald limits say nothing there; "
                f"the other methods give a "
                f"finite limit on the other side.",
                BoundaryWarning,
            )
        if (unknown := np.isnan(self.value) & np.isinf(self.std_err)).any():
            warn(
                f"{self.targets.named(unknown)} is not identified: with these empty cells or this "
                "separation the likelihood is flat in it, so its estimate is NaN.",
                BoundaryWarning,
            )
        problem, steady = self.analysis.problem, np.isfinite(self.std_err) & (self.std_err > 0)
        if (
            wald
            and self.theirs is None
            and self.targets.given is not None
            and steady.any()
            and problem.ran_off
        ):
            warn(
                f"Some parameter is infinite or on its bound, and the delta method takes it as "
                f"known, so the "
                f"Wald limits of {self.targets.named(steady)} can be far too short. Use "
                f"method='score'.",
                BoundaryWarning,
            )
        if wald and self.theirs is None and (exact := self.std_err == 0).any():
            warn(
                f"The standard error of {self.targets.named(exact)} is 0, because the fit is on "
                f"the boundary. Its Wald interval is a single point: use method='score'.",
                BoundaryWarning,
            )
