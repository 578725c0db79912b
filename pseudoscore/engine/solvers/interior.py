"""Likelihoods whose maximum can put a mean on the edge of its range, as log-binomial ones do.

Newton's method stalls against such an edge. Moving the responses a share t off it adds a
logarithmic barrier of weight t, so the fit is followed as t falls, each from the one before, and
stops at the last t. Source: Fiacco and McCormick (1968), Nonlinear Programming.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...numerics.linalg import Array
from ..likelihood import ExplicitFit
from ..problem import Restriction
from .explicit import ExplicitProblem

# Further down, the information's rounding error would outweigh the barrier's bias.
_BARRIER = 10.0 ** -np.linspace(1.5, 7.5, 7)
_INWARDS = 0.1  # of the way to the neutral start, which takes a fit on the edge well inside


class InteriorProblem(ExplicitProblem):
    """Its likelihood has `interior(params)`, and `softened(share)` for the moved responses."""

    @cached_property
    def suspect(self) -> Array:
        """Beside a mean on the edge of its range, rounding error hides a flat direction."""
        return np.ones(self.datasets, bool)

    def refit(self, restriction: Restriction, start: ExplicitFit) -> ExplicitFit:
        fit = replace(start, converged=np.zeros(len(start), bool)).copy()
        if (inside := self.likelihood.interior(start.params)).any():
            fit.put(inside, super().refit(restriction.take(inside), start.take(inside)))
        if (stuck := ~fit.converged).any():
            fit.put(stuck, self._follow_barrier(restriction.take(stuck), start.take(stuck)))
        return fit

    def _follow_barrier(self, restriction: Restriction, start: ExplicitFit) -> ExplicitFit:
        kept = (1 - _INWARDS) * np.isfinite(start.loglike)[:, None]
        params = kept * np.nan_to_num(start.params) + (1 - kept) * self.likelihood.start()
        for share in _BARRIER:
            softened = self.likelihood.softened(share)
            solver = replace(self.solver, stall=share / 10)
            fit = solver.maximise(softened, restriction, softened.at(start.dataset, params))
            params = fit.params
        return replace(fit, loglike=self.likelihood.derivatives(start.dataset, params)[0])
