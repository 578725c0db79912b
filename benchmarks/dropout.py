"""Repeated responses with dropout: python -m benchmarks.dropout [REPS].

100 subjects in two arms give one of three ratings at four visits. After each visit they leave with
a chance that depends on that rating and on their arm. The effect is the arms' difference in slope.
A sample that gives no interval counts as not covered.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy import special

import pseudoscore as ps
from tests.references import chain

CUTS, EFFECT, VISITS = np.array([-1.0, 0.6]), 0.4, np.arange(4)
LEAVING = np.array([[0.02, 0.1, 0.5], [0.02, 0.05, 0.1]])  # by arm and last rating
FORMULA = "y ~ arm * visit"


def from_chain(lags: Any, rng: Any, count: int, arm: int) -> Any:
    return chain.draw(rng, count, chain.table(CUTS, EFFECT * arm * VISITS, *lags[arm]))


def from_normals(rng: Any, count: int, arm: int) -> Any:
    """The same margins, with a latent correlation of 0.6 between any two visits."""
    latent = 0.6**0.5 * rng.normal(size=(count, 1)) + 0.4**0.5 * rng.normal(size=(count, 4))
    return np.digitize(special.logit(special.ndtr(latent)) - EFFECT * arm * VISITS, CUTS)


TRUTHS = {
    "as modelled": partial(from_chain, [(2.0, 1.0)] * 2),
    "exchangeable": from_normals,
    "unequal in the arms": partial(from_chain, [(3.5, 1.5), (0.5, 0.0)]),
}


def sample(truth: Callable[..., Any], rng: Any, count: int = 100) -> pd.DataFrame:
    y, arm = (
        np.r_[truth(rng, count // 2, 0), truth(rng, count // 2, 1)],
        np.arange(2).repeat(count // 2),
    )
    leaves = rng.random(y.shape) < LEAVING[arm[:, None], y]
    subject, visit = np.nonzero(leaves.cumsum(1) - leaves == 0)
    return pd.DataFrame(
        {"id": subject, "visit": visit, "arm": arm[subject], "y": y[subject, visit]}
    )


def modelled(data: pd.DataFrame, association: str = "~ 1", **options: Any) -> Any:
    model = ps.MarginalCumulativeLogit.from_formula(
        FORMULA, data, groups="id", time="visit", association=association
    )
    return model.fit(**options)


def _gee(data: pd.DataFrame) -> Any:
    """Its sign is the opposite of ours."""
    exog = -data[["arm", "visit"]].assign(**{"arm:visit": data.arm * data.visit})
    return sm.OrdinalGEE(data.y, exog, data.id, cov_struct=sm.cov_struct.Independence()).fit()


ANALYSES: dict[str, Callable[[pd.DataFrame], Any]] = {
    '`"~ 1"`': modelled,
    '`"~ 1"`, HC0': partial(modelled, cov_type="HC0"),
    '`"~ arm"`': partial(modelled, association="~ arm"),
    "complete cases": lambda data: modelled(data[data.groupby("id").y.transform("size") == 4]),
    "independence GEE": _gee,
}


def _outcomes(truth: str, seed: int) -> Iterator[tuple[float, bool]]:
    data = sample(TRUTHS[truth], np.random.default_rng(seed))
    with warnings.catch_warnings(action="ignore"):
        for analysis in ANALYSES.values():
            fit = analysis(data)
            test = ps.hypothesis_test(fit, f"arm:visit = {EFFECT}")
            yield fit.params["arm:visit"] - EFFECT, test.pvalue > 0.05


def _listed(truth: str, seed: int) -> list[tuple[float, bool]]:
    return list(_outcomes(truth, seed))


def main(reps: int) -> None:
    print(f"| true association | {' | '.join(ANALYSES)} |\n" + "| --- " * 6 + "|")
    for truth in TRUTHS:
        outcomes = np.array(Parallel(n_jobs=-1)(delayed(_listed)(truth, x) for x in range(reps)))
        pairs = zip(np.nanmedian(outcomes[..., 0], 0), outcomes[..., 1].mean(0), strict=True)
        print(
            f"| {truth} | {' | '.join(f'{100 * c:.1f} ({b:+.2f})' for b, c in pairs)} |", flush=True
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
