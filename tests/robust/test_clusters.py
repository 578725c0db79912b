"""Generalised score tests for robust fits and GEE."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pseudoscore as ps
from pseudoscore.verbs.reading import analysis_of
from tests.adapters.fits import DATA, OTHERS, fit
from tests.adapters.test_models import flat, outcome_probabilities
from tests.references import likelihoods
from tests.references.likelihoods import CRITICAL

from .data import WINE, logistic

STRUCTURES = {
    "independence": sm.cov_struct.Independence,
    "exchangeable": sm.cov_struct.Exchangeable,
    "autoregressive": lambda: sm.cov_struct.Autoregressive(grid=True),
    "stationary": lambda: sm.cov_struct.Stationary(max_lag=1, grid=True),
}


def trial(clusters=200, rows=3, seed=0):
    rng = np.random.default_rng(seed)
    cluster, visit = np.divmod(np.arange(clusters * rows), rows)
    latent = (
        rng.normal(size=clusters)[cluster]
        + 0.3 * visit
        + 0.5 * (cluster % 2)
        + rng.logistic(size=len(visit))
    )
    columns = {"id": cluster, "visit": visit, "arm": cluster % 2, "x": rng.normal(size=len(visit))}
    return pd.DataFrame(columns).assign(y=(latent > 0.5) * 1, grade=np.digitize(latent, [0, 1.5]))


def gee(data, right, structure, **options):
    family, structure = sm.families.Binomial(), STRUCTURES[structure]()
    return smf.gee(f"y ~ {right}", "id", data, family=family, cov_struct=structure, **options).fit(
        ctol=1e-10
    )


def boos(scores, information, position):
    """From each cluster's score, and minus the derivative of their sum."""
    efficient = scores @ np.linalg.inv(information)[position]
    return efficient.sum() ** 2 / (efficient**2).sum()


def restricted_gee(results, position, value):
    """The means, each cluster's part of the equations, and their expected slope."""
    model, free = results.model, np.arange(len(results.params)) != position

    def parts(nuisance):
        mean = expit(model.exog[:, free] @ nuisance + model.exog[:, position] * value)
        scores, bread = [], 0
        for number, rows in enumerate(model.group_indices.values()):
            spread = np.sqrt(mean[rows] * (1 - mean[rows]))
            working = model.cov_struct.covariance_matrix(mean[rows], number)[0] * np.outer(
                spread, spread
            )
            slopes = model.exog[rows] * spread[:, None] ** 2
            weighted = np.linalg.solve(working, slopes).T * (
                1 if model.weights is None else model.weights[rows]
            )
            scores.append(weighted @ (model.endog[rows] - mean[rows]))
            bread = bread + weighted @ slopes
        return mean, np.array(scores), bread

    return parts(
        optimize.fsolve(lambda b: parts(b)[1].sum(0)[free], results.params[free], xtol=1e-11)
    )


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.filterwarnings("ignore:weights not implemented")
def test_gee_score_limits(structure, weighted):
    data = trial(40, 4).drop(index=[3, 10, 11])
    results = gee(
        data, "arm + x", structure, weights=(1.0 + data.visit).to_numpy() if weighted else None
    )
    for (position, _), value in np.ndenumerate(ps.conf_int(results)):
        assert boos(*restricted_gee(results, position, value)[1:], position) == pytest.approx(
            CRITICAL, abs=1e-5
        )
    pd.testing.assert_frame_equal(ps.conf_int(results, method="wald"), results.conf_int())


def test_gee_pseudo_score_limits():
    data = trial()
    results = gee(data, "arm + visit", "exchangeable")
    limits = ps.conf_int(results, method="pseudo_score")
    for (position, _), value in np.ndenumerate(limits):
        mean, total = restricted_gee(results, position, value)[0].reshape(-1, 3), 0
        for arm in (0, 1):
            residuals = data.y.to_numpy().reshape(-1, 3)[arm::2] - mean[arm]
            covariance = residuals.T @ residuals / 100
            np.fill_diagonal(covariance, mean[arm] * (1 - mean[arm]))
            shift = results.fittedvalues.to_numpy().reshape(-1, 3)[arm] - mean[arm]
            total += 100 * shift @ np.linalg.solve(covariance, shift)
        assert total == pytest.approx(CRITICAL, abs=1e-5)
    shuffled = gee(data.sample(frac=1, random_state=0), "arm + visit", "exchangeable")
    assert_allclose(ps.conf_int(shuffled, method="pseudo_score"), limits, atol=1e-6)


def test_gee_pseudo_score_says_when_it_cannot_be_trusted():
    with pytest.raises(ValueError, match="too few clusters"):
        ps.conf_int(gee(trial(), "x", "exchangeable"), method="pseudo_score")
    with pytest.warns(ps.SparseDataWarning, match="only 15 clusters"):
        ps.conf_int(gee(trial(30), "arm + visit", "exchangeable"), method="pseudo_score")
    data = trial(400, 4).query("id % 4 < 2 or visit == 0")
    data = data.assign(y=data.groupby("id").y.transform("first").where(data.x < 1, data.y))
    with pytest.warns(ps.SparseDataWarning, match="times a chi-squared"):
        ps.conf_int(gee(data, "arm", "independence"), method="pseudo_score")


@pytest.mark.parametrize(
    ("structure", "expected", "tolerance"),
    [
        (
            "independence",
            [[-1.0730517, 2.1461033, 1.3897121], [0.3928757, 0.34942948, 0.36950727]],
            1e-7,
        ),
        # The two packages' estimates of the correlation differ by their degrees of freedom.
        (
            "exchangeable",
            [[-1.0893216, 2.1409274, 1.3873162], [0.39288909, 0.3476599, 0.36671633]],
            1e-3,
        ),
    ],
)
def test_gee_matches_geepack(structure, expected, tolerance):
    """The estimates and the sandwich that the tests rest on, not those that statsmodels reports."""
    results = gee(WINE.rename(columns={"bitter": "y", "judge": "id"}), "temp + contact", structure)
    analysis = analysis_of(results, {})
    problem = analysis.problem
    found = (
        analysis.parameters.basis @ problem.full.params[0],
        np.linalg.norm(analysis.parameters.basis @ analysis.variance.factor[0], axis=1),
    )
    assert_allclose(found, expected, atol=tolerance)


def test_gee_under_independence_is_the_clustered_glm():
    data = trial(30)
    clustered = smf.logit("y ~ arm + x", data).fit(
        disp=0, cov_type="cluster", cov_kwds={"groups": data.id}
    )
    assert_allclose(
        ps.conf_int(gee(data, "arm + x", "independence")), ps.conf_int(clustered), atol=1e-7
    )


@pytest.mark.parametrize(
    "structure",
    [sm.cov_struct.OrdinalIndependence, sm.cov_struct.Exchangeable, sm.cov_struct.Independence],
)
def test_ordinal_gee(structure):
    data = trial()
    results = sm.OrdinalGEE.from_formula(
        "grade ~ 0 + arm + visit", "id", data, cov_struct=structure()
    ).fit()
    limits = ps.conf_int(results)
    assert_allclose(
        ps.conf_pred(results, data.iloc[:2])["mean"], results.fittedvalues[:4], atol=1e-6
    )
    if structure is sm.cov_struct.OrdinalIndependence:
        ordered = OrderedModel(data.grade, data[["arm", "visit"]], distr="logit")
        ordered = ordered.fit(
            method="bfgs", disp=0, cov_type="cluster", cov_kwds={"groups": data.id}
        )
        assert_allclose(limits.iloc[2:], ps.conf_int(ordered).iloc[:2], atol=1e-3)
    else:
        parts = restricted_gee(results, 1, limits.iloc[1, 0])
        assert boos(*parts[1:], 1) == pytest.approx(CRITICAL, abs=1e-5)


@pytest.mark.parametrize("name", ["Probit", "Poisson", "nb2", "MNLogit", "ordered logit", "ZIP"])
def test_robust_fits_against_numerical_scores(name):
    groups, model = np.arange(len(DATA)) // 3, OTHERS[name]()
    options = {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    results = model.fit(start_params=flat(fit(name).params), method="bfgs", disp=0, **options)
    value = np.asarray(ps.conf_int(results, cols=1))[0, 1]
    params = likelihoods.maximise(model.loglike, flat(results.params), 1, value)
    rows = likelihoods.gradient(lambda p: model.loglikeobs(p).reshape(len(DATA), -1).sum(1), params)
    if probabilities := outcome_probabilities(name, model):
        information = likelihoods.expected_information(probabilities, params)
    else:
        information = -likelihoods.approx_hess3(params, model.loglike)
    assert boos(
        pd.DataFrame(rows).groupby(groups).sum().to_numpy(), information, 1
    ) == pytest.approx(CRITICAL, rel=2e-4)


def test_with_a_t_reference_a_mean_gets_the_t_interval():
    results = smf.ols("rating ~ 1", WINE).fit(
        cov_type="cluster", cov_kwds={"groups": WINE.judge}, use_t=True
    )
    means = WINE.groupby("judge").rating.mean()
    assert_allclose(ps.conf_int(results).iloc[0], stats.ttest_1samp(means, 0).confidence_interval())


def test_too_few_clusters():
    with pytest.warns(ps.SparseDataWarning, match="too few clusters"):
        limits = ps.conf_int(logistic(cov_type="cluster", cov_kwds={"groups": WINE.region}))
    assert np.isinf(limits).all(axis=None)
    with pytest.raises(ValueError, match="single cluster"):
        ps.conf_int(gee(trial(1, 30), "x", "independence"))


def test_an_infinite_estimate_has_no_sandwich():
    results = smf.glm("HG ~ NV + EH", ps.datasets.endometrial(), family=sm.families.Binomial()).fit(
        cov_type="HC0"
    )
    with pytest.warns(ps.BoundaryWarning, match="infinite"):
        assert list(ps.conf_int(results)[0].isna()) == [False, True, False]


def test_every_verb_works():
    data = trial(60)
    results = gee(data, "arm + x", "exchangeable")
    limits = ps.conf_int(results)
    assert_allclose(ps.summary_frame(results)[["lower", "upper"]], limits)
    assert "generalised" in str(ps.summary(results))
    assert_allclose(
        ps.conf_pred(results, {"arm": [0], "x": [0]}).iloc[0, 1:], expit(limits.iloc[0])
    )
    assert_allclose(
        ps.profile(results, "x", values=limits.loc["x"]).to_frame()["score"], CRITICAL, atol=1e-5
    )
    assert set(ps.conf_region(results, ["arm", "x"], points=6).to_frame().status) == {"found"}
    assert (abs(ps.coverage(results, reps=400, seed=0).coverage - 0.95) < 0.04).all()
    with pytest.raises(ValueError, match="'score'"):
        ps.conf_int(results, method="profile")


@pytest.mark.parametrize(
    "model", [ps.MarginalCumulativeLogit, ps.RandomInterceptCumulativeLogit, ps.MeanResponse]
)
def test_our_models_take_a_robust_covariance(model):
    """Doubling every subject within a cluster adds nothing, and the sandwich knows it."""
    data = trial(80)
    twice = pd.concat(
        [data.assign(twin=data.id), data.assign(twin=data.id + 100)], ignore_index=True
    )
    once = model.from_formula("grade ~ arm + visit", data, groups="id", time="visit").fit(
        cov_type="HC0"
    )
    doubled = model.from_formula("grade ~ arm + visit", twice, groups="twin", time="visit")
    clustered = doubled.fit(cov_type="cluster", cov_kwds={"groups": "id", "use_correction": False})
    assert_allclose(clustered.compare(), once.compare(), atol=1e-5)
    assert_allclose(clustered.bse, doubled.fit().bse * np.sqrt(2), rtol=0.2)
    with pytest.raises(ValueError, match="differs between the rows of one subject"):
        doubled.fit(cov_type="cluster", cov_kwds={"groups": "visit"})


def test_a_saturated_mean_response_has_the_sandwich_of_least_squares():
    options = {"cov_type": "cluster", "cov_kwds": {"groups": WINE.judge}}
    ours = ps.MeanResponse.from_formula("rating ~ temp * contact", WINE).fit(**options)
    assert_allclose(ours.bse, smf.ols("rating ~ temp * contact", WINE).fit(**options).bse)
