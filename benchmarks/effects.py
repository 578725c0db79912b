"""Both tails for adjusted risk differences and ratios: python -m benchmarks.effects [REPS].

A trial has two equal arms and three normal covariates. The truth is the effect in each sample's own
covariates; or, with population=True, in their distribution. An interval misses when its test
rejects the truth. No sample is left out: one with no statistic counts as "none".
"""

import sys
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy import special

import pseudoscore as ps
from pseudoscore.inference.method import METHODS
from pseudoscore.inference.pivots import signed_roots
from pseudoscore.inference.variances import ModelBased
from pseudoscore.verbs.reading import read
from tests.references.standardised import effect, trial

from .measure import Row, growth, share, side_by_side
from .regression import logistic

NAMES = "wald", "profile", "score", "modified_score"
SHARED = 100  # samples that share one draw of the covariates, where those are held fixed
CRITICAL = special.ndtri(0.975)


def _roots(exog: Any, responses: Any, truth: float, estimand: ps.Effect) -> Any:
    """Each method's statistics (methods, samples) at the truth."""
    results = sm.GLM(responses[0], exog, family=sm.families.Binomial()).fit()
    estimates = read(results, {"estimand": estimand}).selected(None, None)
    problem, count = estimates.analysis.problem, len(responses)
    if count > 1:
        problem = problem.with_likelihood(problem.likelihood.with_rows(response=responses * 1.0))
    sets, basis = np.zeros((count, 1), int), estimates.analysis.parameters.basis
    posed = estimates.targets.posed(ModelBased(problem), basis, sets, np.arange(count))
    methods: Any = [METHODS[name]() for name in NAMES]
    return signed_roots(methods, posed, np.full((count, 1), truth))


def _draw(count: int, risk: float, compare: str, population: bool, seed: int) -> Any:
    rng = np.random.default_rng([count, seed])
    exog, truth, response = trial(count, risk, rng)
    rows, responses = POPULATION, response[None]
    if not population:
        rows, responses = exog, rng.binomial(1, special.expit(exog @ truth), (SHARED, count))
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        estimand = ps.Effect("x1", compare, population=population)
        return _roots(exog, responses, effect(rows, compare)(truth), estimand)


POPULATION = trial(50_000, 0.5, np.random.default_rng(0))[0]


def study(reps: int, population: bool, risk: float, count: int, compare: str) -> str:
    seeds = range(reps if population else reps // SHARED)
    work = delayed(partial(_draw, count, risk, compare, population))
    roots = np.hstack(Parallel(n_jobs=-1)(work(seed) for seed in seeds))
    shares = 100 * np.mean([roots > CRITICAL, roots < -CRITICAL, np.isnan(roots)], axis=-1).T
    cells = [f"{a:.1f}, {b:.1f}" + f" ({c:.1f} none)" * bool(c >= 0.05) for a, b, c in shares]
    labels = "afresh" if population else "fixed", f"{risk:.0%}", str(count), compare
    return f"| {' | '.join([*labels, *cells])} |"


def _trial(count: int) -> Any:
    model = logistic(count, 20)
    frame = pd.DataFrame(model.exog[:, 1:]).add_prefix("x").assign(y=model.endog)
    frame["x0"] = 1 * (frame.x0 > 0)
    return sm.formula.glm("y ~ " + " + ".join(frame.columns[:-1]), frame, family=model.family)


def rows() -> Iterator[Row]:
    model, work = _trial(100_000), "score limits of a risk difference, logistic 100,000 × 20"
    limits = partial(ps.conf_int, estimand=ps.Effect("x0"))
    many = partial(limits, model.fit())
    yield share(work, "`GLM.fit`", *side_by_side(many, model.fit), 2)
    yield from growth(work, "rows", partial(limits, _trial(10_000).fit()), many)


def main(reps: int) -> None:
    print(f"| covariates | risk | n | effect | {' | '.join(NAMES)} |\n" + "| --- " * 8 + "|")
    designs = [(False, risk, count) for risk in (0.3, 0.05) for count in (300, 100, 40)]
    for design in [
        *designs,
        (True, 0.3, 300),
        (True, 0.3, 100),
        (True, 0.3, 40),
        (True, 0.05, 300),
    ]:
        for compare in ("diff", "ratio"):
            print(study(reps, *design, compare), flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
