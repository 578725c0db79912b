"""Both tails, lengths and infinite limits of each method: python -m benchmarks.calibration.

Every interval is for one slope. No sample is left out: one with no limits counts as "none".
The figures go to docs/pictures/tails.csv, from which the manual's picture is drawn.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy import special, stats
from statsmodels.duration.hazard_regression import PHRegResults
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pseudoscore as ps

from .replicates import Limits, limits_of_responses, summarise

METHODS = "wald", "profile", "score", "pseudo_score", "modified_score", "rstar"
CLUSTERED = "wald", "score", "modified_score"
SURVEYED = *CLUSTERED, "pseudo_score"
SHARED = 200  # samples that share one draw of the covariates
FIGURES = Path(__file__).parents[1] / "docs" / "pictures" / "tails.csv"
LINKS = sm.families.links


@dataclass(frozen=True)
class Design:
    draw: Callable[[np.random.Generator, int], Limits]  # the limits of so many samples
    truth: float
    shared: int = SHARED


def covariates(rng: np.random.Generator, count: int, width: int) -> tuple[Any, Any]:
    """Standard normal, after a constant. The first has slope 1, and the next three 0.5."""
    slopes = np.r_[0.0, 1.0, 0.5, -0.5, 0.5, np.zeros(width)][: width + 1]
    exog = sm.add_constant(rng.normal(size=(count, width)))
    return exog, exog @ slopes


def _binary(rng: Any, reps: int, exog: Any, linear: Any, link: Any) -> Limits:
    family = sm.families.Binomial(link)
    results = sm.GLM(link.inverse(linear).clip(1e-6, 1 - 1e-6), exog, family=family).fit()
    responses = rng.random((reps, len(exog))) < link.inverse(linear)
    return limits_of_responses(results, responses * 1.0, 1, METHODS)


def binary(count: int, width: int, link: Any, rng: Any, reps: int) -> Limits:
    return _binary(rng, reps, *covariates(rng, count, width), link)


def strata(rng: Any, reps: int) -> Limits:
    """20 strata of 4, each with a dummy of its own."""
    dummies, x = np.eye(20).repeat(4, 0), rng.normal(size=80)
    exog = np.c_[dummies[:, 0], x, dummies[:, 1:]]
    return _binary(rng, reps, exog, x + dummies @ rng.normal(0, 0.5, 20), LINKS.Logit())


def rare(rng: Any, reps: int) -> Limits:
    """10 of 200 are exposed, and the unexposed have a risk near 20%."""
    exog = np.c_[np.ones(200), np.arange(200) < 10, rng.normal(size=(200, 2))]
    return _binary(rng, reps, exog, exog @ [-1.5, 1.0, 0.5, 0.0], LINKS.Logit())


def poisson(rng: Any, reps: int) -> Limits:
    exog, linear = covariates(rng, 40, 8)
    means = np.exp(linear / 2 - 0.5)
    results = sm.GLM(means, exog, family=sm.families.Poisson()).fit()
    return limits_of_responses(results, rng.poisson(means, (reps, 40)) * 1.0, 1, METHODS)


def ordered(rng: Any, reps: int) -> Limits:
    exog, linear = covariates(rng, 60, 10)
    responses = np.digitize(linear + rng.logistic(size=(reps, 60)), [-1.3, 0.0, 1.3])
    model = OrderedModel(np.arange(60) % 4, exog[:, 1:], distr="logit")
    return limits_of_responses(model.fit(method="newton", disp=0), responses, 0, METHODS)


def multinomial(rng: Any, reps: int) -> Limits:
    exog, linear = covariates(rng, 100, 6)
    utilities = np.c_[0 * linear, linear, linear / 2] + rng.gumbel(size=(reps, 100, 3))
    results = sm.MNLogit(np.arange(100) % 3, exog).fit(disp=0)
    return limits_of_responses(results, utilities.argmax(-1), 1, METHODS)


def _correlated(rng: Any, reps: int, exog: Any, cluster: Any, rho: float) -> Any:
    latent = rho**0.5 * rng.normal(size=(reps, cluster.max() + 1))[:, cluster]
    latent += (1 - rho) ** 0.5 * rng.normal(size=latent.shape)
    return (latent < stats.norm.ppf(special.expit(exog @ [-0.5, 0.5, 0.5]))) * 1.0


def clustered(count: int, column: int, rng: Any, reps: int) -> Limits:
    """Logistic margins in clusters of 10 to 50, with a latent correlation of 0.15."""
    cluster = np.arange(count).repeat(rng.permutation(np.linspace(10, 50, count).astype(int)))
    exog = np.c_[np.ones(len(cluster)), cluster % 2, rng.normal(size=len(cluster))]
    responses = _correlated(rng, reps, exog, cluster, 0.15)
    model = sm.GLM(np.arange(len(cluster)) % 3 // 2, exog, family=sm.families.Binomial())
    results = model.fit(cov_type="cluster", cov_kwds={"groups": cluster})
    return limits_of_responses(results, responses, column, CLUSTERED)


def surveyed(strata: int, each: int, column: int, rng: Any, reps: int) -> Limits:
    """15 to 40 people in a PSU, with unequal weights and a latent correlation of 0.1."""
    count = strata * each
    psu = np.arange(count).repeat(rng.integers(15, 41, count))
    exog = np.c_[np.ones(len(psu)), psu % 2, rng.normal(size=len(psu))]
    weights = (1 + psu // each / 2) * rng.uniform(1, 2, count)[psu] / np.bincount(psu)[psu]
    results = sm.GLM(np.arange(len(psu)) % 3 // 2, exog, family=sm.families.Binomial()).fit()
    design = ps.SurveyDesign(weights=weights, strata=psu // each, psu=psu)
    responses = _correlated(rng, reps, exog, psu, 0.1)
    return limits_of_responses(results, responses, column, SURVEYED, design=design)


def _one_by_one(fits: Any, methods: Any, **options: Any) -> Limits:
    limits = [[np.ravel(ps.conf_int(fit, method=x, **options)) for x in methods] for fit in fits]
    return dict(zip(methods, np.swapaxes(limits, 0, 1), strict=True))


def survival(rng: Any, reps: int) -> Limits:
    """60 subjects in two arms with two other covariates, followed until the 15th event."""
    exog = np.c_[np.arange(60) % 2, rng.normal(size=(60, 2))]
    times = rng.exponential(np.exp(-exog @ [1.0, 0.5, 0.0]), (reps, 60))
    fits = (
        sm.PHReg(x, exog, x <= np.sort(x)[14]) for x in np.minimum(times, np.sort(times)[:, 15:16])
    )
    return _one_by_one(map(_unfitted, fits), METHODS[:3], cols=0)


def _unfitted(model: Any) -> Any:
    """The package makes its own fit, many times faster than statsmodels would."""
    return PHRegResults(model, np.zeros(3), np.full((3, 3), np.nan))


def mixed(count: int, column: int, rng: Any, reps: int) -> Limits:
    """Groups of 3 to 12 with an intraclass correlation of 0.3."""
    group = np.arange(count).repeat(rng.permutation(np.linspace(3, 12, count).astype(int)))
    exog = np.c_[np.ones(len(group)), group % 2, rng.normal(size=len(group))]
    noise = 0.3**0.5 * rng.normal(size=(reps, count))[:, group] + 0.7**0.5 * rng.normal(
        size=(reps, len(group))
    )
    responses = exog @ [0.0, 0.5, 0.5] + noise
    results = sm.MixedLM(responses[0], exog, group).fit(method="nm")
    return limits_of_responses(results, responses, column, (*METHODS[:3], "modified_score"))


DESIGNS = {
    "logit, n = 100, 20 covariates": Design(partial(binary, 100, 20, LINKS.Logit()), 1.0),
    "logit, n = 200, 20 covariates": Design(partial(binary, 200, 20, LINKS.Logit()), 1.0),
    "logit, 20 strata of 4": Design(strata, 1.0),
    "logit, 10 of 200 exposed": Design(rare, 1.0),
    "logit, n = 20, 1 covariate": Design(partial(binary, 20, 1, LINKS.Logit()), 1.0),
    "probit, n = 100, 12 covariates": Design(partial(binary, 100, 12, LINKS.Probit()), 1.0),
    "cloglog, n = 60, 6 covariates": Design(partial(binary, 60, 6, LINKS.CLogLog()), 1.0),
    "ordered logit, n = 60, 10 covariates": Design(ordered, 1.0),
    "Poisson, n = 40, 8 covariates": Design(poisson, 0.5),
    "multinomial, n = 100, 6 covariates": Design(multinomial, 1.0),
    **{
        f"{count} clusters, {effect}": Design(partial(clustered, count, column), 0.5)
        for count in (6, 10, 20)
        for column, effect in ((1, "between"), (2, "within"))
    },
    "Cox, 15 events, 3 covariates": Design(survival, 1.0),
    **{
        f"MixedLM, {count} groups, {effect}": Design(partial(mixed, count, column), 0.5)
        for count in (6, 20)
        for column, effect in ((1, "between"), (2, "within"))
    },
    **{
        f"survey, {count} strata of {each} PSUs, {effect}": Design(
            partial(surveyed, count, each, column), 0.5
        )
        for count, each in ((3, 2), (5, 4))
        for column, effect in ((1, "between"), (2, "within"))
    },
}


def _quietly(design: Design, seed: int) -> Limits:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return design.draw(np.random.default_rng(seed), design.shared)


def study(designs: dict[str, Design], reps: int, n_jobs: int) -> Iterator[pd.DataFrame]:
    for name, design in designs.items():
        seeds = range(-(-reps // design.shared))
        parts = Parallel(n_jobs=n_jobs)(delayed(_quietly)(design, seed) for seed in seeds)
        table = summarise(parts, design.truth)
        print(f"\n{name}\n{table.to_string()}", flush=True)
        yield pd.concat({name: table}, names=["design"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the designs that have one of these")
    parser.add_argument("--reps", type=int, default=4000)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    words = options.words or [""]
    chosen = {name: x for name, x in DESIGNS.items() if any(word in name for word in words)}
    for table in study(chosen, options.reps, options.jobs):
        if options.reps >= 4000:
            kept = pd.read_csv(FIGURES, index_col=[0, 1]) if FIGURES.exists() else table[:0]
            table = pd.concat([kept.drop(table.index[0][0], errors="ignore"), table])
            table.loc[[name for name in DESIGNS if name in table.index]].to_csv(FIGURES)


if __name__ == "__main__":
    main()
