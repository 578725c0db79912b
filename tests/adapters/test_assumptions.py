"""What is read from a statsmodels fit is the fit's own, whatever has happened to its model."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit

import pseudoscore as ps
from tests.adapters.fits import DATA, OTHERS, SLOPES, N, X, fit

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
families, GROUPS = sm.families, np.arange(N) // 4


def poisson(terms, scale=None, **options):
    return smf.glm(f"count ~ {terms}", DATA, family=families.Poisson(), **options).fit(scale=scale)


def negative_binomial(terms, alpha=1.0):
    return smf.glm(f"count ~ {terms}", DATA, family=families.NegativeBinomial(alpha=alpha)).fit()


def cox(terms, **options):
    return smf.phreg(f"size.round() ~ {terms}", DATA, **options).fit()


@pytest.mark.parametrize(
    ("make", "options", "cause"),
    [
        (poisson, {"offset": DATA.offset}, "offsets"),
        (poisson, {"exposure": DATA.exposure}, "exposures"),
        (poisson, {"var_weights": DATA.exposure}, "weights"),
        (poisson, {"scale": 2.0}, "fixed dispersions"),
        (negative_binomial, {"alpha": 0.5}, "alpha"),
        (cox, {"ties": "efron"}, "ties"),
        (cox, {"strata": GROUPS % 2}, "strata"),
    ],
)
def test_anova_refuses_fits_with_different_options(make, options, cause):
    assert ps.anova(make("x", **options), make("x + g", **options)).df.item() == 1
    with pytest.raises(ValueError, match=cause):
        ps.anova(make("x"), make("x + g", **options))


def unstructured():
    structure = sm.cov_struct.Stationary(max_lag=1, grid=True)
    return smf.gee("size ~ x", GROUPS, DATA, cov_struct=structure)


@pytest.mark.parametrize(
    ("model", "first", "later"),
    [
        (
            lambda: smf.glm("count ~ x", DATA, family=families.Poisson()),
            {"scale": "dev"},
            {"scale": "X2"},
        ),
        (
            lambda: smf.glm("count ~ x", DATA, family=families.Poisson()),
            {"scale": "X2"},
            {"scale": "dev"},
        ),
        (OTHERS["PHReg"], {}, {"groups": GROUPS}),
        (unstructured, {}, {"maxiter": 2, "start_params": np.array([90.0, 9.0])}),
    ],
)
def test_a_later_fit_of_the_model_changes_nothing(model, first, later):
    results = model().fit(**first)
    before = np.asarray(ps.conf_int(results))
    results.model.fit(**later)
    assert_allclose(ps.conf_int(results), before)


def test_sorting_the_frame_changes_nothing_or_is_noticed():
    data, design = DATA.assign(psu=GROUPS), ps.SurveyDesign(psu="psu")
    results = smf.logit("binary ~ g", data).fit(disp=0)
    own = ps.MeanResponse.from_formula("grade ~ g", data).fit()
    before = [ps.conf_int(one, design=design) for one in (results, own)]
    data.sort_values("x", inplace=True)
    assert_allclose(ps.conf_int(results, design=design), before[0])
    assert_allclose(ps.conf_int(results, design=ps.SurveyDesign(psu=GROUPS)), before[0])
    data.reset_index(drop=True, inplace=True)
    assert_allclose(ps.conf_int(own, design=design), before[1])
    with pytest.raises(ValueError, match="sorted or changed"):
        ps.conf_int(results, design=design)


@pytest.mark.parametrize("model", [sm.Logit, lambda y, x: sm.GLM(y, x, families.Binomial())])
def test_data_that_changed_under_the_model_are_noticed(model):
    results = model(DATA.binary.to_numpy(), X.to_numpy().copy()).fit(disp=0)
    results.model.exog[:, 1].sort()
    with pytest.raises(ValueError, match="changed or sorted"):
        ps.conf_int(results)


def test_a_family_with_another_likelihood_is_refused():
    class Doubled(families.Poisson):
        def _resid_dev(self, endog, mu):
            return 2 * super()._resid_dev(endog, mu)

    results = sm.GLM(DATA["count"], X, Doubled()).fit(cov_type="HC0")
    with pytest.raises(ValueError, match="own log-likelihood"):
        ps.conf_int(results)


def test_a_series_is_matched_by_label_after_rows_were_dropped():
    results = sm.Logit(DATA.binary, X.mask(X.x > 1.5), missing="drop").fit(disp=0)
    added = [
        ps.hypothesis_test(results, exog_extra=x)
        for x in (DATA.times.sort_values(), DATA.times[X.x <= 1.5].to_numpy())
    ]
    assert added[0] == added[1]


@pytest.mark.parametrize("kind", ["var_weights", "freq_weights"])
def test_weights_that_a_grouped_fit_has_are_used_once(kind):
    def limits(**options):
        model = smf.glm(
            "hits + I(7 + times - hits) ~ x", DATA, family=families.Binomial(), **options
        )
        return ps.conf_int(model.fit(), design=ps.SurveyDesign(weights="exposure", psu=GROUPS))

    assert_allclose(limits(**{kind: DATA.exposure}), limits(), atol=1e-6)


def test_an_offset_leaves_the_fitted_exposure_in_place():
    results = fit("poisson")
    band = ps.conf_pred(results, method="wald", offset=DATA.offset.sort_values())
    assert_allclose(band["mean"], results.fittedvalues)
    with pytest.warns(ps.DataWarning, match="exposure=1"):
        ps.conf_pred(results, DATA[:1], offset=0.0)


def test_inflation_covariates_are_read_only_as_they_were_fitted():
    inflation = sm.add_constant(np.log(DATA[["exposure"]]))
    model = sm.ZeroInflatedPoisson.from_formula("zeros ~ x", DATA, exog_infl=inflation)
    results = model.fit(disp=0, gtol=1e-9, maxiter=300)
    with pytest.raises(ValueError, match="exog_infl"):
        ps.conf_pred(results, DATA[:3])
    for which in ("mean", "mean-main", "prob-main", "linear"):
        band = ps.conf_pred(results, DATA[:3], method="profile", which=which, exog_infl=inflation)
        assert_allclose(band["mean"], results.predict(which=which)[:3], atol=1e-5)


def test_each_category_of_an_ordered_fit():
    results = fit("ordered logit")
    band = ps.conf_pred(results, DATA[:1], method="profile", which="prob")
    assert_allclose(band["mean"], np.ravel(results.predict(DATA[:1])), atol=1e-4)
    assert_allclose(
        band.iloc[0], ps.conf_pred(results, DATA[:1], method="profile").iloc[0], atol=1e-6
    )


@pytest.mark.parametrize("method", ["profile", "score"])
def test_each_category_of_a_marginal_model_is_a_function_of_its_table(method):
    results = ps.MarginalCumulativeLogit.from_table(ps.datasets.gss()).fit()
    band = results.conf_pred(method=method, which="prob")
    middle = results.conf_int(method=method, estimand=lambda p: p[1].sum())
    assert_allclose(band.iloc[1, 1:], middle.iloc[0], atol=1e-6)


@pytest.mark.parametrize("which", ["prob", "cumprob", "conditional", "linear"])
def test_random_intercept_predictions_centre_on_predict(which):
    results = ps.RandomInterceptCumulativeLogit.from_table(ps.datasets.gss()).fit()
    assert_allclose(
        results.conf_pred(method="wald", which=which)["mean"],
        np.ravel(results.predict(which=which)),
    )
    assert results.conf_pred(method="wald").columns.name == "at u = 0"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: smf.rlm("size ~ x", DATA).fit(), "RLM"),
        (lambda: smf.quantreg("size ~ x", DATA).fit(), "QuantReg"),
        (
            lambda: smf.gee("binary ~ x", GROUPS, DATA, family=families.Binomial()).fit_regularized(
                0.1
            ),
            "regularised",
        ),
        (
            lambda: sm.MNLogit(
                np.c_[DATA.share / 2, DATA.share / 2, 1 - DATA.share], X.to_numpy()
            ).fit(disp=0),
            "shares",
        ),
    ],
)
def test_other_fits_have_their_wald_limits_and_a_named_refusal(make, cause):
    results = make()
    with pytest.raises(ValueError, match=cause):
        ps.conf_int(results)
    if cause != "regularised":
        assert_allclose(ps.conf_int(results, method="wald"), results.conf_int())


def test_a_gee_is_no_likelihood_to_penalise():
    with pytest.raises(ValueError, match="GEE"):
        ps.fit_penalized(smf.gee("binary ~ x", GROUPS, DATA, family=families.Binomial()), "firth")


def test_generalised_least_squares_is_exact():
    results = sm.GLS(
        DATA["size"], X, sigma=0.4 ** np.abs(np.arange(N)[:, None] - np.arange(N))
    ).fit()
    assert_allclose(ps.conf_int(results, method="profile"), results.conf_int(), atol=1e-7)


def test_an_independent_nominal_gee_is_a_clustered_multinomial_fit():
    gee = smf.nominal_gee("times ~ x", GROUPS, DATA, cov_struct=sm.cov_struct.Independence()).fit()
    coded = smf.mnlogit("I(times % 3) ~ x", DATA).fit(
        cov_type="cluster", cov_kwds={"groups": GROUPS}, disp=0
    )
    assert_allclose(ps.conf_int(gee), ps.conf_int(coded), atol=1e-5)


def test_a_matched_bootstrap_on_two_workers():
    results = ConditionalLogit(DATA.binary, SLOPES, groups=GROUPS).fit()
    limits = [ps.conf_int(results, method="bootstrap", reps=50, seed=0, n_jobs=n) for n in (1, 2)]
    pd.testing.assert_frame_equal(*limits)


@pytest.mark.parametrize("kind", ["HC0", "HC1", "HC2", "HC3"])
def test_coverage_measures_the_fits_own_wald_interval(kind):
    """The same seed draws the same rows."""
    y, x = DATA["size"].to_numpy()[:14], X.to_numpy()[:14, :2]
    results = sm.OLS(y, x).fit(cov_type=kind)
    rows = np.random.default_rng(0).integers(14, size=(150, 14))
    limits = np.array([sm.OLS(y[i], x[i]).fit(cov_type=kind).conf_int(0.3)[1] for i in rows])
    table = ps.coverage(results, methods="wald", cols=1, alpha=0.3, reps=150, seed=0)
    truth = results.params[1]
    assert_allclose(
        table[["below", "above"]].iloc[0],
        [(limits[:, 1] < truth).mean(), (limits[:, 0] > truth).mean()],
    )
