"""Every supported model against a restricted fit that shares no code with the package."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pseudoscore as ps
from tests.references import likelihoods
from tests.references.likelihoods import CRITICAL

from .fits import DATA, GLMS, OTHERS, SQUARES, fit


def flat(values):
    return np.asarray(values).ravel(order="F")


def limits(results, method, positions):
    found = np.asarray(ps.conf_int(results, method=method, cols=positions))
    return [(p, value) for p, pair in zip(positions, found, strict=True) for value in pair]


@pytest.mark.parametrize("name", GLMS)
def test_glm(name):
    results = fit(name)
    model, family = results.model, results.family
    weights = model.iweights * model.n_trials / results.scale
    variance = (lambda m: m * (1 - m)) if name.startswith("binomial") else family.variance

    def mean(params):
        return family.link.inverse(model.exog @ params + model._offset_exposure)

    def loglike(params):
        return -weights @ family._resid_dev(model.endog, mean(params)) / model.n_trials.max() / 2

    def score(params):
        slopes = likelihoods.gradient(mean, params)
        information = (slopes.T * weights / variance(mean(params))) @ slopes
        return likelihoods.score_statistic(loglike, params, information)

    def pearson(params):
        return weights @ ((results.mu - mean(params)) ** 2 / variance(mean(params)))

    def ratio(params):
        return 2 * (loglike(flat(results.params)) - loglike(params))

    for method, statistic in (("profile", ratio), ("score", score), ("pseudo_score", pearson)):
        for position, value in limits(results, method, [0, 2]):
            path = np.asarray(results.cov_params())[position] / results.bse.iloc[position] ** 2
            start = flat(results.params) + path * (value - results.params.iloc[position])
            restricted = likelihoods.maximise(loglike, start, position, value)
            assert statistic(restricted) == pytest.approx(CRITICAL, abs=2e-5)


def outcome_probabilities(name, model):
    """The chance of every outcome of every row, where the expected information is used."""
    if name in ("Logit", "Probit"):
        return lambda params: np.r_[model.predict(params), 1 - model.predict(params)]
    if name.startswith(("MNLogit", "ordered")):
        shape = (model.exog.shape[1], -1) if name.startswith("MN") else -1
        return lambda params: model.predict(params.reshape(shape, order="F")).ravel()
    if name not in ("Poisson", "geometric", "nb1", "nb2", "nbp"):
        return None

    def probabilities(params):
        counts, mean = np.arange(500)[:, None], model.predict(params[:3])
        if name == "Poisson":
            return stats.poisson.pmf(counts, mean).ravel()
        size = 1 if name == "geometric" else mean ** {"1": 1, "2": 0, "p": 0.5}[name[2]] / params[3]
        return stats.nbinom.pmf(counts, size, size / (size + mean)).ravel()

    return probabilities


@pytest.mark.parametrize("name", OTHERS)
def test_likelihood_models(name):
    results = fit(name)
    loglike, last = results.model.loglike, results.params.size - 1
    best = likelihoods.maximise(loglike, flat(results.params))
    for position, value in limits(results, "profile", [0, last]):
        restricted = likelihoods.maximise(loglike, best, position, value)
        assert 2 * (loglike(best) - loglike(restricted)) == pytest.approx(CRITICAL, abs=2e-5)
    probabilities = outcome_probabilities(name, results.model)
    for position, value in limits(results, "score", [1, last]):
        restricted = likelihoods.maximise(loglike, best, position, value)
        information = probabilities and likelihoods.expected_information(probabilities, restricted)
        if name == "Beta":
            # statsmodels 0.14 ignores the `observed` argument of this model's `hessian`.
            expected = copy.copy(results.model)
            expected.hess_type = "eim"
            information = -expected.hessian(restricted)
        statistic = likelihoods.score_statistic(loglike, restricted, information)
        assert statistic == pytest.approx(CRITICAL, rel=2e-4)


@pytest.mark.parametrize("name", ["Logit", "MNLogit", "ordered logit"])
def test_pseudo_score_compares_fitted_probabilities(name):
    results = fit(name)
    probabilities = outcome_probabilities(name, results.model)
    best = likelihoods.maximise(results.model.loglike, flat(results.params))
    for position, value in limits(results, "pseudo_score", [1, len(best) - 1]):
        restricted = probabilities(
            likelihoods.maximise(results.model.loglike, best, position, value)
        )
        pearson = ((probabilities(best) - restricted) ** 2 / restricted).sum()
        assert pearson == pytest.approx(CRITICAL, abs=2e-5)


@pytest.mark.parametrize("name", SQUARES)
@pytest.mark.parametrize("method", ["profile", "score", "pseudo_score"])
def test_least_squares_gives_t_and_f(name, method):
    results = fit(name)
    assert_allclose(ps.conf_int(results, 0.1, method=method), results.conf_int(0.1), rtol=1e-7)
    test = ps.hypothesis_test(results, "x = 0, g = 0", method=method)
    assert_allclose([test.statistic, test.pvalue], [results.fvalue, results.f_pvalue])


@pytest.mark.parametrize("name", GLMS | OTHERS | SQUARES)
def test_wald_is_statsmodels_own_and_nothing_is_changed(name):
    results = fit(name)
    before = {
        key: copy.copy(v)
        for key, v in vars(results.model).items()
        if isinstance(v, np.ndarray | float | bool)
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Hessian is off")
        ours, theirs = ps.conf_int(results, method="wald"), results.conf_int()
    assert type(ours) is type(theirs) and ours.shape == theirs.shape
    assert_allclose(ours, theirs, rtol=1e-9)
    if isinstance(ours, pd.DataFrame):
        pd.testing.assert_frame_equal(ours, theirs)
    assert "Tests and limits" in str(ps.summary(results, exp=True, cols=1))
    np.testing.assert_equal({key: vars(results.model)[key] for key in before}, before)


@pytest.mark.parametrize(
    "name", ["binomial Probit", "gamma", "OLS", "nb1", "MNLogit", "ordered logit", "ZIP", "Beta"]
)
def test_predictions_match_and_lie_inside_their_limits(name):
    results, new = fit(name), DATA.assign(const=1.0).iloc[:2]
    mean = np.asarray(results.predict())[:2]
    mean = mean.cumsum(1)[:, :-1] if name.startswith("ordered") else mean
    wide, narrow = (ps.conf_pred(results, new, alpha).to_numpy() for alpha in (0.05, 0.5))
    assert_allclose(wide[:, 0], mean.ravel(), rtol=1e-4)
    assert (
        np.diff([wide[:, 1], narrow[:, 1], wide[:, 0], narrow[:, 2], wide[:, 2]], axis=0) > 0
    ).all()


@pytest.mark.parametrize("model", ["MNLogit", "OrderedModel"])
def test_predictions_of_a_saturated_model_are_wilson_intervals(model):
    grade, counts = DATA.grade.to_numpy(), np.bincount(DATA.grade)
    if model == "MNLogit":
        results = sm.MNLogit(grade, np.ones((len(grade), 1))).fit(disp=0)
    else:
        results, counts = OrderedModel(grade, None).fit(disp=0), counts.cumsum()[:-1]
    expected = sm.stats.proportion_confint(counts, len(grade), method="wilson")
    assert_allclose(ps.conf_pred(results).iloc[: len(counts), 1:].T, expected, atol=1e-7)
