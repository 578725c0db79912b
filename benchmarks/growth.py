"""Time and memory at ten times the clusters and strata, and the cost of importing the package."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import pseudoscore as ps

from .measure import Row, growth, share
from .toolkit import gee

_IMPORT = """
import time
start = time.perf_counter()
import statsmodels.api
middle = time.perf_counter()
import pseudoscore
print(time.perf_counter() - middle, middle - start)
"""


def _random_intercept(clusters: int) -> Any:
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(clusters), 4)
    exog = rng.normal(size=len(cluster))
    latent = exog + rng.normal(size=clusters)[cluster] + rng.logistic(size=len(cluster))
    model = ps.RandomInterceptCumulativeLogit(np.digitize(latent, [-1, 1]), exog, groups=cluster)
    return model.conf_int(method="profile")


def _marginal(strata: int) -> Any:
    rng = np.random.default_rng(0)
    stratum, first, second = np.indices((strata, 3, 3)).reshape(3, -1)
    counts = 1 + rng.poisson(5 + 10 * (first == second))
    model = ps.MarginalCumulativeLogit(np.c_[first, second], stratum / strata, freq_weights=counts)
    return model.conf_int(method="score")


def rows() -> Iterator[Row]:
    work = "random-intercept fit and all profile limits, 5,000 clusters"
    yield from growth(work, "clusters", *(partial(_random_intercept, n) for n in (500, 5000)))
    work = "all score limits, GEE of 10,000 clusters"
    yield from growth(
        work, "clusters", *(partial(ps.conf_int, gee(n).fit()) for n in (1000, 10_000))
    )
    work = "marginal model's fit and all score limits, 2,000 strata"
    yield from growth(work, "strata", *(partial(_marginal, n) for n in (200, 2000)))
    runs = [subprocess.check_output([sys.executable, "-c", _IMPORT]).split() for _ in range(5)]
    yield share(
        "`import pseudoscore`, afterwards",
        "`import statsmodels.api`",
        *np.array(runs, float).min(0),
        0.25,
    )
