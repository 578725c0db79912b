"""Simultaneous intervals, tests of terms and nested fits, and indices of fit; figures from R."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pseudoscore as ps
from tests.adapters.fits import DATA, OTHERS, fit
from tests.robust.data import WINE, logistic

LARGE = logistic(right="temp + contact + C(region)")
CANCER = ps.datasets.endometrial().assign(band=lambda data: data.PI // 17)


def test_simultaneous_matches_glht():
    frame = ps.summary_frame(LARGE, method="wald", simultaneous=True)
    assert_allclose((frame.upper - frame.estimate) / frame.std_err, 2.53207, atol=1e-3)
    assert_allclose(frame.pvalue, [0.31545, 0.00185, 0.07874, 0.99670, 0.99644], atol=3e-4)
    assert frame.equals(ps.summary_frame(LARGE, method="wald", simultaneous=True))


@pytest.mark.parametrize("method", ["profile", "score"])
def test_any_method_takes_that_critical_value(method):
    level = 2 * stats.norm.sf(2.53207)
    assert_allclose(
        ps.conf_int(LARGE, method=method, simultaneous=True),
        ps.conf_int(LARGE, level, method=method),
        atol=1e-3,
    )


@pytest.mark.parametrize(("alternative", "point"), [("two-sided", 1), ("larger", 2)])
def test_independent_estimates_get_sidaks_level(alternative, point):
    results = logistic(right="0 + C(region)")
    found = ps.conf_int(results, method="wald", simultaneous=True, alternative=alternative)
    assert_allclose(found[0], results.conf_int(point * (1 - 0.95 ** (1 / 3)))[0], atol=2e-4)


def test_a_band_over_a_whole_line_is_working_and_hotellings():
    results = smf.ols("size ~ x", DATA).fit()
    new = {"x": DATA.x.mean() + np.tan(np.linspace(-1.56, 1.56, 200))}
    band, pointwise = (ps.conf_pred(results, new, simultaneous=joint) for joint in (True, False))
    ratio = np.sqrt(2 * stats.f.isf(0.05, 2, 118)) / stats.t.isf(0.025, 118)
    assert_allclose(
        (band.upper - band["mean"]) / (pointwise.upper - band["mean"]), ratio, rtol=1e-4
    )


def test_rao_tests_match_r():
    table = ps.anova(LARGE)
    assert_allclose(
        table[["statistic", "df"]], [[14.36329, 1], [5.9295635, 1], [0.47895534, 2]], rtol=1e-6
    )
    small = logistic(right="temp")
    for pair in ((small, LARGE), (LARGE, small)):
        assert_allclose(ps.anova(*pair).iloc[0, :2], [6.3272727, 3], rtol=1e-6)
    added = ps.hypothesis_test(small, exog_extra=LARGE.model.exog[:, 1:])
    assert (added.statistic, added.df) == (pytest.approx(6.3272727), 3)


def test_nesting_need_not_show_in_the_names():
    trend = smf.ols("rating ~ bottle", WINE).fit()
    factor = smf.ols("rating ~ C(bottle)", WINE).fit()
    assert_allclose(
        ps.anova(trend, factor).iloc[0], np.array(factor.compare_f_test(trend))[[0, 2, 1]]
    )


BUILDERS = {
    "nb": lambda right: smf.negativebinomial(f"count ~ {right}", DATA).fit(disp=0),
    "mnlogit": lambda right: smf.mnlogit(f"grade ~ {right}", DATA).fit(disp=0),
    "ordered": lambda right: OrderedModel.from_formula(f"grade ~ {right}", DATA).fit(
        method="bfgs", disp=0
    ),
    "mixed": lambda right: ps.RandomInterceptCumulativeLogit.from_formula(
        f"grade ~ {right}", DATA, groups=DATA["count"] % 20
    ).fit(),
}


@pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)
@pytest.mark.filterwarnings("ignore:.*sigma")
def test_other_models(build):
    small, large = build("x"), build("x + g")
    assert ps.anova(small, large, method="profile").statistic.iloc[0] == pytest.approx(
        2 * (large.llf - small.llf), abs=1e-5
    )
    assert list(ps.anova(large).index) == ["x", "g"]
    assert ps.hypothesis_test(small, exog_extra="g").statistic == pytest.approx(
        ps.anova(large).statistic["g"], abs=1e-5
    )
    indices = ps.fit_indices(large, "x")
    assert_allclose(
        [indices.lr_chi2_subset, indices.aic], [ps.fit_indices(small).lr_chi2, large.aic], atol=1e-4
    )


@pytest.mark.filterwarnings("ignore:These Wald limits use")  # statsmodels' ZIP Hessian is off
@pytest.mark.parametrize("name", OTHERS)
def test_every_model_has_terms_and_indices(name):
    table, indices = ps.anova(fit(name), method="wald"), ps.fit_indices(fit(name))
    assert indices.df == table.df.sum() and 0 < indices.r2_cox_snell <= indices.r2_nagelkerke < 1


def test_added_terms_under_a_robust_covariance():
    options = {"cov_type": "cluster", "cov_kwds": {"groups": WINE.judge}}
    added = ps.hypothesis_test(logistic(**options), exog_extra=WINE.region)
    assert added.statistic == pytest.approx(
        ps.hypothesis_test(logistic(right="temp + contact + region", **options), "region").statistic
    )


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda: logistic(right="bottle"), "not nested"),
        (lambda: logistic(WINE.iloc[1:], "temp"), "same rows"),
        (lambda: logistic(WINE.assign(bitter=1 - WINE.bitter), "temp"), "same rows"),
        (lambda: smf.probit("bitter ~ temp", WINE).fit(disp=0), "different models"),
        (lambda: LARGE, "same model"),
    ],
)
def test_fits_that_cannot_be_compared(other, message):
    with pytest.raises(ValueError, match=message):
        ps.anova(LARGE, other())


def test_indices_match_lrm_and_statsmodels():
    results = smf.logit("HG ~ PI + EH + C(band)", CANCER).fit(disp=0, maxiter=200)
    indices = ps.fit_indices(results, ["EH"])
    assert_allclose(indices[["lr_chi2", "r2_nagelkerke"]], [48.159453, 0.62103798], rtol=1e-6)
    assert_allclose(
        indices[["aic", "bic", "r2_deviance"]],
        [results.aic, results.bic, results.prsquared],
        rtol=1e-6,
    )
    assert indices.aicc == pytest.approx(sm.tools.eval_measures.aicc(results.llf, 79, 5))
    assert indices.adequacy == pytest.approx(
        smf.logit("HG ~ EH", CANCER).fit(disp=0).llr / results.llr
    )


def test_least_squares_indices_are_r_squared():
    indices = ps.fit_indices(fit("OLS"))
    assert_allclose(
        indices[["r2_deviance", "r2_wald", "r2_cox_snell", "r2_nagelkerke"]], fit("OLS").rsquared
    )
