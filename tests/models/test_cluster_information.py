"""The information of a random-intercept score test, where response patterns are not listed."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special, stats

import pseudoscore as ps
from pseudoscore.likelihoods.mixed import patterns

from .test_random_glm import GRID, WEIGHTS, WINE, model

UNEQUAL = WINE[3:]


def ordinal():
    return ps.RandomInterceptCumulativeLogit.from_formula("rating ~ temp", UNEQUAL, groups="judge")


def test_the_logit_s_sum_over_totals_is_the_sum_over_patterns(monkeypatch):
    def table():
        fit = model("bitter ~ temp + contact", UNEQUAL, offset="o").fit()
        return fit.summary_frame()[["statistic", "lower", "upper"]]

    listed = table()
    monkeypatch.setattr(patterns, "MAX_PATTERNS", 0)
    assert_allclose(table(), listed, atol=2e-6)


@pytest.mark.parametrize("build", [ordinal, lambda: model("bitter ~ temp", UNEQUAL, "cloglog")])
def test_past_the_cap_sigma_has_the_same_test_of_zero(build, monkeypatch):
    listed = ps.hypothesis_test(build().fit(), "sigma = 0").statistic
    monkeypatch.setattr(patterns, "MAX_PATTERNS", 0)
    with pytest.warns(ps.SparseDataWarning, match="too short"):
        test = ps.hypothesis_test(build().fit(), "sigma = 0")
    assert test.statistic == pytest.approx(listed, rel=1e-5)


def test_the_observed_information_warns_for_a_slope_too(monkeypatch):
    monkeypatch.setattr(patterns, "MAX_PATTERNS", 0)
    with pytest.warns(ps.SparseDataWarning, match="between clusters"):
        ordinal().fit().conf_int(method="score", cols=["temp"])


def test_the_poisson_score_test_is_a_sum_over_totals():
    """At a fully specified null, against dense sums over the totals and the intercept."""
    rng, cluster = np.random.default_rng(0), np.arange(18) // 3
    exog = np.c_[np.ones(18), rng.normal(size=18) + cluster / 2]
    counts = rng.poisson(np.exp(exog @ [-1, 0.8] + rng.normal(size=6)[cluster]))
    one = ps.RandomInterceptGLM(counts, exog, groups=cluster, family=sm.families.Poisson())
    null, information = np.array([-0.8, 0.6, 0.5]), np.zeros((3, 3))
    for rows in np.split(np.arange(18), 6):
        means, totals = np.exp(exog[rows] @ null[:2]), np.arange(600)[:, None]
        rate, centre = means.sum() * np.exp(null[2] * GRID), means @ exog[rows] / means.sum()
        joint = stats.poisson.pmf(totals, rate) * WEIGHTS
        slopes = joint * (totals - rate) @ np.c_[np.outer(1 + 0 * GRID, centre), GRID]
        information += slopes.T / joint.sum(1) @ slopes
        given = np.average(rate, weights=joint[counts[rows].sum()])
        information[:2, :2] += given * np.cov(exog[rows].T, aweights=means, ddof=0)
    score = one.score(null)
    statistic = ps.hypothesis_test(one.fit(), (np.eye(3), null)).statistic
    assert statistic == pytest.approx(score @ np.linalg.solve(information, score), rel=1e-6)


@pytest.mark.parametrize("level", [14, 16, 19])
def test_huge_counts_have_the_normal_mean_s_score_interval(level):
    logs = level + special.ndtri((np.arange(12) + 0.5) / 12)
    data = pd.DataFrame({"y": np.rint(np.exp(logs)), "judge": range(12)})
    limits = model("y ~ 1", data, "Poisson").fit().conf_int(method="score", cols=[0])
    critical = stats.chi2.ppf(0.95, 1)
    half = logs.std() * np.sqrt(critical / (12 - critical))
    assert_allclose(np.ravel(limits), [level - half, level + half], atol=1e-5)
