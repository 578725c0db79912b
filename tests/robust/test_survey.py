"""Survey designs, against R's survey package and identities."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import pseudoscore as ps

from .data import WINE, logistic

COLUMNS = {"weights": "weight", "strata": "region", "psu": "judge", "fpc": "size"}
DESIGN = ps.SurveyDesign(**COLUMNS)
INSIDE = (WINE.judge > 1) & (WINE.bottle > 1)


def check_wald(results, design, estimates, errors, df):
    frame = ps.summary_frame(results, method="wald", design=design)
    assert_allclose(frame[["estimate", "std_err"]].T, [estimates, errors], atol=2e-7)
    assert_allclose(frame.upper - frame.estimate, stats.t.isf(0.025, df) * frame.std_err)


def test_wald_matches_svyglm():
    check_wald(
        logistic(),
        DESIGN,
        [-1.2792864, 1.9773767, 1.5833342],
        [0.35013922, 0.29154145, 0.47727524],
        6,
    )
    elements = ps.SurveyDesign(weights=WINE.weight.to_numpy(), strata=WINE.region)
    check_wald(
        smf.glm("rating ~ temp", WINE).fit(),
        elements,
        [2.2931034, 1.3318966],
        [0.14822091, 0.26149659],
        69,
    )


@pytest.mark.parametrize(
    ("data", "design"),
    [
        (WINE, ps.SurveyDesign(**COLUMNS, domain=INSIDE)),
        (WINE[INSIDE], ps.SurveyDesign(**COLUMNS, data=WINE)),
        (WINE[INSIDE], ps.SurveyDesign(**{key: WINE[name][::-1] for key, name in COLUMNS.items()})),
    ],
)
def test_domains_keep_the_whole_design(data, design):
    check_wald(
        logistic(data),
        design,
        [-1.8998811, 2.3793552, 1.8277543],
        [0.72038436, 0.46415278, 0.89021369],
        5,
    )


def test_score_and_pseudo_score_meet_their_definitions():
    results, weights = logistic(), WINE.weight / WINE.weight.mean()
    exog, critical = results.model.exog, stats.t.isf(0.025, 6) ** 2
    full = sm.GLM(WINE.bitter, exog, family=sm.families.Binomial(), var_weights=weights).fit(
        tol=1e-13
    )

    def null_means(method):
        offset = ps.conf_int(results, method=method, design=DESIGN).iloc[2, 0] * exog[:, 2]
        return (
            sm.GLM(WINE.bitter, exog[:, :2], sm.families.Binomial(), offset, var_weights=weights)
            .fit(tol=1e-13)
            .mu
        )

    mean = null_means("score")
    loading = np.linalg.inv((exog.T * (weights * mean * (1 - mean)).to_numpy()) @ exog)[2]
    totals = (
        (weights * (WINE.bitter - mean) * (exog @ loading)).groupby([WINE.region, WINE.judge]).sum()
    )
    variance = (3 * totals.groupby("region").var() * (1 - 3 / np.array([10, 11, 12]))).sum()
    assert totals.sum() ** 2 / variance == pytest.approx(critical)
    mean, effect = null_means("pseudo_score"), (0.47727524 / full.bse.iloc[2]) ** 2
    assert weights @ ((full.mu - mean) ** 2 / (mean * (1 - mean))) / effect == pytest.approx(
        critical
    )


def test_rescaling_weights_or_fitting_with_them_changes_nothing():
    expected = ps.compare(logistic(), design=DESIGN)
    scaled = ps.SurveyDesign(**COLUMNS | {"weights": 12345.6 * WINE.weight})
    assert_allclose(ps.compare(logistic(), design=scaled), expected, atol=1e-7)
    weighted = smf.glm(
        "bitter ~ temp + contact", WINE, family=sm.families.Binomial(), freq_weights=WINE.weight
    ).fit()
    assert_allclose(ps.compare(weighted, design=DESIGN), expected, atol=1e-6)


def test_rows_that_the_formula_dropped_leave_the_design():
    gappy = WINE.assign(temp=WINE.temp.mask(WINE.index % 11 == 0))
    arrays = ps.SurveyDesign(**{key: WINE[name].to_numpy() for key, name in COLUMNS.items()})
    expected = ps.conf_int(logistic(gappy.dropna()), design=DESIGN)
    for design in (DESIGN, arrays):
        assert_allclose(ps.conf_int(logistic(gappy), design=design), expected, atol=1e-8)


@pytest.mark.parametrize(
    "model",
    [
        ps.MarginalCumulativeLogit,
        ps.GlobalOddsRatio,
        ps.MeanResponse,
        ps.RandomInterceptCumulativeLogit,
    ],
)
def test_our_models_are_refitted_with_the_weights(model):
    data = ps.datasets.insomnia()
    data = data.loc[data.index.repeat(data.n)].reset_index(drop=True)
    data = data.assign(weight=1 + data.index % 3, psu=data.index % 40)
    formula = "before + after ~ " + (
        "active" if model is ps.GlobalOddsRatio else "occasion + active"
    )
    results = model.from_formula(formula, data).fit()
    design = ps.SurveyDesign(weights="weight", psu="psu")
    weighted = model.from_formula(formula, data, freq_weights="weight")
    clustered = weighted.fit(cov_type="cluster", cov_kwds={"groups": "psu"}, use_t=True)
    table = results.compare(design=design, cols="active")
    assert_allclose(table["estimate"], clustered.params["active"], atol=1e-6)
    assert_allclose(table["score"], clustered.conf_int(method="score", cols="active"), atol=1e-5)
    assert_allclose(table["pseudo_score"], table["wald"], atol=0.02 * np.ptp(table["wald"]))


def test_other_verbs():
    results = logistic()
    assert "9 PSUs in 3 strata, 6 df" in str(ps.summary(results, design=DESIGN))
    assert ps.hypothesis_test(results, "temp", design=DESIGN).df_denom == 6
    band = ps.conf_pred(results, {"temp": ["cold"], "contact": ["no"]}, design=DESIGN)
    assert_allclose(band.iloc[0, 1:], expit(ps.conf_int(results, design=DESIGN).iloc[0]))
    with pytest.raises(ValueError, match="'score'"):
        ps.conf_int(results, method="profile", design=DESIGN)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"strata": (WINE.judge == 1) * 1, "fpc": None}, "stratum 1 has only one PSU"),
        ({"strata": None, "fpc": None, "psu": 0 * WINE.judge}, "single cluster"),
        ({"weights": WINE.weight - 2}, "negative"),
        ({"weights": np.ones(70)}, "does not line up"),
        ({"psu": WINE.judge.set_axis(WINE.index + 5)}, "does not line up"),
        ({"weights": WINE.weight.mask(WINE.index == 3)}, "missing"),
        ({"psu": "village"}, "not a column"),
        ({"fpc": 2}, "fpc must"),
    ],
)
def test_faults_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        ps.conf_int(logistic(), design=ps.SurveyDesign(**COLUMNS | changes))
