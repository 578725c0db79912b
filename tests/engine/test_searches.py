"""The quick search must agree with the sure one to the promised 1e-6 standard errors."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pseudoscore as ps
from pseudoscore.engine.problem import Status
from pseudoscore.engine.search.bracketing import bracketed_search
from pseudoscore.engine.search.endpoints import Searches
from pseudoscore.engine.search.secant import secant_search
from pseudoscore.inference.method import METHODS
from pseudoscore.inference.pivots import Root
from pseudoscore.verbs.reading import analysis_of

pytestmark = pytest.mark.filterwarnings("ignore")


def regression(rng, kind):
    count, width = rng.choice([25, 60, 200, 1000, 6000]), rng.integers(2, 9)
    if kind.startswith("wide "):  # where the score test never forms the information
        kind, count, width = kind[5:], rng.choice([800, 3000]), 16
    exog = np.c_[np.ones(count), rng.normal(size=(count, width - 1))]
    exog[:, -1] = rng.random(count) < rng.choice([0.5, 0.1, 15 / count])
    linear = exog @ rng.normal(0, rng.choice([0.3, 1.5]) / np.sqrt(width), width)
    binary, links = rng.binomial(1, expit(linear)), sm.families.links
    if kind == "ordered":
        response = np.digitize(linear + rng.logistic(size=count), np.quantile(linear, [0.3, 0.7]))
        exog[0, -1] = 1 - exog[1, -1]
        return OrderedModel(response, exog[:, 1:], distr="logit").fit(method="bfgs", disp=0)
    response, family = {
        "logit": (binary, sm.families.Binomial()),
        "cloglog": (binary, sm.families.Binomial(links.CLogLog())),
        "poisson": (rng.poisson(np.exp(linear)), sm.families.Poisson()),
        "gamma": (rng.gamma(2, np.exp(linear)), sm.families.Gamma(links.Log())),
    }[kind]
    return sm.GLM(response, exog, family=family).fit()


def table(rng, model):
    size = rng.integers(2, 5)
    means = rng.choice([2, 8, 50, 2000]) * rng.gamma(2, 0.5, (size, size)) * (1 + np.eye(size))
    return model.from_table(rng.poisson(means) + np.eye(size)).fit()


CASES = {kind: (regression, kind) for kind in ("logit", "cloglog", "poisson", "gamma", "ordered")}
CASES |= {kind: (regression, kind) for kind in ("wide logit", "wide cloglog")}
CASES |= {
    model.__name__: (table, model)
    for model in (
        ps.MarginalCumulativeLogit,
        ps.GlobalOddsRatio,
        ps.MeanResponse,
        ps.RandomInterceptCumulativeLogit,
    )
}


@np.errstate(all="ignore")
def gaps(name, seed):
    """In standard errors, for each limit that the quick search claims to have found."""
    rng, (make, kind) = np.random.default_rng(seed), CASES[name]
    analysis = analysis_of(make(rng, kind), {})
    problem, contrast = (
        analysis.problem,
        np.r_[analysis.parameters.basis, -analysis.parameters.basis],
    )
    contrast = contrast[contrast.any(1)]
    contrast = contrast[problem.nearly_quadratic(np.zeros(len(contrast), int), contrast)]
    if not len(contrast):
        return np.empty(0)
    dataset, target = np.zeros(len(contrast), int), rng.choice([1.0, 1.96, 3.3])
    statistic = Root(METHODS[["profile", "score", "pseudo_score"][seed % 3]](), analysis.variance)
    searches = Searches.of(problem, dataset, contrast, 0.0 * dataset, np.full(len(dataset), target))
    errors = problem.standard_error(dataset, contrast)
    quick = secant_search(problem, statistic.signed, statistic.sensitivity, searches, errors)
    sure = bracketed_search(problem, statistic.signed, searches)
    return (np.abs(quick.value - sure.value) / errors)[quick.status == Status.FOUND]


@pytest.mark.parametrize("name", CASES)
def test_the_quick_search_agrees_with_the_bracketed_one(name):
    seeds = range(1, 12, 3) if name.startswith("wide") else range(12)
    found = np.concatenate([gaps(name, seed) for seed in seeds])
    assert len(found) > 15
    assert found.max() < 1e-6
