"""Intervals for proportions beside statsmodels and SciPy, and the cost of the exact methods."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from scipy.special import expit
from scipy.stats.contingency import odds_ratio
from statsmodels.stats import proportion, rates

import pseudoscore as ps

from .measure import Row, check_same, faster, peak_memory, seconds, side_by_side, timed

_TABLES, _LOOPED = 100_000, 200


def _looped(function: Callable[..., Any], cases: np.ndarray, **options: Any) -> tuple[float, Any]:
    """The time for one case, and the limits of the first few."""

    def one(case: np.ndarray) -> Any:
        try:
            return function(*case, **options)
        except ValueError:  # statsmodels' bracket sometimes misses the limit
            return np.nan, np.nan

    time, limits = timed(lambda: np.array([one(case) for case in cases.T[:_LOOPED]]), 0.5)
    return time / _LOOPED, limits


def _asymptotic_rows() -> Iterator[Row]:
    """statsmodels has no scas, so that stands beside its score interval."""
    rng = np.random.default_rng(0)
    sizes = rng.integers(50, 500, (2, _TABLES))
    counts = rng.binomial(sizes, 0.3)
    arms = np.array([counts[0], sizes[0], counts[1], sizes[1]])
    for module, name, what in (
        (proportion, "confint_proportions_2indep", "proportions"),
        (rates, "confint_poisson_2indep", "rates"),
    ):
        for compare in ("diff", "ratio"):
            theirs, reference = _looped(
                getattr(module, name), arms, method="score", compare=compare
            )
            for method, required in (("score", 100), ("scas", None)):
                ours, limits = timed(partial(getattr(ps, name), *arms, method, compare), 0.5)
                if method == "score":  # statsmodels' own limits are wrong from the third decimal
                    solved = ~np.isnan(reference)
                    check_same(np.transpose(limits)[:_LOOPED][solved], reference[solved], 1e-2)
                work = f"one of 100,000 `{method}` intervals, {what}, `{compare}`"
                yield faster(
                    work, "statsmodels' score, in a loop", ours / _TABLES, theirs, required
                )


def _exact_rows() -> Iterator[Row]:
    peer = odds_ratio([[500, 1920], [400, 500]]).confidence_interval
    first, second = np.random.default_rng(0).binomial(50, [[0.4], [0.3]], (2, 50))
    common = partial(ps.confint_proportions_stratified, first, 50, second, 50, compare="odds-ratio")
    for work, job in (
        (
            "Blaker's interval, n = 10,000",
            partial(ps.proportion_confint, 3000, 10_000, 0.05, "blaker"),
        ),
        ("exact common odds ratio, 50 strata of 100", partial(common, method="exact")),
    ):
        yield faster(work, "SciPy's conditional limits, n = 3320", *side_by_side(job, peer, 1), 1)


def rows() -> Iterator[Row]:
    yield from _asymptotic_rows()

    for table in ([[7, 27], [1, 33]], [[500, 1920], [400, 500]]):
        (a, b), (c, d) = table
        package = partial(ps.confint_proportions_2indep, a, a + b, c, c + d, "exact", "odds-ratio")
        peer = odds_ratio(table).confidence_interval
        check_same(package(), peer(), 1e-6)
        yield faster(
            f"conditional odds-ratio limits, n = {a + b + c + d}",
            "SciPy",
            *side_by_side(package, peer),
            1,
        )

    yield from _exact_rows()

    rng = np.random.default_rng(0)
    exog = np.c_[np.ones(200), rng.integers(2, size=(200, 4))]
    logistic = sm.Logit(rng.binomial(1, expit(exog @ [-0.5, 0.5, 0.5, -0.5, 0.5])), exog).fit(
        disp=0
    )
    for work, job in (
        (
            "unconditional interval, 100 an arm",
            partial(ps.confint_proportions_2indep, 45, 100, 30, 100, "unconditional"),
        ),
        (
            "all exact limits, logistic with 200 subjects and 4 binary covariates",
            partial(ps.conf_int, logistic, method="exact"),
        ),
    ):
        memory = peak_memory(job)
        detail = f"{memory / 1e6:.0f} MB in {seconds(timed(job)[0])}"
        yield Row(f"memory: {work}", "1 GiB", memory / 2**30, 1, False, detail)
