"""Two independent proportions."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ..exceptions import listing
from ..numerics.linalg import Array, quiet
from . import asymptotic, posterior, unconditional
from .arguments import EMPTY, Level, check_binomial, flatten
from .boschloo import boschloo_limit, boschloo_pvalue
from .conditional import LatticeFamily, conditional_method, factorial_family, spread_of
from .interval import Design, Interval, Study
from .method import CountMethod, normal_tails, passed_on
from .ranked import ranked_methods
from .scales import Arms, Difference, OddsRatio, Scale, both_limits, scale_of


def _mirrored(
    scale: Scale, lower: Callable[..., Array], greater: Any = None, **facts: Any
) -> CountMethod:
    """From a lower limit and an upper tail. Swapping the arms gives the other side."""

    def limits(level: Level, *counts: Array) -> Any:
        each = replace(level, tail=np.tile(level.tail, 2)) if np.ndim(level.tail) else level
        return both_limits(scale, lambda arms: lower(scale, arms, each), Arms(*counts), level)

    def tails(null: Array, *counts: Array) -> tuple[Array, Array]:
        arms, effect = Arms(*counts), scale.effect(null)
        return greater(scale, arms, effect), greater(scale, arms.swapped, -effect)

    return CountMethod(limits, greater and tails, **facts)


def _normal(statistic: Callable[..., Array]) -> Callable[..., Array]:
    return lambda *arguments: normal_tails(statistic)(*arguments)[0]


def _agresti_caffo(scale: Scale, arms: Arms, level: Level) -> Array:
    return asymptotic.wald(scale, Arms(*map(np.add, arms.parts, (1, 2, 1, 2))), level.z)


def _unconditional(scale: Scale, central: bool) -> CountMethod:
    def lower(scale: Scale, arms: Arms, level: Level) -> Array:
        both = level.both and not central
        return unconditional.lower_limit(scale, arms, level.tail * (1 + both), both)

    def two_sided(null: Array, *counts: Array) -> Array:
        return unconditional.pvalue(scale, Arms(*counts), scale.effect(null), True)

    greater = partial(unconditional.pvalue, two_sided=False)
    return _mirrored(scale, lower, greater, two_sided=None if central else two_sided, whole=True)


def table_cells(y1: Array, n1: Array, y2: Array, n2: Array) -> tuple[list[Array], list[Array]]:
    """Given both margins: those that rise with the first count, and those that fall."""
    return [y1, n2 - y2], [n1 - y1, y2]


def odds_ratio_methods(
    family: LatticeFamily, spread: Callable[..., Array]
) -> dict[str, CountMethod]:
    exact, mid_p = (conditional_method(family, half) for half in (False, True))
    ranked = ranked_methods(family, spread, lambda x, *_: np.exp(x), lambda x, *_: np.log(x), exact)
    return {"exact": exact, "mid_p": mid_p, **ranked}


@cache
def _methods(compare: str, correction: bool) -> dict[str, CountMethod]:
    scale = scale_of(compare)
    mirrored = partial(_mirrored, scale)
    methods = {
        "score": mirrored(
            lambda scale, arms, x: asymptotic.inverted(
                scale, arms, x.z**2 * (arms.inflation if correction else 1)
            ),
            _normal(
                lambda scale, arms, x: asymptotic.moments(scale, arms, x, correction)[0].plain()
            ),
        ),
        "scas": mirrored(
            lambda scale, arms, x: asymptotic.scas(scale, arms, x.z, correction),
            _normal(partial(asymptotic.corrected, correction=correction)),
        ),
        "profile": mirrored(
            lambda scale, arms, x: asymptotic.inverted(scale, arms, x.z**2, True),
            _normal(asymptotic.deviance_root),
        ),
        "wald": mirrored(lambda scale, arms, x: asymptotic.wald(scale, arms, x.z)),
        "newcombe": mirrored(lambda scale, arms, x: asymptotic.newcombe(scale, arms, x.tail)),
        "jeffreys": mirrored(
            lambda scale, arms, x: posterior.lower_quantile(scale, arms, x.tail),
            posterior.probability_below,
        ),
        "unconditional": _unconditional(scale, central=False),
        "unconditional_central": _unconditional(scale, central=True),
    }
    if isinstance(scale, Difference):
        methods["agresti_caffo"] = mirrored(_agresti_caffo)
        methods["boschloo"] = mirrored(boschloo_limit, boschloo_pvalue, whole=True)
    if isinstance(scale, OddsRatio):
        methods |= odds_ratio_methods(
            lambda reach, *x: factorial_family(reach, *table_cells(*x)),
            lambda *x: spread_of(*table_cells(*x)),
        )
    return methods


def _method(name: str, compare: str, correction: bool) -> CountMethod:
    if name in (methods := _methods(compare, correction)):
        return methods[name]
    for other in ("diff", "odds-ratio"):
        if name in _methods(other, correction):
            raise ValueError(
                f"method={name!r} is for compare={other!r}. For this one, use one of "
                f"{listing(methods, 20)}."
            )
    return passed_on("confint_proportions_2indep", name, methods, compare=compare)


@quiet
def confint_proportions_2indep(
    count1: Any,
    nobs1: Any,
    count2: Any,
    nobs2: Any,
    method: str | None = None,
    compare: str = "diff",
    alpha: float = 0.05,
    correction: bool = True,
    *,
    alternative: str = "two-sided",
) -> Interval:
    """The interval for the difference, ratio or odds ratio of two independent proportions.

    ``alternative="greater"`` gives a lower limit alone, and ``"less"`` an upper one. ``"larger"``
    means ``"less"``, as in statsmodels' functions for counts and unlike in `conf_int`.

    Parameters
    ----------
    count1, nobs1, count2, nobs2 : array_like
        Successes and trials in each sample. They broadcast, and a Series' index is kept.
    method : str
        ``"score"`` (the default), ``"scas"``, ``"profile"``, ``"wald"``, ``"newcombe"``,
        ``"jeffreys"``, ``"unconditional"`` or ``"unconditional_central"``. For the difference, also
        ``"agresti_caffo"`` and ``"boschloo"``; for the odds ratio, the conditional ``"exact"``,
        ``"mid_p"``, ``"blaker"`` and ``"minlike"``. Or a method of statsmodels' function.
    compare : {"diff", "ratio", "odds-ratio"}
        Of the first sample against the second.
    alpha, alternative
        As in `proportion_confint`.
    correction : bool
        For ``"score"`` and ``"scas"``: Miettinen and Nurminen's factor N / (N - 1) in the variance.
        Without it the score intervals are Mee's, Koopman's and Cornfield's.

    Returns
    -------
    Interval
        ``(low, high)`` as floats, arrays or Series, with ``estimate`` and ``pvalue(null)``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> low, high = ps.confint_proportions_2indep(7, 34, 1, 34)
    >>> round(low, 4), round(high, 4)
    (0.027, 0.3453)
    """
    scale, level = scale_of(compare), Level.of(alpha, alternative)
    method = str(method or "score").lower()
    form, parts = flatten(count1=count1, nobs1=nobs1, count2=count2, nobs2=nobs2)
    check_binomial(parts[0], parts[1], "1")
    check_binomial(parts[2], parts[3], "2")
    form, parts = form.without(parts[1] * parts[3] == 0, EMPTY, *parts)
    design = Design(
        partial(_method, method, compare, bool(correction)),
        scale.sample_value,
        scale.span,
        scale.null,
    )
    return Study(design, level, form, parts).interval(method, *parts)
