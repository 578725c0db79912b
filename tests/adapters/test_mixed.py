"""statsmodels' MixedLM."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.regression.mixed_linear_model import MixedLMParams

import pseudoscore as ps
from pseudoscore.numerics.differences import jacobian
from pseudoscore.verbs.reading import analysis_of
from tests.references import mixed
from tests.references.data import read

pytestmark = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ConvergenceWarning"
)
SLEEP = read("sleepstudy").assign(bend=lambda d: (d.Days - 4.5) ** 2)
COMPONENTS = {"estimand": "variance_components"}
quietly = pytest.mark.filterwarnings("ignore")


def sleep(effects="~ Days", formula="Reaction ~ Days", data=SLEEP, **options):
    return smf.mixedlm(formula, data, groups="Subject", re_formula=effects).fit(**options)


def oats(**options):
    data = read("oats").drop([0, 1, 8, 29])
    shape = {"groups": "Block", "re_formula": "1", "vc_formula": {"plot": "0 + C(Variety)"}}
    return smf.mixedlm("yield_ ~ nitro + Variety", data, **shape).fit(**options)


@pytest.mark.parametrize("make", [oats, lambda **x: sleep("~ Days + bend", **x)])
@pytest.mark.parametrize("reml", [False, True])
@quietly
def test_the_likelihood_is_statsmodels_own_and_its_derivatives_are_exact(make, reml):
    fit = make(reml=reml, maxiter=3, method="bfgs")
    adapter = analysis_of(fit, {}).model
    plain = adapter.problem.likelihood
    likelihood, zero = plain.with_responses(plain.responses, reml), np.zeros(1, int)

    def part(i):
        return lambda point: likelihood.derivatives(zero, point[None])[i][0]

    points = plain.start() + np.random.default_rng(0).normal(0, 0.2, (2, plain.size))
    assert_allclose(part(1)(points[0]), jacobian(part(0), points[0]), atol=1e-5)
    assert_allclose(part(2)(points[0]), -jacobian(part(1), points[0]), atol=1e-4)
    gaps = []
    for point in points:  # statsmodels' has the fixed effects and the scale maximised out
        free = np.r_[: plain.width, -1]
        for _ in range(30):
            step = np.linalg.solve(part(2)(point)[np.ix_(free, free)], part(1)(point)[free])
            point[free] += step / max(1, 3 * np.abs(step).max())
        shown = np.array(
            [row.function(adapter.parameters.basis @ point) for row in adapter.derived()]
        )
        packed = MixedLMParams.from_packed(shown, fit.model.k_fe, fit.model.k_re, False, True)
        gaps.append(fit.model.loglike(packed) - part(0)(point))
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-6)


def test_profile_limits_are_lme4_s_from_either_fit():
    lme4 = [[14.381, 37.716], [3.801, 8.753], [-0.4815, 0.6850], [22.898, 28.858]]
    for reml in (True, False):
        assert_allclose(ps.conf_int(sleep(reml=reml), method="profile", **COMPONENTS), lme4, 2e-4)


def test_wald_and_the_labels_are_statsmodels_own():
    fit = sleep()
    pd.testing.assert_frame_equal(ps.conf_int(fit, method="wald"), fit.conf_int())
    assert_allclose(ps.summary_frame(fit, method="wald").pvalue, fit.pvalues)


def test_a_balanced_one_way_layout_has_closed_forms():
    data = SLEEP.query("Subject < 334 and Days < 4")
    fit, means = sleep("~ 1", "Reaction ~ 1", data), data.groupby("Subject").Reaction.mean()
    count, error = len(means), means.sem()
    limits = ps.summary_frame(fit, cols=0, method="modified_score")[["df", "lower", "upper"]]
    assert_allclose(
        limits, [[count - 1, *stats.t.interval(0.95, count - 1, means.mean(), error)]], 1e-6
    )
    # The score statistic is K x / (1 + x), with x the squared distance over the means' variance.
    half = means.std(ddof=0) / np.sqrt(count / stats.chi2.ppf(0.95, 1) - 1)
    with pytest.warns(ps.SparseDataWarning, match="'Intercept'.*modified_score"):
        assert_allclose(ps.conf_int(fit, cols=0), [means.mean() + np.array([-half, half])], 1e-6)
    ratio = ps.conf_int(fit, method="profile", cols=1)
    for estimand in ("icc", "Subject Var / (1 + Subject Var)"):
        assert_allclose(
            ps.conf_int(fit, method="profile", estimand=estimand), ratio / (1 + ratio), 1e-5
        )


@pytest.mark.filterwarnings("error::pseudoscore.SparseDataWarning")
def test_the_score_test_of_a_correlation_uses_the_expected_information():
    data = SLEEP.rename(columns={"Reaction": "y", "Days": "x", "Subject": "group"})
    data = data.assign(y=data.y / 25)
    fit = mixed.fit(data)
    point = mixed.best(data, [[1, 0.2, 0.5, 1, 10, 0.4]], 2, 0.5).x
    score = jacobian(lambda x: mixed.loglike(data, np.r_[x, point[4:]]), point[:4])
    slopes = np.moveaxis(jacobian(lambda x: mixed.covariance(data, x), point[:4]), -1, 0)
    turned = np.linalg.inv(mixed.covariance(data, point[:4])) @ slopes
    expected = score @ np.linalg.solve(np.einsum("kij,lji->kl", turned, turned) / 2, score)
    test = ps.hypothesis_test(fit, "group x x Corr = 0.5", **COMPONENTS)
    assert test.statistic == pytest.approx(expected, 1e-3)
    ps.conf_int(fit)  # eighteen groups are not few


def test_a_joint_test_is_lmertest_s():
    test = ps.hypothesis_test(oats(), "Variety", method="modified_score")
    assert_allclose(
        [test.df_denom, test.statistic, test.pvalue], [9.517706, 1.205042, 0.341586], 1e-3
    )


def test_anova_compares_fixed_and_random_effects():
    large, small, flat = (
        sleep(reml=False),
        sleep("~ 1", reml=False),
        sleep("~ 1", "Reaction ~ 1", reml=False),
    )
    for other, df in ((small, 2), (flat, 3)):
        table = ps.anova(sleep(), other, method="profile")
        assert_allclose(table.iloc[0, :2], [2 * (large.llf - other.llf), df], 1e-4)
    assert ps.anova(large, small).pvalue.item() < 1e-6
    assert list(ps.anova(large).index) == ["Days"]


@pytest.mark.parametrize("seed", [0, 6, 12])
def test_estimates_on_the_bounds_are_ordinary(seed):
    assert mixed.fault(seed, compare=True) is None


@quietly
def test_a_covariance_passes_through_zero():
    """Its estimate is just above 0, where one SD vanishes and the correlation must change sign."""
    fit = mixed.fit(mixed.sample(47), maxiter=20, method="bfgs")
    assert ps.conf_int(fit, cols="group x x Cov").iloc[0, 0] < -0.1


@quietly
def test_a_variance_at_zero():
    data = pd.DataFrame(
        {"Reaction": [1, 2, 4, 2, 4, 1, 4, 1, 2.5] * 2, "Subject": np.arange(18) // 3}
    )
    frame = ps.summary_frame(sleep("~ 1", "Reaction ~ 1", data), method="profile", **COMPONENTS)
    assert frame.estimate.iloc[0] == frame.lower.iloc[0] == 0

    def deviance(spread):
        sums = data.Reaction.groupby(data.Subject).agg(["mean", "var"])

        def at(log):
            inner, outer = np.exp(log), np.exp(log) + 3 * spread**2
            return (
                12 * log
                + 6 * np.log(outer)
                + 2 * sums["var"].sum() / inner
                + 18 * sums["mean"].var(ddof=0) / outer
            )

        return optimize.minimize_scalar(at).fun

    assert deviance(frame.upper.iloc[0]) - deviance(0) == pytest.approx(3.841459, 1e-5)


def test_effects_predictions_and_coverage():
    fit = sleep()
    slope = ps.conf_int(fit, cols="Days", **{"method": "modified_score"})
    assert_allclose(
        ps.conf_int(fit, estimand=ps.Effect("Days"), method="modified_score"), slope, 1e-6
    )
    assert_allclose(
        ps.conf_pred(fit, {"Days": [0]}).iloc[0, 1:], ps.conf_int(fit, cols=0).iloc[0], 1e-6
    )
    table = ps.coverage(fit, methods="modified_score", cols="Days", reps=300, seed=0)
    assert 0.91 < table.coverage.item() < 0.99


@quietly
def test_what_cannot_be_refitted_is_named():
    with pytest.raises(ValueError, match="lone random intercept"):
        ps.conf_int(sleep(), estimand="icc")
    free = MixedLMParams.from_components(np.ones(2), np.eye(2))
    with pytest.raises(ValueError, match="free=.*vc_formula"):
        ps.conf_int(sleep(free=free))


@pytest.mark.parametrize("limit", ["MAX_COLUMNS", "MAX_ENTRIES"])
def test_too_many_random_effects_are_refused(limit, monkeypatch):
    monkeypatch.setattr(f"pseudoscore.adapters.mixed.{limit}", 1)
    with pytest.raises(ValueError, match="2 random effects.*groups="):
        ps.conf_int(sleep())
