"""Named measures and functions of one table."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.inter_rater import cohens_kappa

import pseudoscore as ps
from tests.references import slsqp

GSS = ps.datasets.gss().to_numpy()
ROWS, COLUMNS = np.repeat(np.indices((3, 3)).reshape(2, -1), GSS.ravel(), axis=1)


def gamma(p):
    same = sum(p[i, j] * p[i + 1 :, j + 1 :].sum() for i, j in np.ndindex(p.shape))
    opposite = sum(p[i, j] * p[i + 1 :, :j].sum() for i, j in np.ndindex(p.shape))
    return (same - opposite) / (same + opposite)


@pytest.mark.parametrize(
    ("name", "table", "options", "estimate"),
    [
        ("gamma", GSS, {}, gamma(GSS)),
        ("tau_b", GSS, {}, stats.kendalltau(ROWS, COLUMNS).statistic),
        ("somers_d", GSS, {}, stats.somersd(GSS).statistic),
        ("correlation", GSS, {"scores": [0, 1, 4]}, np.corrcoef(ROWS, COLUMNS**2)[0, 1]),
        (
            "superiority",
            GSS[:2],
            {"sampling": "rows"},
            stats.mannwhitneyu(COLUMNS[ROWS == 0], COLUMNS[ROWS == 1]).statistic / 46 / 31,
        ),
    ],
)
def test_wald_limits_are_centred_on_the_usual_estimate(name, table, options, estimate):
    assert np.mean(ps.table_conf_int(table, name, method="wald", **options)) == pytest.approx(
        estimate
    )


@pytest.mark.parametrize("weights", [None, "linear", "quadratic"])
def test_kappa_has_the_usual_wald_interval(weights):
    usual = cohens_kappa(GSS, wt=weights)
    found = ps.table_conf_int(GSS, f"kappa_{weights}" if weights else "kappa", method="wald")
    assert_allclose(found, [usual.kappa_low, usual.kappa_upp], atol=1e-7)


@pytest.mark.parametrize("estimand", ["gamma", gamma])
def test_gamma_against_a_general_optimiser(estimand):
    def excess(value):
        return slsqp.pearson(GSS, GSS, slsqp.fit(GSS, gamma, value))

    assert_allclose(
        [excess(limit) for limit in ps.table_conf_int(GSS, estimand)], slsqp.CRITICAL, atol=1e-4
    )


@pytest.mark.parametrize("estimand", ["gamma", gamma, "kappa", "tau_b"])
def test_an_estimate_on_the_edge(estimand):
    low, high = ps.table_conf_int(np.diag([5, 7, 8]), estimand)
    assert 0 < low < 0.99 and high == 1


def test_gamma_of_a_two_by_two_table_is_yules_q():
    with pytest.warns(ps.BoundaryWarning):
        log_odds = ps.GlobalOddsRatio.from_table([[7, 0], [3, 6]]).conf_int(method="score").iloc[0]
    assert_allclose(ps.table_conf_int([[7, 0], [3, 6]], "gamma"), np.tanh(log_odds / 2), atol=1e-6)


@pytest.mark.filterwarnings("ignore::pseudoscore.BoundaryWarning")
@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ([[7, 27], [1, 33]], [1.2208529, 42.575718]),
        ([[5, 51], [0, 29]], [0.72568888, np.inf]),
        ([[0, 29], [5, 51]], [0, 1 / 0.72568888]),
    ],
)
def test_relative_risk_is_koopmans_interval(table, expected):
    found = ps.table_conf_int(table, lambda p: p[0, 0] / p[1, 0], sampling="rows")
    assert_allclose(found, expected, rtol=1e-6)


def test_an_estimate_of_zero_over_zero():
    with pytest.warns(ps.BoundaryWarning, match="not identified"):
        assert ps.table_conf_int([[4, 5, 6], [0, 0, 0]], "gamma") == (-1, 1)


def test_plain_kappa_matches_labels_and_needs_no_order():
    names = np.array(["cat", "dog", "hen"])
    table = pd.crosstab(names[ROWS], names[COLUMNS]).iloc[:, ::-1]
    assert_allclose(ps.table_conf_int(table, "kappa"), ps.table_conf_int(GSS, "kappa"), atol=1e-7)
    with pytest.raises(ValueError, match="levels="):
        ps.table_conf_int(table.iloc[:, ::-1], "gamma")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("kappa", {"sampling": "rows"}, "not identified"),
        ("superiority", {}, "exactly two rows"),
        ("tau", {}, "one of"),
        ("gamma", {"scores": [1, 2, 4]}, "correlation"),
    ],
)
def test_faults_are_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        ps.table_conf_int(GSS, name, **options)
