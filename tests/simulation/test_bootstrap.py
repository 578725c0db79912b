"""The bootstrap, against SciPy's and against what each resampling plan implies."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats

import pseudoscore as ps
from tests.adapters.fits import DATA, fit
from tests.robust.data import WINE, logistic


def bootstrap(results, **options):
    return np.asarray(ps.conf_int(results, method="bootstrap", **{"seed": 0} | options))


@pytest.mark.parametrize("kind", ["percentile", "basic", "bca"])
def test_against_scipy(kind):
    """One seed gives both the same resamples, so the limits agree to rounding error."""
    values = np.random.default_rng(1).lognormal(size=30)
    results = sm.GLM(values, np.ones(30), family=sm.families.Gamma(sm.families.links.Log())).fit(
        tol=1e-13
    )
    theirs = stats.bootstrap(
        [values],
        lambda x, axis: np.log(x.mean(axis)),
        n_resamples=999,
        method=kind,
        rng=np.random.default_rng(0),
    )
    assert_allclose(
        bootstrap(results, kind=kind, reps=999)[0], theirs.confidence_interval, atol=1e-7
    )


@pytest.mark.parametrize("kind", ["percentile", "basic", "bca"])
def test_the_pvalue_at_a_limit_is_alpha(kind):
    low = bootstrap(fit("gamma"), kind=kind, cols="x")[0, 0]
    test = ps.hypothesis_test(fit("gamma"), f"x = {low}", method="bootstrap", kind=kind, seed=0)
    assert test.pvalue == pytest.approx(0.05, abs=0.003)


def test_a_seed_gives_the_same_limits_on_any_workers():
    assert_allclose(bootstrap(fit("Logit"), n_jobs=2), bootstrap(fit("Logit")), rtol=1e-12)


def test_trials_and_frequency_weights_are_subjects():
    budworm = ps.datasets.budworm()
    results = smf.glm("dead + alive ~ male + ldose", budworm, family=sm.families.Binomial()).fit()
    assert_allclose(np.diff(bootstrap(results)), np.diff(results.conf_int()), rtol=0.15)
    weighted = smf.glm("size ~ x", DATA, freq_weights=np.full(len(DATA), 4)).fit()
    assert_allclose(
        np.diff(bootstrap(weighted)),
        np.diff(bootstrap(smf.glm("size ~ x", DATA).fit())) / 2,
        rtol=0.1,
    )


def test_whole_clusters_are_drawn():
    twice = DATA.loc[DATA.index.repeat(2)]
    clustered = smf.ols("size ~ x", twice).fit(
        cov_type="cluster", cov_kwds={"groups": twice.index.to_numpy()}
    )
    assert_allclose(
        bootstrap(clustered, kind="bca"),
        bootstrap(smf.ols("size ~ x", DATA).fit(), kind="bca"),
        atol=1e-7,
    )


def test_fixed_strata_keep_their_sizes():
    """Otherwise the group of one would be lost, and the slope with it."""
    results = ps.MeanResponse.from_table([[0, 1, 0], [9, 12, 9]]).fit()
    frame = results.summary_frame(method="bootstrap", contrasts="Intercept + row", seed=0, reps=200)
    assert_allclose(frame[["lower", "upper", "failed_reps"]], [[2, 2, 0]], atol=1e-6)


def test_a_survey_is_resampled_by_psu():
    results, design = smf.ols("rating ~ 1", WINE).fit(), ps.SurveyDesign(psu="judge", fpc=0.5)
    error = ps.summary_frame(results, design=design).std_err.iloc[0]
    assert np.ptp(bootstrap(results, design=design)) == pytest.approx(2 * 1.96 * error, rel=0.1)


@pytest.mark.parametrize(
    "name", ["nb2", "MNLogit", "ordered logit", "PHReg", "ConditionalLogit", "Beta"]
)
def test_other_fits_are_near_wald(name):
    wald = np.asarray(ps.conf_int(fit(name), method="wald", cols=1))
    assert_allclose(bootstrap(fit(name), cols=1, reps=40), wald, atol=0.4 * np.ptp(wald))


@pytest.mark.parametrize(
    "model", [ps.MarginalCumulativeLogit, ps.GlobalOddsRatio, ps.RandomInterceptCumulativeLogit]
)
def test_our_models_are_near_wald(model):
    results = model.from_table(ps.datasets.gss()).fit()
    wald = results.conf_int(cols=0).to_numpy()
    assert_allclose(
        bootstrap(results, cols=0, reps=200, kind="bca"), wald, atol=0.15 * np.ptp(wald)
    )


def test_infinite_replicates_are_counted_and_kept():
    results = logistic(WINE.iloc[:32], "temp")
    with pytest.warns(ps.BoundaryWarning, match="of 2000 replicates.*infinite"):
        frame = ps.summary_frame(results, method="bootstrap", seed=0)
    assert frame.infinite_reps.iloc[1] > 50 and frame.upper_status.iloc[1] == "infinite"
