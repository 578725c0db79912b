"""The pseudo-score and other forms for GEE: python -m benchmarks.clusters [REPS]."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy.special import expit, ndtri, stdtrit

import pseudoscore as ps

TRUTH = np.array([-0.5, 0.5, 0.5])
EFFECTS = "cluster-level", "within-cluster"
METHODS = (
    "sandwich Wald",
    "bias-reduced Wald",
    "score",
    "score, centred with t",
    "score with F",
    "pseudo-score",
)
ROWS = 4


def responses(
    rng: np.random.Generator, exog: np.ndarray, cluster: np.ndarray, rho: float
) -> np.ndarray:
    """Logistic margins, from latent normals with this correlation within a cluster."""
    latent = np.sqrt(rho) * rng.normal(size=cluster.max() + 1)[cluster]
    latent += np.sqrt(1 - rho) * rng.normal(size=len(cluster))
    return (latent < ndtri(expit(exog @ TRUTH))) * 1.0


def _limits(call: Callable[[], np.ndarray]) -> np.ndarray:
    try:
        return np.asarray(call())[1:]
    except (ValueError, np.linalg.LinAlgError, AttributeError):
        return np.full((2, 2), np.nan)


def _other_forms(results: Any, count: int) -> list[np.ndarray]:
    """Two rival references for the score statistic. Only whether they cover is found."""
    tests = _limits(
        lambda: [
            [ps.hypothesis_test(results, (row, value)).statistic] * 2
            for row, value in zip(np.eye(3), TRUTH, strict=True)
        ]
    )
    square = stdtrit(count - 1, 0.025) ** 2
    return [
        TRUTH[1:, None] + np.heaviside(tests - cutoff, 0)
        for cutoff in (count * square / (count - 1 + square), square)
    ]


def clustered(count: int, seed: int) -> list[np.ndarray]:
    """Half the clusters are treated, and half the rows of each are exposed."""
    cluster, row = np.divmod(np.arange(count * ROWS), ROWS)
    exog = np.c_[np.ones(len(row)), cluster % 2, row % 2]
    response = responses(np.random.default_rng([count, seed]), exog, cluster, 0.4)
    model = sm.GEE(
        response,
        exog,
        cluster,
        family=sm.families.Binomial(),
        cov_struct=sm.cov_struct.Exchangeable(),
    )
    try:
        results = model.fit(cov_type="bias_reduced")
    except (ValueError, np.linalg.LinAlgError):
        results = None
    return [
        _limits(lambda: results.conf_int(cov_type="robust")),
        _limits(lambda: results.conf_int()),
        _limits(partial(ps.conf_int, results)),
        *_other_forms(results, count),
        _limits(partial(ps.conf_int, results, method="pseudo_score")),
    ]


def _quietly(draw: Callable[[int], list[np.ndarray]], seed: int) -> list[np.ndarray]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return draw(seed)


def _cell(low: np.ndarray, high: np.ndarray, truth: float) -> str:
    """Coverage among the samples that have an interval, and its median length."""
    if not (given := ~np.isnan(high - low)).any():
        return ""
    text = f"{100 * ((low <= truth) & (truth <= high))[given].mean():.1f}"
    if length := np.median((high - low)[given]):
        text += f" ({length:.2f})"
    for name, share in (("infinite", np.isinf(high - low).mean()), ("none", 1 - given.mean())):
        text += f", {100 * share:.0f}% {name}" if share >= 0.005 else ""
    return text


def main(reps: int) -> None:
    print(f"| design | effect | {' | '.join(METHODS)} |\n" + "| --- " * 8 + "|")
    designs = {f"{count} clusters": partial(clustered, count) for count in (10, 20, 50)}
    for name, draw in designs.items():
        limits = np.array(
            Parallel(n_jobs=-1)(delayed(_quietly)(draw, seed) for seed in range(reps))
        )
        for column, effect in enumerate(EFFECTS):
            cells = [
                _cell(*pair, TRUTH[1 + column]) for pair in limits[:, :, column].transpose(1, 2, 0)
            ]
            print(f"| {name} | {effect} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
