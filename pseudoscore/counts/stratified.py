"""An effect that is common to several strata of two samples."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ..exceptions import listing
from ..numerics.linalg import Array, norm, quiet
from ..numerics.roots import roots
from .arguments import Form, Level, check_binomial, flatten
from .conditional import ANY_REACH, factorial_family, mean_step, spread_of
from .interval import Design, Interval, Study
from .method import CountMethod, normal_tails
from .scales import Arms, Difference, OddsRatio, Scale, both_limits, scale_of
from .scores import FURTHEST, Moments, crossing
from .two_sample import odds_ratio_methods, table_cells

MAX_SUMS = 200_000  # values of the first counts' sum, whose convolution then takes a few seconds
_NEGLIGIBLE = 1e-280  # a probability that only a p-value below it would need
_ROUGH = 1e-4  # is near enough to the estimate's log, to keep the observed sum from underflowing


def _statistic(
    scale: Scale, correction: bool, arms: Arms, effect: Array, case: Any = None
) -> Array:
    """Arms are (cases, strata). Strata with an empty arm have no weight."""
    arms = arms if case is None else arms.take(case.astype(int))
    score, variance = scale.score(arms, effect[:, None])
    variance, used = variance * (arms.inflation if correction else 1), arms.nobs1 * arms.nobs2 > 0
    score, variance = (np.where(used, part, 0.0).sum(1) for part in (score, variance))
    return Moments(score, variance, score).plain()


def _common_lower(scale: Scale, z: float, correction: bool, arms: Arms) -> Array:
    live = (~scale.at_lowest(arms) & (arms.nobs1 * arms.nobs2 > 0)).any(1)
    end = 1.0 if isinstance(scale, Difference) else FURTHEST
    lower = np.full(len(arms), scale.lowest)
    lower[live] = crossing(
        partial(_statistic, scale, correction, arms), z, -end, end, np.flatnonzero(live)
    )
    return lower


def _score_zero(scale: Scale, *counts: Array) -> Array:
    arms = Arms(*counts)
    least, most = (
        (scale.at_lowest(x) | (x.nobs1 * x.nobs2 == 0)).all(1) for x in (arms, arms.swapped)
    )
    ends = [np.nan, scale.lowest, -scale.lowest]
    return scale.shown(
        np.select([least & most, least, most], ends, _common_lower(scale, 0.0, False, arms))
    )


def _spreads(*counts: Array) -> Array:
    return norm(spread_of(*table_cells(*counts)))


def _common_family(reach: float, *counts: Array) -> Iterator[tuple[Array, Array, Array]]:
    """The sum of the first counts, given every margin (Birch 1964; Mehta, Patel and Gray 1985).

    The strata are convolved at about the estimate, so that nothing that matters underflows.
    """
    rising, falling = table_cells(*counts)
    below, above = np.minimum(*rising).sum(1), np.minimum(*falling).sum(1)
    if (most := (below + above).max()) > MAX_SUMS:
        raise ValueError(
            f"The first counts' sum can take {most:,.0f} values, and the limit is {MAX_SUMS:,}. "
            f"At this size method='score' is close to the exact interval."
        )
    for case in range(len(below)):
        strata = list(factorial_family(ANY_REACH, *table_cells(*(x[case] for x in counts))))
        goal = (
            float(below[case] == 0) - float(above[case] == 0)
        ) / 2  # half a step inside the support

        def mean(tilt: Array, strata: Any = strata, goal: float = goal) -> Array:
            return np.arcsinh(
                sum(mean_step(steps, logs, tilt).sum() for _, steps, logs in strata)
                - goal
                + 0 * tilt
            )

        tilt = roots(mean, np.r_[-FURTHEST], FURTHEST, tolerance=_ROUGH)[0]
        first = 0
        mass = np.ones(1)
        for steps, chances in (
            (x, row) for _, x, logs in strata for row in special.softmax(logs + tilt * x, axis=1)
        ):
            start, chances = _trimmed(chances)
            shift, mass = _trimmed(np.convolve(mass, chances))
            first += int(steps[start]) + shift
        steps = first + np.arange(len(mass), dtype=float)
        yield np.r_[case], steps, (np.log(mass) - tilt * steps)[None]


def _trimmed(mass: Array) -> tuple[int, Array]:
    first, last = np.flatnonzero(mass > _NEGLIGIBLE)[[0, -1]]
    return first, mass[first : last + 1]


def _method(name: str, compare: str, correction: bool) -> CountMethod:
    scale = scale_of(compare)
    if name == "score":
        return CountMethod(
            lambda level, *x: both_limits(
                scale, partial(_common_lower, scale, level.z, correction), Arms(*x), level
            ),
            normal_tails(
                lambda null, *x: _statistic(scale, correction, Arms(*x), scale.effect(null))
            ),
        )
    if name not in (methods := odds_ratio_methods(_common_family, _spreads)):
        raise ValueError(f"method must be 'score' or one of {listing(methods)}, not {name!r}.")
    if not isinstance(scale, OddsRatio):
        raise ValueError(
            f"method={name!r} conditions on the margins. Use compare='odds-ratio', or "
            f"method='score'."
        )
    return methods[name]


@quiet
def confint_proportions_stratified(
    count1: Any,
    nobs1: Any,
    count2: Any,
    nobs2: Any,
    alpha: float = 0.05,
    *,
    method: str = "score",
    compare: str = "diff",
    correction: bool = True,
    alternative: str = "two-sided",
) -> Interval:
    """The interval for a difference, ratio or odds ratio that is common to several strata.

    ``alternative="greater"`` gives a lower limit alone, and ``"less"`` an upper one. ``"larger"``
    means ``"less"``, as in statsmodels' functions for counts and unlike in `conf_int`.

    Each stratum's score is taken at its own restricted fit. The difference and the ratio use
    Mantel-Haenszel weights, which stay sound when a stratum has no events. With `correction`,
    the test of no effect is the Cochran-Mantel-Haenszel test.

    Parameters
    ----------
    count1, nobs1, count2, nobs2 : array_like
        Successes and trials, with the strata along the last axis.
    method : str
        ``"score"``; or for the odds ratio, the conditional ``"exact"``, ``"mid_p"``, ``"blaker"``
        or ``"minlike"``.
    alpha, compare, correction, alternative
        As in `confint_proportions_2indep`.

    Returns
    -------
    Interval
        ``(low, high)`` as floats, arrays or Series, with ``estimate`` and ``pvalue(null)``.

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
    method = str(method).lower()
    design = Design(
        partial(_method, method, compare, correction),
        partial(_score_zero, scale),
        scale.span,
        scale.null,
    )
    return Study(design, level, form, parts).interval(method, *parts)
