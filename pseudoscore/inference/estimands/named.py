"""The estimands that a verb was given. They take the parameters' place in `cols` and hypotheses."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from ...numerics.jets import Jet
from ...numerics.linalg import Array, independent_columns, quiet
from ..analysis import Analysis
from ..fitted import Derived, HasDerived, HasTable
from ..parameters import Parameters
from ..targets import Targets, restrictions
from .effect import Effect
from .expressions import parse_expression
from .functions import derived_quantity, function_quantity
from .quantities import Quantities, Quantity, combination, composed
from .standardised import effect_quantities

_DEPENDENT = 1e-7  # of a gradient's length: above the error of differences


@dataclass(frozen=True)
class Estimands:
    analysis: Analysis
    members: list[Quantity]
    own: bool = False  # they are the results' own parameters

    @classmethod
    def shown_by(cls, analysis: Analysis) -> "Estimands | None":
        """For a model whose results show functions of its parameters."""
        if (model := analysis.provider(HasDerived)) is None:
            return None
        return cls(analysis, [derived_quantity(analysis, one) for one in model.derived()], True)

    @classmethod
    def of(cls, analysis: Analysis, estimand: Any) -> "Estimands":
        members = _quantities(analysis, estimand)
        if not members:
            raise ValueError("estimand is empty. Give at least one, or leave it out.")
        seen: Counter[str] = Counter()
        for i, member in enumerate(members):
            seen[member.label] += 1
            if seen[member.label] > 1:
                members[i] = replace(member, label=f"{member.label} ({seen[member.label]})")
        return cls(analysis, members)

    @property
    def parameters(self) -> Parameters:
        labels = [member.label for member in self.members]
        return Parameters(
            labels, np.eye(len(labels)), self.analysis.parameters.terms if self.own else {}
        )

    def chosen(self, linear: Targets) -> Targets:
        """From rows that pick or combine the estimands."""
        members, shift = [], linear.shift.copy()
        for i, (row, label) in enumerate(zip(linear.matrix, linear.labels, strict=True)):
            (used,) = np.nonzero(row)
            alone = len(used) == 1 and row[used[0]] == 1 and not shift[i]
            members.append(
                replace(self.members[used[0]] if alone else self._combined(row), label=label)
            )
        return Quantities(members).targets(self.analysis, shift)

    def hypothesis(self, hypothesis: Any) -> Targets:
        """By default each has its usual null value; numbers are null values, one for each."""
        names = self.parameters.names
        if self.own:
            return restrictions(self.parameters, hypothesis)
        if hypothesis is None:
            hypothesis = [np.exp(x.null) if x.logged else x.null for x in self.members]
            if np.isnan(hypothesis).any():
                raise ValueError(
                    "An estimand cannot be 0, so it has no usual test. Pass the value to test, "
                    "as the hypothesis."
                )
        if isinstance(hypothesis, str) and len(names) == 1 and names[0] not in hypothesis:
            hypothesis = re.sub(r"\bestimand\b", lambda _: names[0], hypothesis)
        elif _are_numbers(hypothesis):
            hypothesis = np.eye(len(names)), hypothesis
        return restrictions(self.parameters, hypothesis)

    def tested(self, linear: Targets) -> Targets:
        """From the rows of a hypothesis."""
        members, shift = [], []
        for row, value, label in zip(linear.matrix, -linear.shift, linear.labels, strict=True):
            (used,) = np.nonzero(row)
            if len(used) == 1:
                member, value = self.members[used[0]], value / row[used[0]]
                value = _on_its_scale(member, value)
            else:
                member = replace(self._combined(row), label=label)
            members.append(replace(member, null=0.0))
            shift.append(-value)
        return _independent(self.analysis, members, np.array(shift))

    def _combined(self, row: Array) -> Quantity:
        parts = [member for member, weight in zip(self.members, row, strict=True) if weight]
        if any(part.effect != 1 for part in parts):
            raise ValueError(
                "Effects with population=True cannot be combined. Use population=False."
            )
        smooths = [composed(Jet.exp, x.smooth) if x.logged else x.smooth for x in parts]
        linear = (
            None
            if any(x.linear is None for x in parts)
            else row[row != 0] @ [x.linear for x in parts]
        )
        aliased = any(part.aliased for part in parts)
        return Quantity("", combination(row[row != 0], smooths), aliased=aliased, linear=linear)


def _are_numbers(values: Any) -> bool:
    several = isinstance(values, list | np.ndarray)
    return all(isinstance(value, Real) for value in (values if several else [values]))


def _on_its_scale(member: Quantity, value: float) -> float:
    low, high = np.exp(member.range) if member.logged else member.range
    if not low <= value <= high or member.logged and value == 0:
        raise ValueError(
            f"{member.label!r} lies between {low:g} and {high:g}, so it cannot be {value:g}. Use "
            f"a value in that range."
        )
    return float(np.log(value)) if member.logged else value


def _independent(analysis: Analysis, members: list[Quantity], shift: Array) -> Targets:
    which = np.arange(len(members))
    gradients = Quantities(members).linearise(which, analysis.problem.moderate[0 * which])[1]
    if len(members) > 1 and not (free := independent_columns(gradients.T, _DEPENDENT)).all():
        raise ValueError(
            f"{members[free.argmin()].label!r} is determined by the estimands before it, as the "
            f"last category's effect is. Leave it out of the hypothesis."
        )
    return Quantities(members).targets(analysis, shift)


def _quantities(analysis: Analysis, estimand: Any) -> list[Quantity]:
    if isinstance(estimand, Mapping):
        parts = {str(key): _quantities(analysis, one) for key, one in estimand.items()}
        return [
            replace(member, label=key if len(members) == 1 else f"{key}: {member.label}")
            for key, members in parts.items()
            for member in members
        ]
    if isinstance(estimand, list | tuple):
        return [member for one in estimand for member in _quantities(analysis, one)]
    if isinstance(estimand, Effect):
        return [_checked(analysis, member) for member in effect_quantities(analysis, estimand)]
    model, names = analysis.provider(HasDerived), analysis.parameters.names
    if model is not None:
        if isinstance(estimand, str) and estimand in (named := model.named_estimands()):
            return [derived_quantity(analysis, one) for one in named[estimand]()]
        names = [one.label for one in model.derived()]
    shown = _shown([] if model is None else model.derived())
    if isinstance(estimand, str):
        expression = parse_expression(names, estimand)
        return [function_quantity(analysis, lambda params: expression(shown(params)), estimand)]
    if not callable(estimand):
        raise ValueError(
            f"estimand must be an expression, a function or a ps.Effect, or a list or dict of "
            f"them; not {estimand!r}."
        )
    if analysis.provider(HasTable) is not None:
        raise ValueError(
            "A function of a table's probabilities cannot be in a list. Pass one at a time."
        )
    name = getattr(estimand, "__name__", "<lambda>").replace("<lambda>", "estimand")
    template = analysis.model.labelled_params()
    return [
        function_quantity(analysis, lambda params: estimand(_like(template, shown(params))), name)
    ]


@quiet
def _checked(analysis: Analysis, member: Quantity) -> Quantity:
    if (
        np.isnan(member.smooth(analysis.problem.moderate[:1], False).value[0])
        and analysis.problem.full.converged[0]
    ):
        raise ValueError(
            f"{member.label!r} is not defined at the estimates, as the odds of a mean outside 0 "
            f"to 1 are not. Use compare='diff', or another link."
        )
    return member


def _shown(rows: list[Derived]) -> Callable[[Array], Array]:
    """From the model's parameters to the results'."""
    return lambda params: np.array([row.function(params) for row in rows]) if rows else params


def _like(template: Any, params: Array) -> Any:
    values = params.reshape(template.shape, order="F")
    return type(template)(values, *template.axes) if hasattr(template, "axes") else values
