"""Every verb on every model, at two sizes: python -m benchmarks.verbs [MODEL ...].

A cell is the time in seconds. It is marked if it passes both a second and five fits of the model.
"""

import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

import pseudoscore as ps

SIZES = 300, 3000  # subjects; those with repeated responses have four each
VISITS, SAMPLES = 4, 200  # the latter for the bootstrap and coverage
TERMS = " ~ arm + x + z"
BINOMIAL, POISSON = sm.families.Binomial(), sm.families.Poisson()


def trial(subjects: int, visits: int = 1) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    subject = np.arange(subjects).repeat(visits)
    (x, z, own), arm = rng.normal(size=(3, subjects))[:, subject], subject % 2
    rows, linear = len(subject), 0.5 * arm + 0.4 * x + own * (visits > 1)
    mean, latent = np.exp(linear), linear + rng.logistic(size=len(subject))
    return pd.DataFrame(
        {
            "id": subject,
            "set": subject // 4,
            "visit": np.arange(rows) % visits,
            "arm": arm,
            "x": x,
            "z": z,
            "binary": 1 * (latent > 0),
            "grade": np.digitize(latent, [-1, 0, 1]),
            "measure": latent,
            "events": rng.poisson(mean),
            "spread": rng.negative_binomial(2, 2 / (2 + 3 * mean)) * (rng.random(rows) < 0.7),
            "share": rng.beta(8 * expit(linear), 8 * expit(-linear)),
            "time": rng.exponential(1 / mean),
            "failed": 1 * (rng.random(rows) < 0.7),
        }
    )


def _regression(model: Any, response: str, **options: Any) -> Callable[[Any], Any]:
    return lambda data: model.from_formula(response + TERMS, data, **options)


def _counts(model: Any) -> Callable[[Any], Any]:
    return lambda data: _regression(model, "spread")(data).fit(method="bfgs", maxiter=500, disp=0)


def _fitted(build: Callable[[Any], Any], **options: Any) -> Callable[[Any], Any]:
    return lambda data: build(data).fit(**options)


LOGISTIC = _regression(sm.GLM, "binary", family=BINOMIAL)
MARGINAL = partial(ps.MarginalCumulativeLogit.from_formula, groups="id", time="visit")
SINGLE = {
    "logistic": _fitted(LOGISTIC),
    "Firth": lambda data: ps.fit_penalized(LOGISTIC(data), "firth"),
    "OLS": _fitted(_regression(sm.OLS, "measure")),
    "Poisson": _fitted(_regression(sm.GLM, "events", family=POISSON)),
    "negative binomial": _counts(sm.NegativeBinomial),
    "ZIP": _counts(sm.ZeroInflatedPoisson),
    "ZINB": _counts(sm.ZeroInflatedNegativeBinomialP),
    "ordered": _fitted(_regression(OrderedModel, "grade", distr="logit"), method="bfgs", disp=0),
    "MNLogit": _fitted(_regression(sm.MNLogit, "grade"), disp=0),
    "beta": _fitted(_regression(BetaModel, "share"), disp=0),
    "Cox": _fitted(_regression(sm.PHReg, "time", status="failed")),
    "conditional logit": lambda data: ConditionalLogit.from_formula(
        "binary ~ 0 + arm + x + z", data, groups="set"
    ).fit(),
    "global odds": lambda data: ps.GlobalOddsRatio.from_formula("grade + failed ~ arm", data).fit(),
    "mean response": lambda data: ps.MeanResponse.from_formula("grade ~ arm", data).fit(),
}
REPEATED = {
    "clustered": lambda data: LOGISTIC(data).fit(cov_type="cluster", cov_kwds={"groups": data.id}),
    "GEE": lambda data: smf.gee(
        "binary" + TERMS, "id", data, family=BINOMIAL, cov_struct=sm.cov_struct.Exchangeable()
    ).fit(),
    "MixedLM": _fitted(_regression(sm.MixedLM, "measure", groups="id")),
    "marginal": lambda data: MARGINAL("grade ~ arm + visit", data[data.visit < 3]).fit(),
    "associated": lambda data: MARGINAL("grade" + TERMS, data, association="~ 1").fit(),
    "random ordinal": _fitted(_regression(ps.RandomInterceptCumulativeLogit, "grade", groups="id")),
    "random binary": _fitted(
        _regression(ps.RandomInterceptGLM, "binary", groups="id", family=BINOMIAL)
    ),
    "random Poisson": _fitted(
        _regression(ps.RandomInterceptGLM, "events", groups="id", family=POISSON)
    ),
}
NEW = {"arm": [0, 1], "x": [0, 0], "z": [0, 0], "visit": [0, 0]}
VERBS: dict[str, Callable[[Any], Any]] = {
    "summary": ps.summary,
    "by profile": partial(ps.summary, method="profile"),
    "modified": partial(ps.summary, method="modified_score"),
    "compare": ps.compare,
    "anova": ps.anova,
    "Effect": partial(ps.summary, estimand=ps.Effect("arm")),
    "conf_pred": lambda fit: ps.conf_pred(fit, pd.DataFrame(NEW)),
    "profile": partial(ps.profile, param=1),
    "region": partial(ps.conf_region, params=[0, 1]),
    "indices": ps.fit_indices,
    "bootstrap": partial(ps.conf_int, method="bootstrap", reps=SAMPLES, seed=0),
    "coverage": partial(ps.coverage, cols=[1], reps=SAMPLES, seed=0),
}


def _timed(work: Callable[[Any], Any], argument: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work(argument)
    return time.perf_counter() - start, result


def _cell(verb: Callable[[Any], Any], results: Any, fit: float) -> str:
    try:
        taken = _timed(verb, results)[0]
    except ValueError:  # the model does not have it
        return ""
    return f"{taken:.2f}" + "*" * (taken > max(1, 5 * fit))


def main(wanted: list[str]) -> None:
    warnings.simplefilter("ignore")
    print(" | ".join(["model", "subjects", "fit", *VERBS]))
    for name, fitter in (SINGLE | REPEATED).items():
        for size in SIZES if name in wanted or not wanted else ():
            fit, results = _timed(fitter, trial(size, VISITS if name in REPEATED else 1))
            cells = [_cell(verb, results, fit) for verb in VERBS.values()]
            print(" | ".join([name, str(size), f"{fit:.2f}", *cells]), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
