"""Expressions, functions and standardised effects of regressions."""

import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pseudoscore as ps
from tests.adapters import fits
from tests.references import standardised
from tests.references.data import read

Binomial = sm.families.Binomial
NODAL = read("nodal")
WINE = ps.datasets.wine().assign(bitter=lambda d: 1 * (d.rating > 2), z=np.cos(np.arange(72)))
CUTOFF = stats.chi2.ppf(0.95, 1)
INVARIANT = ["profile", "score", "pseudo_score", "modified_score", "rstar"]
quietly = pytest.mark.filterwarnings("ignore")


def nodal():
    return smf.logit("r ~ aged + stage + xray + acid", NODAL).fit(disp=0)


def moths(formula="dead + alive ~ male + ldose", **columns):
    return smf.glm(formula, ps.datasets.budworm().assign(**columns), family=Binomial()).fit()


def arms(first, second, size=20):
    data = {"arm": ["b", "a"], "yes": [first, second], "no": [size - first, size - second]}
    return smf.glm("yes + no ~ arm", pd.DataFrame(data), family=Binomial()).fit()


def delta(fit, estimand, **options):
    frame = ps.summary_frame(fit, method="wald", estimand=estimand, **options)
    return frame[["estimate", "std_err"]].to_numpy()


@pytest.mark.parametrize("model", [smf.logit, smf.probit, smf.poisson])
def test_wald_is_get_margeff(model):
    fit = model("bitter ~ temp + z", WINE).fit(disp=0)
    theirs = fit.get_margeff(dummy=True)
    ours = delta(fit, [ps.Effect("temp"), ps.Effect("z")])
    assert_allclose(ours, np.c_[theirs.margeff, theirs.margeff_se], 1e-6)


def test_each_category_s_slope_is_get_margeff():
    fit = smf.mnlogit("rating ~ z + bottle", WINE.assign(bottle=np.arange(72) % 5)).fit(disp=0)
    theirs = fit.get_margeff()
    assert_allclose(
        delta(fit, ps.Effect("z")), np.c_[theirs.margeff[0], theirs.margeff_se[0]], 1e-5
    )


@pytest.mark.parametrize("denominator", ["temp[T.warm]", "contact[T.yes]"])
def test_a_ratio_in_least_squares_is_fieller_s(denominator):
    fit = smf.ols("rating ~ temp + contact + z", WINE).fit()
    (a, b), v = (
        fit.params[["z", denominator]],
        fit.cov_params().loc[["z", denominator], ["z", denominator]].to_numpy(),
    )
    t = stats.t.ppf(0.975, fit.df_resid) ** 2
    roots = np.roots([b * b - t * v[1, 1], -2 * (a * b - t * v[0, 1]), a * a - t * v[0, 0]])
    assert_allclose(ps.conf_int(fit, estimand=f"z / {denominator}"), [np.sort(roots)], 1e-6)


@pytest.mark.parametrize("ratio", ["temp[T.warm] / z", lambda b: float(b["temp[T.warm]"]) / b.z])
def test_a_denominator_that_may_be_zero_leaves_one_limit(ratio):
    fit = smf.ols("rating ~ temp + z", WINE).fit()
    (_, a, b), v = fit.params, fit.cov_params().to_numpy()[1:, 1:]
    t = stats.t.ppf(0.975, fit.df_resid) ** 2
    roots = np.sort(
        np.roots([b * b - t * v[1, 1], -2 * (a * b - t * v[0, 1]), a * a - t * v[0, 0]])
    )
    with pytest.warns(ps.BoundaryWarning, match="unbounded.*denominator"):
        limits = ps.conf_int(fit, estimand=ratio)
    assert_allclose(limits, [[roots[1], np.inf] if a / b > roots[1] else [-np.inf, roots[0]]], 1e-6)


@pytest.mark.parametrize("method", INVARIANT)
def test_limits_follow_a_monotone_function(method):
    plain = ps.conf_int(nodal(), method=method, cols="xray").to_numpy()[0]
    estimands = ["exp(xray)", "expit(-xray)", lambda b: math.atan(b["xray"])]
    expected = [np.exp(plain), special.expit(-plain[::-1]), np.arctan(plain)]
    assert_allclose(ps.conf_int(nodal(), method=method, estimand=estimands), expected, 3e-6)


def test_a_function_s_range_can_end():
    low, high = ps.conf_int(nodal(), cols="aged").iloc[0]
    frame = ps.summary_frame(nodal(), estimand=["aged ** 2", "sqrt(-aged)"])
    assert_allclose(frame[["lower", "upper"]], [[0, low**2], [0, (-low) ** 0.5]], atol=1e-4)
    assert (frame.lower_status == "at a bound").all() and frame.pvalue.isna().all()
    assert -low > high > 0


def test_monotone_functions_of_an_infinite_coefficient():
    fit = smf.glm("HG ~ NV + PI + EH", ps.datasets.endometrial(), family=Binomial()).fit()
    low = ps.conf_int(fit, cols="NV").iloc[0, 0]
    with pytest.warns(ps.BoundaryWarning):
        limits = ps.conf_int(fit, estimand=["exp(NV)", "expit(NV)", "exp(-NV)"])
    expected = [[np.exp(low), np.inf], [special.expit(low), 1], [0, np.exp(-low)]]
    assert_allclose(limits, expected, atol=1e-5)


@pytest.mark.parametrize("compare", ["diff", "ratio"])
@quietly
def test_limits_agree_with_another_optimiser(compare):
    exog, truth, y = standardised.trial(60, 0.3, np.random.default_rng(3))
    fit, function = sm.Logit(y, exog).fit(disp=0), standardised.effect(exog, compare)
    for number, method in enumerate(["profile", "score"]):
        for limit in ps.conf_int(fit, method=method, estimand=ps.Effect("x1", compare))[0]:
            value = limit if compare == "diff" else np.log(limit)
            found = standardised.restricted(exog, y, function, value, [truth])[number]
            assert found == pytest.approx(CUTOFF, abs=1e-4)


@pytest.mark.parametrize("counts", [(7, 2), (5, 0), (0, 5), (0, 0), (20, 0), (20, 20), (20, 13)])
@pytest.mark.parametrize("compare", ["diff", "ratio", "odds-ratio"])
@quietly
def test_without_covariates_it_is_the_two_sample_interval(counts, compare):
    expected = ps.confint_proportions_2indep(
        counts[0], 20, counts[1], 20, compare=compare, correction=False
    )
    assert_allclose(
        ps.conf_int(arms(*counts), estimand=ps.Effect("arm", compare)), [expected], 1e-5
    )


@quietly
def test_an_arm_with_no_events_has_a_risk_of_exactly_zero():
    frame = ps.summary_frame(arms(20, 0), estimand=ps.Effect("arm", "mean"))
    low, high = ps.proportion_confint(0, 20)
    assert_allclose(frame[["estimate", "lower", "upper"]], [[0, low, high], [1, 1 - high, 1]], 1e-6)
    assert list(frame.index) == ["arm = a", "arm = b"]


def test_wald_under_separation_warns():
    with pytest.warns(ps.BoundaryWarning, match="delta method takes it as known"):
        ps.conf_int(arms(5, 0), method="wald", estimand=ps.Effect("arm"))


def test_a_frame_that_was_changed_after_the_fit_is_refused():
    data = WINE.copy()
    fit = smf.logit("bitter ~ temp * z", data).fit(disp=0)
    data["z"] = data.z.to_numpy()[::-1]
    with pytest.raises(ValueError, match="changed since the fit"):
        ps.conf_int(fit, estimand=ps.Effect("temp"))


def test_units_do_not_matter():
    plain, other = moths(), moths(ldose=lambda d: 2e9 + 1e6 * d.ldose)
    for estimand, shift, scale in ((ps.Effect("ldose"), 0, 1e-6), ("-Intercept / ldose", 2e9, 1e6)):
        limits = (ps.conf_int(other, estimand=estimand) - shift) / scale
        assert_allclose(limits, ps.conf_int(plain, estimand=estimand), 1e-6)


def test_transforms_interactions_groups_and_other_rows_follow_predict():
    formula = "bitter ~ C(temp, Treatment('warm')) * bs(z, df=4) + contact"
    fit = smf.glm(formula, WINE, family=Binomial()).fit()

    def risk(rows, **values):
        return fit.predict(rows.assign(**values)).mean()

    frame = ps.summary_frame(fit, estimand=ps.Effect("temp", "ratio", by="contact"))
    parts = [part for _, part in WINE.groupby("contact", observed=True)]
    assert_allclose(frame.estimate, [risk(x, temp="cold") / risk(x, temp="warm") for x in parts])
    assert frame.index[0] == "temp: cold / warm | contact = no"
    few = WINE.query("abs(z) < 0.9")[:9]
    ours = delta(fit, [ps.Effect("z", values=(0, 0.5), data=few), ps.Effect("z", data=few)])[:, 0]
    slope = (risk(few, z=few.z + 1e-6) - risk(few, z=few.z - 1e-6)) / 2e-6
    assert_allclose(ours, [risk(few, z=0.5) - risk(few, z=0.0), slope], 1e-6)


@pytest.mark.parametrize("population", [False, True])
def test_grouping_the_trials_changes_nothing(population):
    grouped = ps.datasets.budworm()
    long = pd.concat(
        [
            grouped.loc[grouped.index.repeat(grouped[x])].assign(y=y)
            for y, x in enumerate(["alive", "dead"])
        ]
    )
    single = smf.logit("y ~ male + ldose", long.reset_index()).fit(disp=0)
    effect = ps.Effect("male", population=population)
    assert_allclose(
        ps.conf_int(moths(), estimand=effect), ps.conf_int(single, estimand=effect), 1e-6
    )


def test_population_adds_the_variance_of_the_rows_effects():
    fit = smf.logit("bitter ~ temp * z", WINE).fit(disp=0)
    each = fit.predict(WINE.assign(temp="warm")) - fit.predict(WINE.assign(temp="cold"))
    fixed, sampled = (ps.Effect("temp", population=x) for x in (False, True))
    factor = 1 + each.var() / len(each) / delta(fit, fixed)[0, 1] ** 2
    for method in ("wald", "score", "modified_score"):
        expected = ps.conf_int(fit, method=method, estimand=fixed, design_effect=factor)
        assert_allclose(ps.conf_int(fit, method=method, estimand=sampled), expected, 1e-6)


def test_a_survey_s_weights_are_in_the_average():
    weights = 1 + WINE.judge % 3 + 4 * (WINE.z > 0)
    plain = smf.glm("bitter ~ temp + z", WINE, family=Binomial()).fit()
    weighted = smf.glm("bitter ~ temp + z", WINE, family=Binomial(), freq_weights=weights).fit()
    design, effect = ps.SurveyDesign(weights=weights, psu="judge"), ps.Effect("temp", "mean")
    expected = [
        np.average(weighted.predict(WINE.assign(temp=x)), weights=weights) for x in ("cold", "warm")
    ]
    assert_allclose(delta(plain, effect, design=design)[:, 0], expected, 1e-6)


INDEPENDENT = {"cov_struct": sm.cov_struct.Independence()}
CATEGORICAL = {
    "ordered": lambda: OrderedModel.from_formula("rating ~ temp + z", WINE, distr="logit").fit(
        method="bfgs", disp=0, gtol=1e-9
    ),
    "random": lambda: ps.RandomInterceptCumulativeLogit.from_formula(
        "rating ~ temp + z", WINE, groups="judge"
    ).fit(),
}


@pytest.mark.parametrize("name", CATEGORICAL)
def test_each_category_has_a_row(name):
    fit = CATEGORICAL[name]()
    warm, cold = (np.asarray(fit.predict(WINE.assign(temp=x))).mean(0) for x in ("warm", "cold"))
    assert_allclose(delta(fit, ps.Effect("temp"))[:, 0], warm - cold, atol=1e-6)
    # No effect on an end category is no effect at all, which is one way to have none on another.
    inner, end = (
        ps.hypothesis_test(
            fit, [np.eye(5)[x]], method="profile", estimand=ps.Effect("temp")
        ).statistic
        for x in (3, 4)
    )
    assert (
        end == pytest.approx(ps.anova(fit, method="profile").statistic["temp"])
        and inner < end + 1e-6
    )


@quietly
def test_the_categorical_gees_have_probabilities():
    data = WINE.assign(grade=WINE.rating.clip(2, 4))
    nominal = smf.nominal_gee("grade ~ z + temp", "judge", data, **INDEPENDENT).fit(
        ctol=1e-10, maxiter=500
    )
    assert_allclose(
        ps.conf_pred(nominal, method="wald")["mean"].unstack().iloc[:, :2].to_numpy().ravel(),
        nominal.fittedvalues,
    )
    ordinal = smf.ordinal_gee("grade ~ 0 + z", "judge", data, **INDEPENDENT).fit()
    above = np.reshape(np.asarray(ordinal.fittedvalues), (-1, 2))
    shares = ps.conf_pred(ordinal, which="prob", method="wald")["mean"].unstack()
    assert_allclose(shares, -np.diff(above, prepend=1, append=0), 1e-6)
    for fit in (nominal, ordinal):
        frame = ps.summary_frame(fit, estimand=ps.Effect("z", population=True))
        assert (
            len(frame) == 3
            and abs(frame.estimate.sum()) < 1e-9
            and (frame.lower < frame.upper).all()
        )


@quietly
def test_a_variable_follows_into_the_inflation():
    data = fits.DATA.assign(y=fits.fit("ZIP").model.endog)
    inflation = sm.add_constant(data[["x"]])
    fit = sm.ZeroInflatedPoisson.from_formula("y ~ x", data, exog_infl=inflation).fit(
        disp=0, gtol=1e-9, maxiter=500
    )
    means = [fit.predict(data.assign(x=x), exog_infl=inflation.assign(x=x)).mean() for x in (0, 1)]
    assert_allclose(delta(fit, ps.Effect("x", "mean", values=(0, 1)))[:, 0], means, 1e-5)


def test_the_verbs_agree_on_a_ratio():
    fit, ratio = nodal(), {"estimand": {"rr": ps.Effect("xray", "ratio")}}
    row = ps.summary_frame(fit, **ratio).iloc[0]
    for hypothesis in (row.lower, f"rr = {row.upper}", f"estimand = {row.upper}"):
        assert ps.hypothesis_test(fit, hypothesis, **ratio).pvalue == pytest.approx(0.05)
    coefficient = ps.hypothesis_test(fit, "xray").pvalue
    assert_allclose([row.pvalue, ps.hypothesis_test(fit, **ratio).pvalue], coefficient, 1e-6)
    curve = ps.profile(fit, method="score", values=[row.lower, row.upper], **ratio)
    assert_allclose(curve.to_frame().score, CUTOFF, 1e-5)
    assert ps.compare(fit, **ratio).plot().get_xscale() == "log"
    assert ps.coverage(fit, method="score", reps=40, seed=0, **ratio).coverage.item() > 0.8
    low, high = ps.conf_int(fit, method="bootstrap", reps=60, seed=1, alpha=0.4, **ratio).iloc[0]
    assert row.lower < low < row.estimate < high < row.upper


def test_estimands_can_be_combined():
    risks = {"estimand": {f"m{x}": ps.Effect("xray", "mean", values=x) for x in (0, 1)}}
    difference = ps.conf_int(nodal(), estimand=ps.Effect("xray"))
    assert_allclose(ps.conf_int(nodal(), contrasts="m1 - m0", **risks), difference, 1e-6)
    point = ps.conf_region(nodal(), points=3, **risks).to_frame().iloc[0, :2].tolist()
    assert ps.hypothesis_test(nodal(), point, **risks).pvalue == pytest.approx(0.05, abs=1e-5)


def test_a_linear_expression_is_a_contrast_even_for_the_exact_method():
    limits = ps.conf_int(nodal(), method="exact", estimand="(xray - acid) / 2 + 1")
    assert_allclose(limits, ps.conf_int(nodal(), method="exact", contrasts="xray - acid") / 2 + 1)


def test_aliased_columns_spare_what_is_estimable():
    fit = moths("dead + alive ~ male + ldose + twice", twice=lambda d: 2 * d.male)
    with pytest.warns(ps.BoundaryWarning, match="'male / ldose'.* aliased"):
        limits = ps.conf_int(fit, estimand=["male / ldose", "(male + 2 * twice) / ldose"])
    assert_allclose(
        limits, [[np.nan] * 2, ps.conf_int(moths(), estimand="male / ldose").iloc[0]], 1e-6
    )


@pytest.mark.parametrize(
    ("estimand", "message"),
    [
        ("__import__('os').getcwd()", "__import__.* is not"),
        ("xray.real", "is not"),
        ("xray if acid else aged", "'xray if acid else aged' is not"),
        ("xray ^ 2", r"\*\*"),
        ("x_ray / acid", "Did you mean 'xray'"),
        ("xray +", "cannot be read"),
        ("-" * 500 + "xray", "too deeply"),
        ("(" * 1000 + "xray" + ")" * 1000, "cannot be read"),
        ("xray + " * 1000 + "1", "too long"),
        ("9 ** 9 ** 9 * xray", "is inf"),
        ("log(-xray)", "is nan"),
        ("2", "no gradient"),
        (lambda b: round(b.xray), "no gradient"),
        (lambda b: b[["xray", "acid"]], "one number"),
        (lambda b: b["nothing"], "KeyError"),
        ([], "empty"),
        (3, "must be an expression"),
        (ps.Effect("grade"), "not a variable"),
        (ps.Effect("xray", by="nothing"), "not a column"),
    ],
    ids=lambda value: str(value)[:20] if isinstance(value, str) else "",
)
def test_a_bad_estimand_is_named(estimand, message):
    with pytest.raises(ValueError, match=message):
        ps.conf_int(nodal(), estimand=estimand)


def test_several_models_in_one_table():
    data = NODAL.rename(columns={"acid": "a<b_c"})
    small, large = (smf.logit(x, data).fit(disp=0) for x in ("r ~ xray", "r ~ xray + Q('a<b_c')"))
    table = ps.summary_col(
        [small, large], method="profile", exp=True, float_format="{:.2f}", model_names=["<i>", "B&"]
    )
    row = ps.summary_frame(large, method="profile", exp=True).loc["xray"]
    assert 0.001 < row.pvalue < 0.01 and f"{row.estimate:.2f}**\n" in str(table).replace(" ", "")
    assert f"({row.lower:.2f}, {row.upper:.2f})" in str(table)
    assert "&lt;i&gt;" in table.as_html() and "a<b" not in table.as_html()
    assert r"B\&" in table.as_latex() and r"b\_c" in table.as_latex()
