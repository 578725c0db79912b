"""All pairs of several independent proportions."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ..numerics.linalg import Array, quiet
from . import asymptotic
from .arguments import EMPTY, Form, Level, check_binomial, flatten
from .interval import Design, Interval, Study
from .method import CountMethod
from .ranges import range_point, range_tail
from .scales import Arms, both_limits, scale_of

_MOST_GROUPS = 1000  # which make half a million pairs


def _method(compare: str, groups: int) -> CountMethod:
    scale = scale_of(compare)

    def limits(level: Level, *counts: Array) -> Any:
        critical = range_point(groups, level.tail * (1 + level.both), level.both) ** 2 / 2
        return both_limits(
            scale, lambda x: asymptotic.inverted(scale, x, critical), Arms(*counts), level
        )

    def gaps(null: Array, *counts: Array) -> Array:
        return (
            2**0.5 * asymptotic.moments(scale, Arms(*counts), scale.effect(null), False)[0].plain()
        )

    def tail(gaps: Array, two_sided: bool) -> Array:
        return np.array([range_tail(groups, gap, two_sided) for gap in gaps])

    return CountMethod(
        limits,
        lambda *x: [tail(side * gaps(*x), False) for side in (1, -1)],
        lambda *x: tail(np.abs(gaps(*x)), True),
    )


@quiet
def confint_proportions_pairwise(
    count: Any,
    nobs: Any,
    alpha: float = 0.05,
    *,
    compare: str = "diff",
    alternative: str = "two-sided",
) -> Interval:
    """Simultaneous score intervals for all pairs of several independent proportions.

    ``alternative="greater"`` gives a lower limit alone, and ``"less"`` an upper one. ``"larger"``
    means ``"less"``, as in statsmodels' functions for counts and unlike in `conf_int`.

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
    Interval
        Two Series, indexed by the pair (first, second); for stacked input, DataFrames or arrays
        whose last axis holds the pairs in that order. Its p-values are simultaneous too.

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
    if not 2 <= groups <= _MOST_GROUPS:
        raise ValueError(f"There must be from 2 to 1,000 groups along the last axis, not {groups}.")
    labels = form.axes[-1] if form.axes and len(form.axes[-1]) == groups else range(groups)
    pairs = pd.MultiIndex.from_tuples(list(combinations(labels, 2)), names=["first", "second"])
    parts = count.reshape(-1, groups), nobs.reshape(-1, groups)
    arms = Arms(*[part[:, side].ravel() for side in np.triu_indices(groups, 1) for part in parts])

    form = Form((*form.shape[:-1], len(pairs)), [*(form.axes or [])[:-1], pairs])
    form, kept = form.without(arms.nobs1 * arms.nobs2 == 0, EMPTY, *arms.parts)
    design = Design(partial(_method, compare, groups), scale.sample_value, scale.span, scale.null)
    return Study(design, level, form, kept).interval("score")
