"""A plain function of the parameters, with derivatives.

They are exact where the function runs on `Jet`s, and otherwise come from differences along the
parameters that it uses.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ...numerics.differences import jacobian
from ...numerics.jets import Jet, linear_jets
from ...numerics.linalg import Array, norm, quiet
from ..analysis import Analysis
from ..fitted import Derived
from .quantities import Quantity, Smooth

_SAME = 1e-9  # relative rounding error in a value
_NEARBY = 1e-4  # unit steps to a second point, at which a parameter that is used is sure to show
# Differences of fourth order start with the first step, and shorten until the slopes over one and
# two steps agree to the last share, which leaves an error near its square.
_STEPS, _AGREE = 1e-3 / 30.0 ** np.arange(4), 1e-4
_TOWARDS_ZERO, _OVERSHOOT = (
    40,
    1.5,
)  # steps, each this multiple of Newton's so that it crosses a root
_LONGEST = 5.0  # of one of them, in unit steps


def _value(function: Callable[[Array], Any], params: Array) -> float:
    try:
        return np.asarray(function(params), float).item()
    except (ArithmeticError, ValueError):  # as math.log raises outside its domain
        return np.nan


@dataclass(frozen=True)
class Traced:
    function: Callable[[Array], Any]
    basis: Array

    def __call__(self, params: Array, curved: bool) -> Jet:
        jets = linear_jets(self.basis, params, curved)
        return 0 * jets[0] + np.asarray(self.function(jets), object).item()


@dataclass(frozen=True)
class Differenced:
    function: Callable[[Array], Any]
    basis: Array
    axes: Array  # (count, size): orthonormal, and spanning the parameters that are used

    def __call__(self, params: Array, curved: bool) -> Jet:
        values, gradients, hessians = zip(*(self._at(x, curved) for x in params), strict=True)
        bent = self.axes.T @ np.array(hessians) @ self.axes if curved else None
        return Jet(np.array(values), np.array(gradients) @ self.axes, bent)

    def _at(self, point: Array, curved: bool) -> tuple[float, Array, Array | None]:
        def value(move: Array) -> float:
            return _value(self.function, self.basis @ (point + move @ self.axes))

        zero = np.zeros(len(self.axes))
        for step in _STEPS:
            near, far = jacobian(value, zero, step), jacobian(value, zero, 2 * step)
            if norm(near - far) <= _AGREE * norm(near):
                break
        hessian = jacobian(lambda x: jacobian(value, x, step), zero, step) if curved else None
        return value(zero), near + (near - far) / 3, hessian


@quiet
def function_quantity(analysis: Analysis, function: Callable[[Array], Any], label: str) -> Quantity:
    """`function` takes an array of the user's parameters."""
    problem, parameters = analysis.problem, analysis.parameters
    point, basis = problem.moderate[0], parameters.basis
    centre = _number(function, basis @ point, label)
    if not np.isfinite(centre):
        raise ValueError(f"The estimand {label!r} is {centre} at the estimates. Check its domain.")
    nearby = basis @ (point + _NEARBY * np.cos(np.arange(len(point)) ** 2))
    smooth: Smooth = Traced(function, basis)
    try:
        traceable = np.isclose(smooth(point[None], True).value[0], centre, _SAME)
    except Exception:  # whatever it does with numbers that a Jet does not offer
        traceable = False
    if not traceable:
        used = _changes(function, nearby, np.diag(_NEARBY * norm(basis)), 0.0)
        smooth = Differenced(function, basis, linalg.orth(basis[used].T / norm(basis[used])).T)
    gradient = smooth(point[None], False).gradient if traceable or used.any() else np.zeros(1)
    if not 0 < np.abs(gradient).max() < np.inf:
        raise ValueError(
            f"The estimand {label!r} has no gradient at the estimates: it is constant, level or "
            f"not smooth there. Use a smooth function that changes with the parameters."
        )
    aliased = (
        parameters.aliases is not None
        and _changes(function, nearby, parameters.aliases.T, _SAME).any()
    )
    return Quantity(
        label,
        smooth,
        null=0.0 if _can_be_zero(smooth, point) else np.nan,
        aliased=bool(aliased),
        linear=_linear(function, len(basis)) if traceable else None,
    )


@quiet
def derived_quantity(analysis: Analysis, one: Derived) -> Quantity:
    """A model's own function is smooth, and is aliased only if it is linear."""
    parameters = analysis.parameters
    linear = _linear(one.function, len(parameters.basis))
    aliased = linear is not None and not parameters.estimable(linear[:-1])
    smooth = Traced(one.function, parameters.basis)
    return Quantity(
        one.label, smooth, null=one.null, range=one.range, aliased=aliased, linear=linear
    )


def _number(function: Callable[[Array], Any], params: Array, label: str) -> float:
    try:
        value = np.asarray(function(params), float)
    except Exception as error:
        raise ValueError(
            f"The estimand {label!r} must take the parameters, labelled as results.params is, "
            f"and return a number. It raised {error!r}."
        ) from error
    if value.size != 1:
        raise ValueError(
            f"The estimand {label!r} must return one number, not {value.size} values. Pass a "
            f"list of functions, one for each."
        )
    return value.item()


def _changes(function: Callable[[Array], Any], params: Array, moves: Array, error: float) -> Array:
    centre = _value(function, params)
    values = np.array([_value(function, params + move) for move in moves])
    return ~np.isclose(values, centre, error, 0)


def _linear(function: Callable[[Array], Any], size: int) -> Array | None:
    """A jet's gradient has a row for each point, unless the operations were all linear."""
    jet = Traced(function, np.eye(size))(np.zeros((2, size)), False)
    return np.append(jet.gradient, jet.value[0]) if len(jet.gradient) == 1 else None


def _can_be_zero(smooth: Smooth, point: Array) -> bool:
    sign = np.sign(smooth(point[None], False).value[0])
    for _ in range(_TOWARDS_ZERO):
        jet = smooth(point[None], False)
        if not sign or sign * jet.value[0] < 0:
            return True
        length = norm(jet.gradient[0])
        point = (
            point
            - np.clip(_OVERSHOOT * jet.value[0] / length, -_LONGEST, _LONGEST)
            * jet.gradient[0]
            / length
        )
    return False
