"""Fits that are unconverged, aliased, badly scaled or unusable."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pseudoscore as ps

from .fits import DATA, SLOPES, X, fit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:statsmodels")
BINOMIAL = sm.families.Binomial


def logistic(right, **options):
    return smf.glm(f"binary ~ {right}", DATA, family=BINOMIAL()).fit(**options)


def test_a_fit_that_stopped_short_is_polished():
    short = OrderedModel(DATA.grade, SLOPES, distr="logit").fit(maxiter=15, disp=0)
    with pytest.warns(ps.ConvergenceWarning, match="estimates moved"):
        assert_allclose(
            ps.conf_int(short), ps.conf_int(fit("ordered logit")).iloc[[1, 0, 2, 3, 4]], atol=1e-6
        )


def test_an_aliased_column_spares_the_others():
    aliased = logistic("x + g + I(1 - g) + I(0 * x)")
    with pytest.warns(ps.BoundaryWarning, match=r"'I\(1 - g\)'.*aliased"):
        limits = ps.conf_int(aliased)
    assert list(limits[0].notna()) == [False, True, False, False, False]
    assert_allclose(limits.loc["x"], ps.conf_int(logistic("x + g")).loc["x"], atol=1e-7)
    test = ps.hypothesis_test(aliased, "g = 0, I(1 - g) = 0")
    plain = ps.hypothesis_test(logistic("x + g"), "g")
    assert (test.df, test.statistic) == (1, pytest.approx(plain.statistic))


@pytest.mark.parametrize("unit", [1e6, 1e-6])
@pytest.mark.parametrize("method", ["profile", "score", "pseudo_score"])
def test_units_do_not_matter(unit, method):
    scaled = ps.conf_int(logistic(f"I({unit} * (x + 2000)) + g"), method=method).iloc[1:]
    assert_allclose(
        scaled.mul([unit, 1], axis=0),
        ps.conf_int(logistic("x + g"), method=method).iloc[1:],
        atol=1e-6,
    )


@pytest.mark.parametrize("method", ["profile", "score", "pseudo_score"])
def test_many_rows_equal_their_frequency_weights(method):
    """The repeated rows take the route that spares the information matrix."""
    many = DATA.loc[DATA.index.repeat(300)]
    family = BINOMIAL(sm.families.links.Probit())
    repeated = smf.glm("binary ~ x + g", many, family=family).fit()
    weighted = smf.glm(
        "binary ~ x + g", DATA, family=family, freq_weights=np.full(len(DATA), 300)
    ).fit()
    assert_allclose(
        ps.conf_int(repeated, method=method), ps.conf_int(weighted, method=method), atol=1e-8
    )


def test_the_pearson_scale_of_two_columns_counts_the_trials():
    shares = smf.glm("I(hits / 8) ~ x", DATA, family=BINOMIAL(), var_weights=np.full(len(DATA), 8))
    columns = smf.glm("hits + I(8 - hits) ~ x", DATA, family=BINOMIAL()).fit(scale="X2")
    with pytest.warns(ps.DataWarning, match="leaves out the trials"):
        assert_allclose(ps.compare(columns), ps.compare(shares.fit(scale="X2")), atol=1e-5)


@pytest.mark.parametrize("model", [sm.NegativeBinomial, sm.ZeroInflatedNegativeBinomialP])
@pytest.mark.filterwarnings("ignore::RuntimeWarning:statsmodels", "ignore:.*polished")
def test_alpha_can_reach_zero(model):
    response = DATA.hits * (DATA.status if model is not sm.NegativeBinomial else 1)
    results = model(response, X).fit(method="nm", disp=0, maxiter=3000)
    frame = ps.summary_frame(results, method="profile")
    assert list(frame.loc["alpha", ["lower", "lower_status"]]) == [0, "at a bound"]
    poisson = sm.Poisson if model is sm.NegativeBinomial else sm.ZeroInflatedPoisson
    expected = ps.conf_int(poisson(response, X).fit(disp=0, maxiter=300), method="profile")
    assert_allclose(frame.loc["x", ["lower", "upper"]].astype(float), expected.loc["x"], atol=1e-5)


def test_pseudo_score_cannot_see_a_dispersion():
    with pytest.warns(ps.BoundaryWarning, match="cannot see the dispersion 'alpha'"):
        limits = ps.conf_int(fit("nb2"), method="pseudo_score")
    assert list(limits[0].isna()) == [False, False, False, True]


def test_a_wrong_hessian_is_reported():
    with pytest.warns(ps.PseudoscoreWarning, match="Hessian is off"):
        ps.conf_int(fit("ZIP"), method="wald")


def test_multinomial_labels():
    results = fit("MNLogit")
    whole = ps.conf_int(results)
    assert ps.conf_int(results, cols="x").index.tolist() == [(c, "x") for c in "123"]
    assert_allclose(ps.conf_int(results, cols=[("2", "x")]), whole.loc[[("2", "x")]])
    assert ps.hypothesis_test(results, "x", method="profile").statistic == pytest.approx(
        results.llr
    )


def removed():
    results = logistic("x")
    results.remove_data()
    return results


@pytest.mark.parametrize(
    ("build", "method", "message"),
    [
        (removed, "score", "remove_data"),
        (lambda: sm.Logit(DATA.binary, X).fit_regularized(alpha=1, disp=0), "score", "regularised"),
        (lambda: sm.OLS(DATA["size"], X).fit_regularized(alpha=0.1), "score", "regularised"),
        (
            lambda: sm.GLM(DATA["size"], X).fit_regularized(alpha=0.1, refit=True),
            "score",
            "regularised",
        ),
        (lambda: sm.GLM(DATA["size"], X).fit_constrained("x = 0"), "score", "constrained"),
        (lambda: logistic("x", cov_type="HC0"), "profile", "robust.*score"),
        (lambda: fit("PHReg"), "pseudo_score", "Use one of 'wald', 'profile', 'score'"),
        (lambda: fit("gamma"), "power_divergence", "Use one of"),
        (lambda: sm.QuantReg(DATA["size"], X).fit(), "score", "QuantReg is not supported"),
        (lambda: sm.Logit(DATA.binary, X), "score", "not its results"),
    ],
)
def test_unusable_fits_are_named(build, method, message):
    with pytest.raises(ValueError, match=message):
        ps.conf_int(build(), method=method)


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_formula_engines(engine, monkeypatch):
    if engine == "formulaic" or sm.__version__ >= "0.15":
        pytest.importorskip("statsmodels.formula._manager")
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", engine)
    data = DATA.assign(arm=np.array(list("abcd"))[DATA.grade])
    results = smf.logit("binary ~ arm + np.exp(x)", data).fit(disp=0)
    assert ps.hypothesis_test(results, "arm").df == 3
    new = data.iloc[[7, 3]]
    assert_allclose(ps.conf_pred(results, new)["mean"], results.predict(new))
    with pytest.raises(ValueError, match="cannot be evaluated"):
        ps.conf_pred(results, new.assign(arm="z"))
