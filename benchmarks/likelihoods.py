"""All limits of the other models, in multiples of their statsmodels fits."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.special import expit
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.othermod.betareg import BetaModel

import pseudoscore as ps
from tests.references.data import read

from .measure import Row, check_same, faster, growth, share, side_by_side, timed
from .rlang import timed_r

# The most that the profile and the score may take.
REQUIRED = {
    "PHReg": (0.1, 0.2),
    "ConditionalLogit": (0.1, 0.2),
    "ZeroInflatedPoisson": (2, 4),
    "ZeroInflatedNegativeBinomialP": (2, 4),
    "NegativeBinomial": (2, 4),
    "BetaModel": (1.5, 3),
    "MNLogit": (1.5, 3),
}


def model_of(name: str, count: int) -> Any:
    rng = np.random.default_rng(0)
    exog = np.c_[np.ones(count), rng.normal(size=(count, 10))]
    linear, design = exog[:, 1:10] @ rng.normal(0, 0.2, 9), exog[:, :10]
    if name == "PHReg":
        return sm.PHReg(rng.exponential(np.exp(-linear)), exog[:, 1:], rng.random(count) < 0.7)
    if name == "ConditionalLogit":
        utility = (linear + rng.gumbel(size=count)).reshape(-1, 5)
        cases = (utility == utility.max(1, keepdims=True)).ravel()
        return ConditionalLogit(1 * cases, exog[:, 1:], groups=np.arange(count) // 5)
    if name == "BetaModel":
        return BetaModel(rng.beta(10 * expit(linear), 10 * expit(-linear)), design)
    if name == "MNLogit":
        return sm.MNLogit(
            (np.outer(linear, [0, 1, -1]) + rng.gumbel(size=(count, 3))).argmax(1), design
        )
    frailty = rng.gamma(2, 0.5, count) if "Negative" in name else 1.0
    kept = rng.random(count) > 0.3 if "Zero" in name else 1
    return getattr(sm, name)(kept * rng.poisson(np.exp(1 + linear) * frailty), design)


def fit(model: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return (
            model.fit()
            if isinstance(model, sm.PHReg | sm.MixedLM)
            else model.fit(disp=0, maxiter=500)
        )


def _large(name: str, count: int) -> Any:
    """statsmodels takes minutes over two of these, so their results are made from our estimates."""
    model = model_of(name, count)
    if name not in ("PHReg", "ConditionalLogit"):
        return fit(model)
    results = fit(model_of(name, 200))
    results = getattr(results, "_results", results)
    results.model = model
    with warnings.catch_warnings(action="ignore"):
        table = ps.summary_frame(results, method="wald")
    results.params, results._cache = table.estimate.to_numpy(), {}
    results.normalized_cov_params = np.diag(table.std_err**2)
    return results


def _limits(results: Any, method: str, **options: Any) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return ps.conf_int(results, method=method, **options)


def _groups(count: int) -> Any:
    rng, (group, day) = np.random.default_rng(0), np.divmod(np.arange(5 * count), 5)
    y = (
        rng.normal(size=count)[group]
        + rng.normal(0, 0.3, count)[group] * day
        + rng.normal(size=len(day))
    )
    data = pd.DataFrame({"y": y, "day": day, "group": group})
    return sm.formula.mixedlm("y ~ day", data, groups="group", re_formula="~ day").fit(
        method="lbfgs", maxiter=1
    )


def rows() -> Iterator[Row]:
    for name, limits in REQUIRED.items():
        theirs, results = timed(partial(fit, model_of(name, 5000)))
        for method, most in zip(("profile", "score"), limits, strict=True):
            ours = timed(partial(_limits, results, method))[0]
            yield share(f"all {method} limits, `{name}` 5,000 × 10", "its fit", ours, theirs, most)
    for name in REQUIRED:
        size = 100_000 if name == "PHReg" else 50_000
        few, many = (partial(_limits, _large(name, count), "score") for count in (size // 10, size))
        yield from growth(f"all score limits, `{name}` {size:,} × 10", "rows", few, many)
    data = read("sleepstudy")
    model = sm.formula.mixedlm("Reaction ~ Days", data, groups="Subject", re_formula="~ Days")
    work = "all profile limits, `MixedLM` on sleepstudy"
    every = partial(
        _limits, fit(model), "profile", estimand=["variance_components", "Intercept", "Days"]
    )
    yield share(work, "its fit", *side_by_side(every, partial(fit, model)), 2)
    if peer := timed_r(
        "lme4", data, "fit <- lmer(Reaction ~ Days + (Days | Subject), data)", "confint(fit)"
    ):
        ours, limits = timed(every)
        check_same(limits.iloc[[0, 2, 1, 3, 4, 5]], peer[1], 0.02)
        yield faster(work, "lme4's `confint`", ours, peer[0], 10)
    with warnings.catch_warnings(action="ignore"):
        few, many = (partial(_limits, _groups(count), "profile") for count in (1000, 10_000))
    yield from growth("all profile limits, `MixedLM` of 10,000 groups", "groups", few, many, 12)
