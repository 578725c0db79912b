"""An effect that is common to several strata of two samples."""

from functools import partial
from typing import Any

import numpy as np

from ..numerics.linalg import ROUNDING, TINY, Array, quiet
from ..numerics.roots import roots
from .arguments import Form, Level, check_binomial, flatten
from .scales import Arms, Difference, Scale, both_limits, scale_of

_FURTHEST = 70.0  # a log ratio beyond any that counts of up to 1e15 can give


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
        return np.arcsinh(z) - np.arcsinh(score / np.sqrt(variance + TINY))

    end, live = (1.0 if difference else _FURTHEST), (used & ~scale.at_lowest(arms)).any(1)
    lower = np.full(len(arms), scale.lowest)
    lower[live] = roots(excess, -end, end, np.flatnonzero(live), tolerance=end * ROUNDING)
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
    check_binomial(parts[0], parts[1], "1")
    check_binomial(parts[2], parts[3], "2")
    parts = [part.reshape(-1, max(form.shape[-1:] + (1,))) for part in parts]
    what = "No stratum has subjects in both arms, so the effect is not identified."
    if not len(parts[0]):
        raise ValueError(what)
    form = Form(form.shape[:-1], (form.axes or [])[:-1] or None)
    form, parts = form.without(~(parts[1] * parts[3]).any(1), what, *parts)
    arms = Arms(*parts)
    low, high = both_limits(scale, partial(_common_lower, scale, level.z, correction), arms, level)
    return form.limits(low, high, level, scale.span)
