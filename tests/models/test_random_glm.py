"""Binomial and Poisson regressions with a random intercept."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special, stats

import pseudoscore as ps
from pseudoscore.numerics.differences import jacobian
from tests.references.data import read

families, links = sm.families, sm.families.links
WINE = ps.datasets.wine().assign(bitter=lambda d: 1 * (d.rating > 2), o=np.cos(np.arange(72)) / 2)
GRID = np.linspace(-9, 9, 6001)
WEIGHTS = stats.norm.pdf(GRID) * (GRID[1] - GRID[0])
FAMILIES = {
    "logit": families.Binomial,
    "probit": lambda: families.Binomial(links.Probit()),
    "cloglog": lambda: families.Binomial(links.CLogLog()),
    "Poisson": families.Poisson,
}
quietly = pytest.mark.filterwarnings("ignore")


def model(formula, data, name="logit", groups="judge", **options):
    return ps.RandomInterceptGLM.from_formula(
        formula, data, groups=groups, family=FAMILIES[name](), **options
    )


def on_grid(name, params):
    """Each row's mean at every node, and each cluster's joint density there."""
    linear = (params[0] + params[1] * (WINE.temp == "warm") + WINE.o).to_numpy()
    means = FAMILIES[name]().link.inverse(linear[:, None] + params[2] * GRID)
    y = WINE.bitter.to_numpy()[:, None]
    logs = stats.poisson.logpmf(y, means) if name == "Poisson" else stats.bernoulli.logpmf(y, means)
    return means, np.exp(pd.DataFrame(logs).groupby(WINE.judge).sum()).to_numpy() * WEIGHTS


@pytest.mark.parametrize("name", FAMILIES)
def test_the_likelihood_and_predictions_are_their_integrals(name):
    one, params = model("bitter ~ temp", WINE, name, offset="o"), np.array([-0.4, 0.9, 1.3])
    means, joint = on_grid(name, params)
    assert one.loglike(params) == pytest.approx(np.log(joint.sum(1)).sum(), abs=1e-8)
    assert_allclose(one.score(params), jacobian(one.loglike, params), atol=1e-6)
    assert_allclose(one.hessian(params), jacobian(one.score, params), atol=1e-5)
    assert_allclose(one.predict(params), means @ WEIGHTS, 1e-7)


def test_random_effects_are_posterior_means():
    fit = model("bitter ~ temp", WINE, "probit", offset="o").fit()
    joint = on_grid("probit", fit.params.to_numpy())[1]
    assert_allclose(
        pd.DataFrame(fit.random_effects).iloc[0],
        fit.params.sigma * joint @ GRID / joint.sum(1),
        atol=1e-8,
    )
    for which in ("mean", "conditional"):
        band = ps.conf_pred(fit, WINE[:2], which=which, offset=0.3)
        assert_allclose(band["mean"], fit.predict(WINE[:2], which=which, offset=0.3))
    assert_allclose(pickle.loads(pickle.dumps(fit)).conf_int(), fit.conf_int())


@pytest.mark.parametrize("method", ["wald", "profile", "score", "pseudo_score"])
def test_the_logit_model_is_the_ordinal_one(method):
    ordinal = ps.RandomInterceptCumulativeLogit.from_formula(
        "I(1 - bitter) ~ temp + contact", WINE, groups="judge"
    )
    assert_allclose(
        model("bitter ~ temp + contact", WINE).conf_int(method=method),
        ordinal.conf_int(method=method),
        atol=1e-6,
    )


def test_the_probit_score_test_sums_over_patterns():
    fit = model("bitter ~ temp", WINE, "probit").fit()
    counts = np.indices((5, 5)).reshape(2, -1, 1)

    def cells(params):
        risks = special.ndtr(params[0] + np.array([0, params[1]])[:, None, None] + params[2] * GRID)
        return stats.binom.pmf(counts, 4, risks).prod(0) @ WEIGHTS

    point = np.array([-0.2, 0.8, 0.9])
    slopes, score = jacobian(cells, point), fit.model.score(point)
    expected = score @ np.linalg.solve(9 * slopes.T / cells(point) @ slopes, score)
    assert ps.hypothesis_test(fit, (np.eye(3), point)).statistic == pytest.approx(expected, 1e-6)


def test_grouped_counts_give_lme4_s_fit():
    herds = read("cbpp").assign(healthy=lambda d: d["size"] - d.incidence)
    fit = model("incidence + healthy ~ C(period) + (1 | herd)", herds, groups=None).fit()
    assert_allclose(fit.params, [-1.39923, -0.99140, -1.12782, -1.57947, 0.64752], atol=2e-5)
    plain = smf.glm("incidence + healthy ~ C(period)", herds, family=families.Binomial()).fit()
    assert fit.model.loglike(np.r_[plain.params, 0]) == pytest.approx(plain.llf)


@quietly
def test_with_sigma_at_zero_it_is_the_glm():
    data = pd.DataFrame(
        {"y": [3, 5, 4, 6] * 5, "x": [0, 1] * 10, "judge": np.arange(20) // 4, "t": 2.0}
    )
    fit = model("y ~ x", data, "Poisson", exposure="t").fit()
    plain = smf.glm("y ~ x", data, family=families.Poisson(), exposure=data.t).fit()
    assert fit.params.sigma == 0 and fit.llf == pytest.approx(plain.llf)
    limits = fit.conf_int(method="profile")
    assert_allclose(limits.loc["x"], ps.conf_int(plain, method="profile").loc["x"], 1e-5)
    assert limits.loc["sigma", 0] == 0 < limits.loc["sigma", 1] < 1


@pytest.mark.parametrize("name", FAMILIES)
@quietly
def test_separation_leaves_one_limit(name):
    data = WINE.assign(bitter=WINE.bitter * (WINE.temp == "cold"))
    fit = model("bitter ~ temp", data, name).fit()
    low, high = fit.conf_int(method="profile", cols="temp").iloc[0]
    assert fit.params.iloc[1] == low == -np.inf and high < 0
    assert ps.hypothesis_test(fit, ([0, 1, 0], high), method="profile").pvalue == pytest.approx(
        0.05
    )


def test_huge_counts_in_clusters_of_one_row_are_lognormal():
    y = np.rint(np.exp(np.random.default_rng(0).normal(16, 0.8, 25)))
    fit = ps.RandomInterceptGLM(y, groups=np.arange(25), family=families.Poisson()).fit()
    half = np.log(y).std() * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / 25))
    assert_allclose(
        fit.conf_int(method="profile").iloc[0],
        np.log(y).mean() + np.array([-half, half]),
        atol=1e-5,
    )


def test_clusters_of_thousands_are_nearly_fixed_effects():
    rng = np.random.default_rng(0)
    cluster, x = np.arange(4).repeat([3000, 1500, 400, 1]), rng.normal(size=4901)
    y = rng.binomial(1, special.expit(x / 2 + np.array([-1, 0, 1, 0])[cluster]))
    fit = ps.RandomInterceptGLM(
        y, sm.add_constant(x), groups=cluster, family=families.Binomial()
    ).fit()
    fixed = sm.Logit(y[:-1], np.c_[x, np.eye(4)[cluster, :3]][:-1]).fit(disp=0)
    assert_allclose(fit.conf_int(method="profile", cols=1), fixed.conf_int()[:1], atol=2e-3)


def test_poisson_coverage_is_near_its_level():
    fit = model("I(rating ** 2) ~ temp", WINE, "Poisson").fit()
    assert ps.coverage(fit, method="profile", cols="temp", reps=60, seed=0).coverage.item() > 0.85


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("bitter ~ temp", {"family": families.Gamma()}, "Gamma .* not supported"),
        ("bitter ~ temp", {"family": families.Binomial(links.Cauchy())}, "Cauchy link is not"),
        ("bitter ~ temp", {"groups": np.zeros(72)}, "single cluster"),
        ("bitter ~ temp", {"groups": np.arange(72)}, "single response"),
        ("bitter ~ temp", {"groups": None}, "needs groups="),
        ("rating ~ temp", {}, "0 or 1"),
        ("o ~ temp", {"family": families.Poisson()}, "whole numbers"),
        ("rating ~ temp", {"family": families.Poisson(), "exposure": "bitter"}, "must be positive"),
        ("bitter ~ temp + (temp | judge)", {}, "random term"),
    ],
)
def test_bad_input_is_named(formula, options, message):
    with pytest.raises(ValueError, match=message):
        ps.RandomInterceptGLM.from_formula(
            formula, WINE, **{"groups": "judge", "family": families.Binomial()} | options
        )
