"""The models of repeated responses, beside statsmodels' OrdinalGEE and R's lme4."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm

import pseudoscore as ps
from tests.references.data import read

from .dropout import from_normals, modelled, sample
from .measure import Row, check_same, faster, growth, share, side_by_side, timed
from .rlang import timed_r

_GLMER = """
fit <- glmer({formula} + (1 | {groups}), data, binomial, nAGQ = 25)
suppressWarnings(confint(fit))
"""
_TRIAL = "arm + C(month) + baseline + age"


def _arthritis(data: pd.DataFrame) -> Any:
    model = ps.MarginalCumulativeLogit.from_formula(
        f"rating ~ {_TRIAL}", data, groups="id", time="month", association="~ 1"
    )
    return model.conf_int(method="profile")


def _gee(data: pd.DataFrame) -> Any:
    formula = (
        "rating ~ 0 + I(1 * (arm == 'auranofin')) + I(1 * (month == 3)) + I(1 * (month "
        "== 5)) + baseline + age"
    )
    with warnings.catch_warnings(action="ignore"):
        return sm.formula.ordinal_gee(
            formula, "id", data, cov_struct=sm.cov_struct.Independence()
        ).fit()


def _mixed(formula: str, data: pd.DataFrame, groups: str) -> Any:
    model = ps.RandomInterceptGLM.from_formula(
        formula, data, groups=groups, family=sm.families.Binomial()
    )
    return model.conf_int(method="profile")


def _subjects(count: int) -> pd.DataFrame:
    """With a continuous covariate, so that no two can be merged."""
    rng = np.random.default_rng(0)
    data = sample(from_normals, rng, count)
    return data.assign(arm=data.arm + rng.normal(0, 0.1, count)[data.id], good=1 * (data.y == 0))


def rows() -> Iterator[Row]:
    data = ps.datasets.arthritis().dropna()
    times = side_by_side(partial(_arthritis, data), partial(_gee, data))
    yield share(
        "marginal model's fit and all profile limits, arthritis", "`OrdinalGEE.fit`", *times, 2
    )
    herds = read("cbpp").assign(healthy=lambda d: d["size"] - d.incidence)
    for name, data, groups, formula, theirs in (
        (
            "cbpp",
            herds,
            "herd",
            "incidence + healthy ~ C(period)",
            "cbind(incidence, healthy) ~ factor(period)",
        ),
        ("toenail", read("toenail"), "id", "y ~ trt * time", "y ~ trt * time"),
    ):
        if peer := timed_r("lme4", data, "", _GLMER.format(formula=theirs, groups=groups)):
            ours, limits = timed(partial(_mixed, formula, data, groups))
            check_same(np.roll(limits, 1, 0), peer[1], 0.02)  # 25 nodes are too few for toenail
            yield faster(
                f"`RandomInterceptGLM` and all profile limits, {name}",
                "`glmer` and `confint`",
                ours,
                peer[0],
                50,
            )
    few, many = _subjects(500), _subjects(5000)
    for name, work in (
        (
            "marginal model with an association",
            lambda data: modelled(data).conf_int(method="profile"),
        ),
        ("`RandomInterceptGLM`", partial(_mixed, "good ~ arm * visit", groups="id")),
    ):
        yield from growth(
            f"{name}, 5,000 subjects", "subjects", partial(work, few), partial(work, many), 12
        )
