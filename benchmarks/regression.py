"""All limits of a logistic regression, beside GLM.fit and R's MASS::confint."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit

import pseudoscore as ps

from .measure import Row, check_same, faster, growth, peak_memory, share, side_by_side, timed
from .rlang import timed_r

METHODS = "profile", "score", "pseudo_score"
# The most that each method may take, as a share of GLM.fit; and the least gain over R.
SIZES = {
    (200, 5): ((2, 2, 2), None),
    (10_000, 10): ((1, 2, 1), None),
    (100_000, 20): ((0.5, 1.5, 1), 100),
}


def logistic(count: int, width: int) -> Any:
    rng = np.random.default_rng(count)
    exog = np.c_[np.ones(count), rng.normal(size=(count, width - 1))]
    response = rng.binomial(1, expit(exog @ rng.normal(0, width**-0.5, width)))
    return sm.GLM(response, exog, family=sm.families.Binomial())


def lopsided(count: int) -> Any:
    groups = np.maximum(np.arange(count) - count // 2, 0) // 10
    return logistic(count, 5).fit(cov_type="cluster", cov_kwds={"groups": groups})


def rows() -> Iterator[Row]:
    for (count, width), (shares, gain) in SIZES.items():
        model = logistic(count, width)
        results, size = model.fit(), f"logistic {count:,} × {width}"
        for method, most in zip(METHODS, shares, strict=True):
            ours, theirs = side_by_side(partial(ps.conf_int, results, method=method), model.fit)
            yield share(f"all {method} limits, {size}", "`GLM.fit`", ours, theirs, most)
        frame = pd.DataFrame(model.exog[:, 1:]).assign(y=model.endog)
        if peer := timed_r("MASS", frame, "fit <- glm(y ~ ., binomial, data)", "confint(fit)"):
            ours, limits = timed(partial(ps.conf_int, results, method="profile"))
            check_same(limits, peer[1], 2e-3 * results.bse.max())  # R interpolates its profile
            yield faster(f"all profile limits, {size}", "`MASS::confint`", ours, peer[0], gain)

    modified = partial(ps.conf_int, method="modified_score")
    ours, theirs = side_by_side(partial(modified, results), partial(ps.conf_int, results))
    yield share(f"all modified score limits, {size}", "the score limits", ours, theirs, 4)
    few, many = (partial(modified, lopsided(count)) for count in (20_000, 200_000))
    yield from growth("modified score, 200,000 rows with half in one cluster", "rows", few, many)
    large = logistic(1_000_000, 20).fit()
    for method in METHODS:
        few, many = (partial(ps.conf_int, fit, method=method) for fit in (results, large))
        yield from growth(f"all {method} limits, logistic 1,000,000 × 20", "rows", few, many)
        memory, design = peak_memory(many), large.model.exog.nbytes
        detail = f"{memory / 1e6:.0f} MB, {design / 1e6:.0f} MB"
        yield Row("their extra memory", "the design matrix", memory / design, 2, False, detail)
