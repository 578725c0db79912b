"""Regressions that start from someone else's fit, and whose estimates may be infinite."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ..engine.problem import FLAT, Restriction
from ..engine.separation import Cone
from ..engine.solvers.explicit import ExplicitFit, ExplicitProblem, inverse_factor
from ..numerics.factors import definite_inverse
from ..numerics.linalg import Array, dot, matvec, norm


class SeparableProblem(ExplicitProblem):
    guess: Array | None  # parameters that may be near every dataset's maximum

    @abstractmethod
    def find_cone(self, dataset: int) -> Cone | None:
        """The directions in which the likelihood never falls, if they can be found exactly."""

    @property
    def best_guess(self) -> Array | None:
        """For problems with nearby data."""
        return self.full.params[0] if "full" in vars(self) else self.guess

    def maximise(self) -> ExplicitFit:
        dataset = np.arange(self.datasets)
        parts = [self._maximise(dataset[part]) for part in self.chunks(len(dataset))]
        return parts[0] if len(parts) == 1 else ExplicitFit.join(parts)

    def _maximise(self, dataset: Array) -> ExplicitFit:
        """Climb from the guess; where that is far off or flat, from the neutral start as well."""
        if self.guess is None:
            start = self.fit_at(dataset, self.start()[dataset])
            return self.refit(Restriction.none(len(dataset), self.size), start)
        fit = self.fit_at(dataset, self.guess[None].repeat(len(dataset), 0))
        covariance = definite_inverse(fit.information)
        promise = dot(fit.gradient, matvec(covariance, fit.gradient))
        near = (promise < 100 * self.size) & (covariance.max((1, 2)) < FLAT**2)
        if (near & (promise < 1e-17)).all():
            fit.converged[:], fit.error[:] = True, np.sqrt(promise)
            return fit
        free = Restriction.none(len(dataset), self.size)
        fit = self.refit(free, fit)
        if len(again := np.flatnonzero(~(near & fit.converged))):
            start = self.fit_at(dataset[again], self.start()[dataset[again]])
            rival = self.refit(free.take(again), start)
            kept = fit.converged[again] & ~(rival.loglike > fit.loglike[again] - 1e-7)
            better = rival.converged & ~kept
            fit.put(again[better], rival.take(better))
        return fit

    def covariance_factor(self, fit: ExplicitFit) -> Array:
        return inverse_factor(self.score_information(fit))

    @cached_property
    def suspect(self) -> Array:
        """The datasets whose likelihood is flat in some direction."""
        return ~(norm(self.factor).max(1, initial=0.0) < FLAT) | ~self.full.converged

    @cached_property
    def _cones(self) -> dict[int, Cone | None]:
        return {}

    def cone(self, dataset: int) -> Cone | None:
        if dataset not in self._cones:
            self._cones[dataset] = self.find_cone(dataset)
        return self._cones[dataset]

    def regular(self, dataset: Array, contrast: Array) -> Array:
        result = ~self.suspect[dataset]
        if result.all():
            return result
        for i in np.flatnonzero(~result):
            if (cone := self.cone(dataset[i])) is None:
                return super().regular(dataset, contrast)
            result[i] = not cone.moves(contrast[i])
        return result

    def recession(self, dataset: Array, contrast: Array) -> Array | None:
        result = np.zeros(len(dataset), bool)
        for i, one in enumerate(dataset):
            if (cone := self.cone(one)) is None:
                return None
            result[i] = cone.raises(contrast[i])
        return result
