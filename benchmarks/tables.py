"""The constrained table models beside SLSQP inside brentq."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import pseudoscore as ps
from tests.references import slsqp

from .coverage import study
from .measure import Row, check_same, faster, share, side_by_side

_TABLES = 10_000
TABLE = ps.datasets.gss().to_numpy()
# The baseline is given a tight bracket, about three standard errors.
MODELS = [
    (ps.MarginalCumulativeLogit, slsqp.marginal_shifts, 0.6, 30),
    (ps.GlobalOddsRatio, slsqp.global_log_odds, 1.0, 20),
    (ps.MeanResponse, slsqp.mean_steps, 0.26, 20),
]


def _interval(model: Any) -> Any:
    return model.from_table(TABLE).fit().conf_int(method="pseudo_score", cols=-1)


def _homogeneity() -> Any:
    def differences(p: Any) -> Any:
        first, second, third = p.sum((1, 2)), p.sum((0, 2)), p.sum((0, 1))
        return np.r_[(first - second)[:-1], (first - third)[:-1]]

    counts = np.random.default_rng(0).poisson(0.5, (7, 7, 7))
    return ps.ConstrainedMultinomial(counts, constraint=differences).fit()


def rows() -> Iterator[Row]:
    for model, effects, reach, required in MODELS:
        package = partial(_interval, model)
        baseline = partial(slsqp.interval, TABLE, effects, reach)
        check_same(package(), baseline(), 1e-6)
        ours, theirs = side_by_side(package, baseline)
        work = f"fit and one pseudo-score interval, 3×3 `{model.__name__}`"
        yield faster(work, "SLSQP inside `brentq`", ours, theirs, required)

    baseline = partial(slsqp.interval, TABLE, *MODELS[0][1:3])
    ours, theirs = side_by_side(partial(study, 3, 20, 0.5, 0.5, _TABLES), baseline)
    work = "one simulated 3×3 table of 20 subjects, five methods"
    yield faster(work, "that baseline's marginal interval", ours / _TABLES, theirs, 500)
    ours, theirs = side_by_side(_homogeneity, baseline)
    yield share("marginal homogeneity, sparse 7×7×7", "the same", ours, theirs, 3)
