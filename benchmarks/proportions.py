"""Intervals for proportions beside statsmodels and SciPy, and the cost of the exact methods."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import statsmodels.api as sm
from scipy.special import expit
from scipy.stats.contingency import odds_ratio
from statsmodels.stats import proportion

import pseudoscore as ps

from .measure import Row, check_same, faster, peak_memory, seconds, side_by_side, timed

_LOOPED = 200


def _statsmodels(arms: np.ndarray) -> tuple[float, float]:
    try:
        return proportion.confint_proportions_2indep(*arms, "score")
    except ValueError:  # its bracket sometimes misses the limit
        return np.nan, np.nan


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    sizes = rng.integers(50, 500, (2, 100_000))
    counts = rng.binomial(sizes, 0.3)
    arms = np.array([counts[0], sizes[0], counts[1], sizes[1]])
    ours, limits = timed(partial(ps.confint_proportions_2indep, *arms))
    theirs, reference = timed(lambda: np.array([_statsmodels(one) for one in arms.T[:_LOOPED]]))
    # statsmodels' own limits are wrong from the third decimal.
    solved = ~np.isnan(reference)
    check_same(np.transpose(limits)[:_LOOPED][solved], reference[solved], 1e-2)
    work = "one of 100,000 score intervals for a difference"
    yield faster(work, "statsmodels in a loop", ours / 100_000, theirs / _LOOPED, 100)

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
