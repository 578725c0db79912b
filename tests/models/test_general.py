"""The models beyond the 3 x 3 table, and on its boundary."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.iolib.summary2 import summary_col

import pseudoscore as ps

GSS = ps.datasets.gss()


def test_insomnia_matches_the_textbook():
    """Agresti, Categorical Data Analysis: 1.074, 0.046 and 0.662, with a deviance of 8.0."""
    results = ps.MarginalCumulativeLogit.from_formula(
        "before + after ~ occasion * active", ps.datasets.insomnia(), freq_weights="n"
    ).fit()
    assert_allclose(results.params.iloc[3:], [1.074, 0.046, 0.662], atol=1e-3)
    assert (round(results.deviance, 1), results.df_resid) == (8.0, 6)
    assert_allclose(results.predict({"active": [0, 1]}).sum(axis=1), np.ones(4))


def test_wine_matches_clmm():
    """R's ordinal::clmm with 25 quadrature points, whose slopes have the opposite sign."""
    results = ps.RandomInterceptCumulativeLogit.from_formula(
        "rating ~ temp + contact", ps.datasets.wine(), groups="judge"
    ).fit()
    assert_allclose(results.params.iloc[4:], [-3.0619, -1.8334, 1.1348], atol=2e-4)
    assert results.llf == pytest.approx(-81.5325, abs=1e-3)


def test_binary_responses_in_unequal_clusters_match_direct_integration():
    rng = np.random.default_rng(1)
    cluster = np.repeat(np.arange(60), rng.integers(1, 7, 60))
    x = rng.normal(size=len(cluster))
    y = rng.random(len(x)) > expit(x + 1.5 * rng.normal(size=60)[cluster])
    results = ps.RandomInterceptCumulativeLogit(y * 1, x, groups=cluster).fit()
    cut, slope, sigma = results.params
    nodes, weights = np.polynomial.hermite_e.hermegauss(120)
    probs = expit((1 - 2 * y[:, None]) * (cut + slope * x[:, None] + sigma * nodes))
    each = pd.DataFrame(probs).groupby(cluster).prod() @ weights / weights.sum()
    assert results.llf == pytest.approx(np.log(each).sum(), abs=1e-7)


def test_five_occasions_of_five_categories_in_ten_strata():
    rng = np.random.default_rng(2)
    latent = rng.normal(size=(6000, 1)) + rng.logistic(size=(6000, 5)) - 0.2 * np.arange(5)
    data = pd.DataFrame(np.digitize(latent, [-1.5, -0.5, 0.5, 1.5]), columns=list("abcde"))
    model = ps.MarginalCumulativeLogit.from_formula(
        "a + b + c + d + e ~ occasion + C(site)", data.assign(site=np.arange(6000) % 10)
    )
    with pytest.warns(ps.SparseDataWarning, match="Wald"):
        both = model.fit().compare(["wald", "score"], cols="occasion[T.e]")
    assert_allclose(both["score"], both["wald"], atol=0.005)


def test_two_by_two_odds_ratio_has_woolfs_interval():
    table = np.array([[7, 27], [3, 33]])
    results = ps.GlobalOddsRatio.from_table(table).fit()
    assert_allclose(results.conf_int().iloc[0], sm.stats.Table2x2(table).log_oddsratio_confint())


def test_an_empty_cell_can_gain_mass():
    """The limits of an interior-point solver on the counts plus 1e-9."""
    results = ps.MarginalCumulativeLogit.from_table(np.diag([5, 7, 8])).fit
    with pytest.warns(ps.BoundaryWarning, match="standard error.*is 0"):
        results = results()
    for method, limit in (("profile", 0.38269918), ("score", 0.68144244)):
        assert_allclose(results.conf_int(method=method).iloc[2], [-limit, limit], atol=1e-5)


def test_infinite_estimate():
    with pytest.warns(ps.BoundaryWarning, match="infinite"):
        frame = ps.GlobalOddsRatio.from_table([[7, 0], [3, 6]]).fit().summary_frame()
    assert_allclose(frame[["estimate", "lower", "upper"]], [[np.inf, 0.93704431, np.inf]])
    assert list(frame.iloc[0, -2:]) == ["found", "infinite"]


def test_sigma_at_zero():
    model = ps.RandomInterceptCumulativeLogit.from_table([[5, 6, 7], [6, 5, 6], [7, 6, 5]])
    with pytest.warns(ps.BoundaryWarning, match="sigma is estimated at 0"):
        frame = model.fit().summary_frame(method="profile", cols="sigma")
    assert_allclose(frame[["lower", "upper"]], [[0, 0.8963361]], atol=1e-5)
    assert frame.lower_status.iloc[0] == "at a bound"


def test_residuals_add_up_to_the_fit_statistics():
    results = ps.GlobalOddsRatio.from_table(GSS).fit()
    assert (results.resid_pearson**2).sum() == pytest.approx(results.pearson_chi2)
    assert (results.resid_deviance**2).sum() == pytest.approx(results.deviance)
    assert_allclose(results.fittedvalues + results.resid, GSS)


def test_results_work_with_statsmodels_and_pickle():
    data = ps.datasets.insomnia()
    results = ps.MarginalCumulativeLogit.from_formula(
        "before + after ~ occasion + active", data, freq_weights="n"
    ).fit()
    assert f"{results.params['active']:.4f}" in str(summary_col([results], stars=True))
    assert_allclose(results.t_test("active").conf_int(), results.conf_int(cols="active"))
    copy = pickle.loads(pickle.dumps(results))
    assert_allclose(copy.conf_int(method="score"), results.conf_int(method="score"))
    assert_allclose(copy.predict(data), results.predict(data))
