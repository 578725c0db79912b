"""Ordinal regressions beside R's package ordinal."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pseudoscore as ps

from .measure import Row, check_same, faster, timed
from .rlang import timed_r

_CLMM = """
fit <- clmm2({formula}, random = id, data = data, Hess = TRUE, nAGQ = 10)
confint(profile(fit, range = c(0.3, 3)))
"""


def _survey() -> pd.DataFrame:
    counts = ps.datasets.gss().to_numpy()
    pairs = np.repeat(np.indices(counts.shape).reshape(2, -1), counts.ravel(), axis=1)
    return pd.DataFrame(pairs.T).reset_index(names="id").melt("id", var_name="x", value_name="y")


def _every_limit(formula: str, data: pd.DataFrame) -> Any:
    model = ps.RandomInterceptCumulativeLogit.from_formula(formula, data, groups="id")
    return model.conf_int(method="profile")


def rows() -> Iterator[Row]:
    wine = ps.datasets.wine().rename(columns={"judge": "id", "rating": "y"})
    setup = "data$y <- factor(data$y); data$id <- factor(data$id)"
    for name, data, formula in (
        ("survey table", _survey(), "y ~ x"),
        ("wine", wine, "y ~ temp + contact"),
    ):
        if peer := timed_r("ordinal", data, setup, _CLMM.format(formula=formula)):
            ours, limits = timed(partial(_every_limit, formula, data))
            check_same(limits.loc["sigma"], peer[1], 5e-3)
            work = f"random-intercept fit and every profile limit, {name}"
            yield faster(work, "`clmm2` and its profile of σ", ours, peer[0], 10)

    rng = np.random.default_rng(0)
    exog = rng.normal(size=(10_000, 10))
    response = np.digitize(
        exog @ rng.normal(0, 0.3, 10) + rng.logistic(size=10_000), [-1.5, -0.5, 0.5, 1.5]
    )
    frame = pd.DataFrame(exog).assign(y=response)
    if peer := timed_r("ordinal", frame, "fit <- clm(factor(y) ~ ., data = data)", "confint(fit)"):
        results = OrderedModel(response, exog, distr="logit").fit(method="bfgs", disp=0)
        ours, limits = timed(partial(ps.conf_int, results, method="profile"))
        check_same(limits[:10], peer[1], 1e-4)
        work = "all profile limits, ordered logit 10,000 × 10"
        yield faster(work, "`confint` of `clm` (slopes alone)", ours, peer[0], 10)
