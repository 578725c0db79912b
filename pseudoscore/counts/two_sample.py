"""Comparisons of independent proportions: two samples, strata of them, and all pairs of several."""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..numerics.linalg import Array, quiet
from ..numerics.roots import roots
from . import asymptotic, conditional, posterior, unconditional
from .arguments import Form, Level, check_binomial, check_whole, flatten, pass_on
from .ranges import range_point
from .scales import Arms, Difference, OddsRatio, Scale, scale_of

Lower = Callable[[Arms], Array]
_DISCRETE = "exact", "mid_p", "unconditional", "unconditional_central"


def _methods(scale: Scale, level: Level, correction: bool) -> dict[str, Lower]:
    """Each gives the lower limit; the upper one comes from swapping the arms."""
    tail, z, both = level.tail, -ndtri(level.tail), level.lower and level.upper
    methods: dict[str, Lower] = {
        "score": lambda arms: asymptotic.inverted(
            scale, arms, z**2 * (arms.inflation if correction else 1)
        ),
        "profile": lambda arms: asymptotic.inverted(scale, arms, z**2, profile=True),
        "wald": lambda arms: asymptotic.wald(scale, arms, z),
        "jeffreys": lambda arms: posterior.lower_quantile(scale, arms, tail),
        "unconditional": lambda arms: unconditional.lower_limit(
            scale, arms, tail * (1 + both), both
        ),
        "unconditional_central": lambda arms: unconditional.lower_limit(scale, arms, tail, False),
    }
    if isinstance(scale, Difference):
        methods["agresti_caffo"] = lambda arms: asymptotic.wald(
            scale, Arms(*map(np.add, arms.parts, (1, 2, 1, 2))), z
        )
    if isinstance(scale, OddsRatio):
        methods["exact"] = partial(conditional.lower_limit, tail=tail, mid_p=False)
        methods["mid_p"] = partial(conditional.lower_limit, tail=tail, mid_p=True)
    return methods


def _limits(scale: Scale, lower: Lower, arms: Arms, form: Form, level: Level) -> tuple[Any, Any]:
    wanted = [part for part, side in ((arms, level.lower), (arms.swapped, level.upper)) if side]
    effects = lower(Arms.join(wanted)).reshape(len(wanted), -1)
    return form.limits(scale.shown(effects[0]), scale.shown(-effects[-1]), level, scale.span)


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
    scale, level, method = scale_of(compare), Level.of(alpha, alternative), method or "score"
    form, parts = flatten(count1=count1, nobs1=nobs1, count2=count2, nobs2=nobs2)
    check_binomial(parts[0], parts[1], "1")
    check_binomial(parts[2], parts[3], "2")
    methods = _methods(scale, level, correction)
    if method in methods:
        if method in _DISCRETE:
            check_whole(method, *parts)
        return _limits(scale, methods[method], Arms(*parts), form, level)
    from statsmodels.stats import proportion

    theirs = partial(
        proportion.confint_proportions_2indep, method=method, compare=compare, alpha=2 * level.tail
    )
    low, high = pass_on(theirs, method, methods, *parts)
    return form.limits(low, high, level, scale.span)


def _common_lower(scale: Scale, z: float, correction: bool, arms: Arms) -> Array:
    """Arms are (cases, strata). Strata with an empty arm have no weight."""
    difference, used = isinstance(scale, Difference), (arms.nobs1 > 0) & (arms.nobs2 > 0)

    def excess(effect: Array, case: Array) -> Array:
        some = arms.take(case.astype(int))
        score, variance = scale.score(some, effect[:, None])
        variance = variance * (some.inflation if correction else 1)
        score, variance = (
            np.where(used[case.astype(int)], part, 0.0).sum(1) for part in (score, variance)
        )
        return np.arcsinh(z) - np.arcsinh(score / np.sqrt(variance + 1e-300))

    end, live = (1.0 if difference else 70.0), (used & ~scale.at_lowest(arms)).any(1)
    lower = np.full(len(arms), scale.lowest)
    lower[live] = roots(
        excess, -end, end, np.flatnonzero(live), tolerance=1e-15 if difference else 1e-12
    )
    return lower


@quiet
def confint_proportions_stratified(
    count1: Any,
    nobs1: Any,
    count2: Any,
    nobs2: Any,
    alpha: float = 0.05,
    *,
    compare: str = "diff",
    correction: bool = True,
    alternative: str = "two-sided",
) -> tuple[Any, Any]:
    """The score interval for a difference, ratio or odds ratio that is common to several strata.

    Each stratum's score is taken at its own restricted fit. The difference and the ratio use
    Mantel-Haenszel weights, which stay sound when a stratum has no events. With `correction`,
    the test of no effect is the Cochran-Mantel-Haenszel test.

    Parameters
    ----------
    count1, nobs1, count2, nobs2 : array_like
        Successes and trials, with the strata along the last axis.
    alpha, compare, correction, alternative
        As in `confint_proportions_2indep`.

    Returns
    -------
    low, high : float, ndarray or Series

    Examples
    --------
    >>> import pseudoscore as ps
    >>> low, high = ps.confint_proportions_stratified([11, 16], [36, 20], [10, 22], [37, 32])
    >>> round(low, 3), round(high, 3)
    (-0.096, 0.221)
    """
    scale, level = scale_of(compare), Level.of(alpha, alternative)
    form, parts = flatten(count1=count1, nobs1=nobs1, count2=count2, nobs2=nobs2)
    for suffix, (count, nobs) in (("1", parts[:2]), ("2", parts[2:])):
        check_binomial(
            count, np.where(count > 0, np.maximum(nobs, 1e-300), np.maximum(nobs, 1)), suffix
        )
    arms = Arms(*[part.reshape(-1, max(form.shape[-1:] + (1,))) for part in parts])
    if not len(arms) or not (arms.nobs1 * arms.nobs2).any(1).all():
        raise ValueError("No stratum has subjects in both arms, so the effect is not identified.")
    form = Form(form.shape[:-1], (form.axes or [])[:-1] or None)
    return _limits(
        scale, partial(_common_lower, scale, -ndtri(level.tail), correction), arms, form, level
    )


@quiet
def confint_proportions_pairwise(
    count: Any,
    nobs: Any,
    alpha: float = 0.05,
    *,
    compare: str = "diff",
    alternative: str = "two-sided",
) -> tuple[Any, Any]:
    """Simultaneous score intervals for all pairs of several independent proportions.

    The critical value is from the studentized range; for one-sided limits, from the largest
    difference between an earlier and a later group.

    Parameters
    ----------
    count, nobs : array_like
        Successes and trials, with the groups along the last axis.
    alpha, compare, alternative
        As in `confint_proportions_2indep`. All the intervals hold at once at the level 1 - alpha.

    Returns
    -------
    low, high : Series
        Indexed by the pair (first, second). For stacked input, a DataFrame or an array whose last
        axis holds the pairs in that order.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> low, high = ps.confint_proportions_pairwise([13, 27, 22], [87, 86, 87])
    >>> low.round(3)
    first  second
    0      1        -0.312
           2        -0.247
    1      2        -0.100
    dtype: float64
    """
    scale, level = scale_of(compare), Level.of(alpha, alternative)
    form, (count, nobs) = flatten(count=count, nobs=nobs)
    check_binomial(count, nobs)
    groups = form.shape[-1] if form.shape else 1
    if not 2 <= groups <= 1000:
        raise ValueError(f"There must be from 2 to 1,000 groups along the last axis, not {groups}.")
    labels = form.axes[-1] if form.axes and len(form.axes[-1]) == groups else range(groups)
    pairs = pd.MultiIndex.from_tuples(list(combinations(labels, 2)), names=["first", "second"])
    parts = count.reshape(-1, groups), nobs.reshape(-1, groups)
    arms = Arms(*[part[:, side].ravel() for side in np.triu_indices(groups, 1) for part in parts])
    critical = range_point(groups, alpha, level.lower and level.upper) ** 2 / 2
    form = Form((*form.shape[:-1], len(pairs)), [*(form.axes or [])[:-1], pairs])
    return _limits(
        scale, lambda some: asymptotic.inverted(scale, some, critical), arms, form, level
    )
