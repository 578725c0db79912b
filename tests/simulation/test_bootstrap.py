"""The bootstrap, against SciPy's and against what each resampling plan implies."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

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


REFITS = {
    "nb2": lambda d: smf.negativebinomial("count ~ x + g", d, exposure=d.exposure),
    "MNLogit": lambda d: smf.mnlogit("grade ~ x", d),
    "ordered logit": lambda d: OrderedModel.from_formula("grade ~ x + C(g)", d, distr="logit"),
    "PHReg": lambda d: sm.PHReg(d["size"].round(), d[["x", "g"]], d.status, ties="efron"),
    "ConditionalLogit": lambda d: ConditionalLogit(d.binary, d[["x", "g"]], groups=d.index // 12),
    "Beta": lambda d: BetaModel.from_formula("share ~ x + g", d),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", REFITS)
def test_other_fits_against_a_loop_over_statsmodels(name):
    """The same seed draws the same subjects, or the same matched sets of 12."""
    size, start = 12 if name == "ConditionalLogit" else 1, np.ravel(fit(name).params, "F")
    estimates = []
    for picks in np.random.default_rng(0).integers(len(DATA) // size, size=(5, len(DATA) // size)):
        rows = DATA.iloc[(size * picks[:, None] + np.arange(size)).ravel()].reset_index(drop=True)
        refit = REFITS[name](rows).fit(start_params=start, method="bfgs", gtol=1e-8, disp=0)
        estimates.append(np.ravel(refit.params, "F")[1])
    limits = bootstrap(fit(name), cols=1, reps=5, alpha=0.4)
    assert_allclose(limits[0], np.quantile(estimates, [0.2, 0.8]), atol=1e-4)


@pytest.mark.parametrize(
    "model", [ps.MarginalCumulativeLogit, ps.GlobalOddsRatio, ps.RandomInterceptCumulativeLogit]
)
def test_our_models_against_a_loop_over_tables(model):
    """The same seed draws the same tables."""
    table = np.asarray(ps.datasets.gss())
    # The random-intercept model keeps its cells in the reverse order.
    order = slice(None, None, -1 if model is ps.RandomInterceptCumulativeLogit else 1)
    probs = table.ravel()[order] / table.sum()
    drawn = np.random.default_rng(0).multinomial(table.sum(), probs, 9)[:, order]
    estimates = [model.from_table(one.reshape(3, 3)).fit().params.iloc[-1] for one in drawn]
    limits = bootstrap(model.from_table(table).fit(), cols=-1, reps=9, alpha=0.3)
    assert_allclose(limits[0], np.quantile(estimates, [0.15, 0.85]), atol=1e-6)


def test_infinite_replicates_are_counted_and_kept():
    results = logistic(WINE.iloc[:32], "temp")
    with pytest.warns(ps.BoundaryWarning, match="of 2000 replicates.*infinite"):
        frame = ps.summary_frame(results, method="bootstrap", seed=0)
    assert frame.infinite_reps.iloc[1] > 50 and frame.upper_status.iloc[1] == "infinite"
