"""Every figure in Agresti and Ryu (2010), sections 3 and 5.1, and Agresti (2011), section 4.

Printed limits can be two units off in their last digit. The papers' "profile likelihood"
limits are those of the power divergence at lambda = 0.
"""

import pytest
from numpy.testing import assert_allclose

import pseudoscore as ps
from tests.references import slsqp

GSS = ps.datasets.gss()


def limits(results, position, **options):
    return results.conf_int(cols=position, **options).to_numpy()[0]


@pytest.mark.parametrize(
    ("model", "table", "position", "fit", "df", "estimate", "pseudo", "divergence"),
    [
        (ps.GlobalOddsRatio, GSS, 0, "1.75", 3, (1.181, 0.318), (0.556, 1.796), (0.562, 1.809)),
        (
            ps.MarginalCumulativeLogit,
            GSS,
            2,
            "0.01",
            1,
            (-0.230, 0.194),
            (-0.617, 0.157),
            (-0.616, 0.153),
        ),
        (
            ps.RandomInterceptCumulativeLogit,
            GSS,
            2,
            "2.0",
            4,
            (-0.319, 0.267),
            (-0.833, 0.200),
            (-0.848, 0.201),
        ),
        (ps.MeanResponse, GSS, 1, "0.29", 1, None, (0.143, 0.475), (0.145, 0.479)),
        (
            ps.MarginalCumulativeLogit,
            ps.datasets.crossover(),
            2,
            "0.45",
            1,
            (-0.389, 0.251),
            (-0.891, 0.110),
            (-0.891, 0.104),
        ),
    ],
)
def test_published_analyses(model, table, position, fit, df, estimate, pseudo, divergence):
    results = model.from_table(table).fit()
    assert f"{results.pearson_chi2:.{len(fit) - 2}f}" == fit
    assert results.df_resid == df
    if estimate:
        found = results.params.iloc[position], results.bse.iloc[position]
        assert_allclose(found, estimate, atol=1e-3)
    assert_allclose(limits(results, position, method="pseudo_score"), pseudo, atol=2e-3)
    found = limits(results, position, method="power_divergence", lambda_=0)
    assert_allclose(found, divergence, atol=2e-3)


def test_sigma():
    results = ps.RandomInterceptCumulativeLogit.from_table(GSS).fit()
    assert_allclose([results.params["sigma"], results.bse["sigma"]], [1.43, 0.31], atol=5e-3)
    assert_allclose(limits(results, "sigma", method="pseudo_score"), [0.83, 2.08], atol=1e-2)
    found = limits(results, "sigma", method="power_divergence", lambda_=0)
    assert_allclose(found, [0.84, 2.10], atol=1e-2)


def test_statistic_at_the_printed_limits():
    results = ps.GlobalOddsRatio.from_table(GSS).fit()
    for limit in (0.556, 1.796):
        test = results.hypothesis_test(f"log_odds_ratio = {limit}", method="pseudo_score")
        assert test.statistic == pytest.approx(3.84, abs=5e-3)


def test_design_effect():
    results = ps.MarginalCumulativeLogit.from_table(GSS).fit()
    found = limits(results, 2, method="pseudo_score", design_effect=1.5)
    assert_allclose(found, [-0.708, 0.248], atol=2e-3)


@pytest.mark.parametrize(
    ("model", "effects", "reach"),
    [
        (ps.MarginalCumulativeLogit, slsqp.marginal_shifts, 0.6),
        (ps.GlobalOddsRatio, slsqp.global_log_odds, 1.0),
        (ps.MeanResponse, slsqp.mean_steps, 0.26),
    ],
)
@pytest.mark.parametrize(
    ("method", "statistic"), [("profile", slsqp.likelihood_ratio), ("pseudo_score", slsqp.pearson)]
)
def test_against_a_general_optimiser(model, effects, reach, method, statistic):
    found = limits(model.from_table(GSS).fit(), -1, method=method)
    assert_allclose(found, slsqp.interval(GSS, effects, reach, statistic), atol=1e-6)
