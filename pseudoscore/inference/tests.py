"""The test that an interval inverts: a method, its sides, and whether it is simultaneous."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, cast

import numpy as np

from ..exceptions import SparseDataWarning, listing, warn
from ..numerics.linalg import Array
from . import methods as _methods  # noqa: F401  (importing it fills the registry)
from .analysis import Analysis
from .estimates import Estimates
from .method import METHODS, Method
from .outcomes import HypothesisTest, Limits
from .pivots import Pivotal
from .reference import Reference, Sides
from .simultaneous import Maximum


class _Default(str):
    """The score method; or the profile, on a fit that has no score test."""


DEFAULT = _Default("score")
_FALLBACK = "profile"


def available_methods(analysis: Analysis) -> list[type[Method]]:
    ranked = sorted(METHODS.values(), key=lambda method: method.rank)
    return [method for method in ranked if method.refusal(analysis) is None]


def _options(method: type[Method]) -> set[str]:
    return {option.name for option in fields(method)}


def _find(analysis: Analysis, name: str) -> type[Method]:
    found = METHODS.get(re.sub("[- ]", "_", str(name).strip().lower()))
    if (reason := found.refusal(analysis) if found else "") is None:
        return cast(type[Method], found)
    if name is DEFAULT and METHODS[_FALLBACK].refusal(analysis) is None:
        return METHODS[_FALLBACK]
    raise ValueError(
        f"method={name!r} is not available for this fit. {reason + ' ' if reason else ''}"
        f"Use one of {listing((method.name for method in available_methods(analysis)), 20)}."
    )


@dataclass(frozen=True)
class Test:
    method: Method
    sides: Sides
    simultaneous: bool

    @classmethod
    def of(cls, analysis: Analysis, method: str, **options: Any) -> "Test":
        return tests_of(analysis, [method], **options)[0]

    @property
    def pivotal(self) -> Pivotal:
        """The method, for a verb that needs its statistic at every null value."""
        if not isinstance(self.method, Pivotal):
            raise ValueError(
                f"method={self.method.name!r} cannot be used here. Use 'profile' or 'score'."
            )
        if self.simultaneous:
            raise ValueError("simultaneous is for conf_int, conf_pred, summaries and compare.")
        return self.method

    def caution(self, estimates: Estimates, limits: bool) -> None:
        """Warn of what makes the method unreliable here. Limits show some of that by themselves."""
        analysis = estimates.analysis
        for need in self.method.needs:
            if text := analysis.model.reservation(need, analysis, estimates.targets.matrix):
                warn(text, SparseDataWarning)
        self.method.caution(estimates, limits)

    def _level(self, estimates: Estimates, alpha: float) -> tuple[float, Maximum | None]:
        """The error rate in each tail of each interval."""
        targets, tail = estimates.targets, self.sides.tail(alpha)
        self.caution(estimates, limits=True)
        if not self.simultaneous or not (counted := estimates.std_err > 0).any():
            return tail, None
        df = self.method.reference(estimates.pose(targets.separately[counted])).df
        maximum = Maximum.of(
            estimates.loadings[counted],
            np.isinf(estimates.std_err[counted]),
            Reference(None if df is None else np.fmin.reduce(np.ravel(df))),
            self.sides,
        )
        return self.sides.tail(maximum.each(alpha)), maximum

    def limits(self, estimates: Estimates, alpha: float) -> Limits:
        return self.method.limits(estimates, self.sides, self._level(estimates, alpha)[0])

    def table(self, estimates: Estimates, alpha: float) -> tuple[Limits, dict[str, Array]]:
        tail, maximum = self._level(estimates, alpha)
        limits, columns = self.method.table(estimates, self.sides, tail)
        if maximum is not None:
            columns["pvalue"] = maximum.adjusted(columns["pvalue"])
        return limits, columns

    def joint(self, estimates: Estimates, added: bool = False) -> HypothesisTest:
        """That the targets are all 0; `added` says that the user's fit is the restricted one."""
        if self.simultaneous:
            raise ValueError("A joint test is already simultaneous. Leave that option out.")
        if (rows := len(estimates.targets)) > 1 and not self.sides.both:
            raise ValueError(f"A one-sided test needs one restriction, but there are {rows}.")
        if not added:
            self.caution(estimates, limits=False)
        return (self.method.test_added if added else self.method.test)(estimates, self.sides)


def tests_of(
    analysis: Analysis,
    names: Sequence[str] | None,
    *,
    alternative: str = "two-sided",
    simultaneous: bool = False,
    **options: Any,
) -> list[Test]:
    """One test a method; by default the usual ones that the fit has, and any that has an option."""
    given = {name for name, value in options.items() if value is not None}
    if names is None:
        chosen = [m for m in available_methods(analysis) if m.usual or _options(m) & given]
    else:
        names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
        chosen = [_find(analysis, name) for name in names]
    if not chosen:
        raise ValueError("methods is empty. Name a method, or leave it out to get the usual ones.")
    for option in sorted(given.difference(*map(_options, chosen))):
        if not (owners := [name for name, method in METHODS.items() if option in _options(method)]):
            raise TypeError(f"There is no option {option!r}. See conf_int for them all.")
        raise ValueError(
            f"The option {option} is for method={listing(owners)}, not "
            f"{listing(method.name for method in chosen)}."
        )
    for method in chosen if analysis.variance.design_effect != 1 else ():
        if not issubclass(method, Pivotal):
            raise ValueError(f"method={method.name!r} has no design effect. Use method='score'.")
    methods = [
        method(**{name: options[name] for name in _options(method) & given}) for method in chosen
    ]
    return [Test(method, Sides.of(alternative), bool(simultaneous)) for method in methods]


def one_or_several(method: str | None, methods: Sequence[str] | None) -> Sequence[str] | None:
    if method is not None and methods is not None:
        raise ValueError("Pass method= or methods=, not both.")
    return method or methods
