"""Two independent proportions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..numerics.linalg import Array, quiet
from . import asymptotic, conditional, posterior, unconditional
from .arguments import EMPTY, Level, check_binomial, flatten
from .method import CountMethod, passed_on
from .scales import Arms, Difference, OddsRatio, Scale, both_limits, scale_of


def _mirrored(lower: Callable[..., Array], *options: str, **facts: Any) -> CountMethod:
    def limits(level: Level, *counts: Array, scale: Scale, **given: Any) -> Any:
        return both_limits(
            scale, lambda arms: lower(scale, arms, level, **given), Arms(*counts), level
        )

    return CountMethod(limits, options=("scale", *options), **facts)


def _score(scale: Scale, arms: Arms, level: Level, correction: bool) -> Array:
    return asymptotic.inverted(scale, arms, level.z**2 * (arms.inflation if correction else 1))


def _agresti_caffo(scale: Scale, arms: Arms, level: Level) -> Array:
    return asymptotic.wald(scale, Arms(*map(np.add, arms.parts, (1, 2, 1, 2))), level.z)


def _unconditional(scale: Scale, arms: Arms, level: Level, central: bool) -> Array:
    both = level.lower and level.upper and not central
    return unconditional.lower_limit(scale, arms, level.tail * (1 + both), both)


def _conditional(scale: Scale, arms: Arms, level: Level, mid_p: bool) -> Array:
    return conditional.lower_limit(arms, level.tail, mid_p)


_METHODS = {
    "score": _mirrored(_score, "correction"),
    "profile": _mirrored(lambda scale, arms, x: asymptotic.inverted(scale, arms, x.z**2, True)),
    "wald": _mirrored(lambda scale, arms, x: asymptotic.wald(scale, arms, x.z)),
    "jeffreys": _mirrored(lambda scale, arms, x: posterior.lower_quantile(scale, arms, x.tail)),
    "unconditional": _mirrored(partial(_unconditional, central=False), whole=True),
    "unconditional_central": _mirrored(partial(_unconditional, central=True), whole=True),
    "agresti_caffo": _mirrored(_agresti_caffo, compares=(Difference,)),
    "exact": _mirrored(partial(_conditional, mid_p=False), whole=True, compares=(OddsRatio,)),
    "mid_p": _mirrored(partial(_conditional, mid_p=True), whole=True, compares=(OddsRatio,)),
}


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
) -> tuple[Any, Any]:
    """The interval for the difference, ratio or odds ratio of two independent proportions.

    Parameters
    ----------
    count1, nobs1, count2, nobs2 : array_like
        Successes and trials in each sample. They broadcast, and a Series' index is kept.
    method : str
        ``"score"`` (the default), ``"profile"``, ``"wald"``, ``"jeffreys"``, ``"unconditional"``
        or ``"unconditional_central"``; ``"agresti_caffo"`` for the difference; the conditional
        ``"exact"`` or ``"mid_p"`` for the odds ratio; or a method of statsmodels' function.
    compare : {"diff", "ratio", "odds-ratio"}
        Of the first sample against the second.
    alpha, alternative
        As in `proportion_confint`.
    correction : bool
        For ``"score"``: Miettinen and Nurminen's factor N / (N - 1) in the variance. Without it
        the intervals are Mee's, Koopman's and Cornfield's.

    Returns
    -------
    low, high : float, ndarray or Series

    Examples
    --------
    >>> import pseudoscore as ps
    >>> low, high = ps.confint_proportions_2indep(7, 34, 1, 34)
    >>> round(low, 4), round(high, 4)
    (0.027, 0.3453)
    """
    scale, level, method = (
        scale_of(compare),
        Level.of(alpha, alternative),
        str(method or "score").lower(),
    )
    form, parts = flatten(count1=count1, nobs1=nobs1, count2=count2, nobs2=nobs2)
    check_binomial(parts[0], parts[1], "1")
    check_binomial(parts[2], parts[3], "2")
    form, parts = form.without(parts[1] * parts[3] == 0, EMPTY, *parts)
    methods = {name: one for name, one in _METHODS.items() if isinstance(scale, one.compares)}
    theirs = passed_on("confint_proportions_2indep", method, methods, compare=compare)
    chosen, options = methods.get(method, theirs), {"scale": scale, "correction": correction}
    chosen.check(method, *parts)
    low, high = chosen.limits(level, *parts, **{name: options[name] for name in chosen.options})
    return form.limits(low, high, level, scale.span)
