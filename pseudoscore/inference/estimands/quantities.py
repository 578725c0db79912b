"""What every kind of estimand is turned into."""

import operator
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from functools import reduce
from typing import Any

import numpy as np

from ...engine.functions import Functions
from ...numerics.jets import Jet
from ...numerics.linalg import Array, quiet
from ..analysis import Analysis
from ..targets import Targets, Traits

# From points (batch, size) in the problem's coordinates, and whether the Hessians are wanted.
Smooth = Callable[[Array, bool], Jet]


@dataclass(frozen=True)
class Quantity:
    label: str
    smooth: Smooth
    logged: bool = False  # it is the log of what is reported
    null: float = 0.0  # which a summary tests; NaN if it cannot take the usual value
    range: tuple[float, float] = (-np.inf, np.inf)
    effect: float = 1.0  # a design effect of its own
    aliased: bool = False
    linear: Any = None  # if it is linear in the user's parameters: their weights, then a constant


@dataclass(frozen=True)
class Quantities(Functions):
    members: list[Quantity]

    @quiet
    def _jets(self, which: Array, params: Array, curved: bool) -> Iterator[tuple[Array, Jet]]:
        rows = [np.flatnonzero(which == number) for number in np.unique(which)]
        return iter([(x, self.members[which[x[0]]].smooth(params[x], curved)) for x in rows])

    def linearise(self, which: Array, params: Array) -> tuple[Array, Array]:
        values, gradients = np.empty(len(params)), np.empty(params.shape)
        for rows, jet in self._jets(which, params, False):
            values[rows], gradients[rows] = jet.value, jet.gradient
        return values, gradients

    def curvature(self, which: Array, params: Array) -> Array:
        hessians = np.empty((*params.shape, params.shape[1]))
        for rows, jet in self._jets(which, params, True):
            hessians[rows] = jet.hessian
        return hessians

    def ranges(self, which: Array) -> Array:
        return np.array([member.range for member in self.members])[which]

    @quiet
    def targets(self, analysis: Analysis, shift: Array) -> Targets:
        which, parameters = np.arange(len(shift)), analysis.parameters
        labels = [member.label for member in self.members]
        if all(member.linear is not None for member in self.members):
            rows = np.array([member.linear for member in self.members])
            return Targets(rows[:, :-1], shift + rows[:, -1], labels)
        gradients = self.linearise(which, analysis.problem.full.params[0 * which])[1]
        aliases = parameters.basis[:, :0] if parameters.aliases is None else parameters.aliases
        inverse = np.linalg.inv(np.c_[parameters.basis, aliases][:, : len(aliases)])
        traits = Traits(
            *(np.array([getattr(x, one.name) for x in self.members]) for one in fields(Traits))
        )
        return Targets(
            gradients @ inverse[: gradients.shape[1]], shift, labels, self, which, traits
        )


def combination(weights: Any, parts: list[Smooth]) -> Smooth:
    def smooth(params: Array, curved: bool) -> Jet:
        jets = (
            x * part(params, curved) for x, part in zip(map(float, weights), parts, strict=True)
        )
        return reduce(operator.add, jets)

    return smooth


def composed(function: Callable[..., Jet], *parts: Smooth) -> Smooth:
    return lambda params, curved: function(*(part(params, curved) for part in parts))
