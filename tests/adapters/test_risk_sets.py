"""Firth's penalty and simulation for Cox and conditional logistic models."""

import warnings
from itertools import combinations

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, special, stats
from statsmodels.discrete.conditional_models import ConditionalLogit

import pseudoscore as ps
from pseudoscore.verbs.reading import analysis_of
from tests.references.data import read

OVARIAN = read("ovarian").assign(late=lambda d: 1 * ((d.fustat == 0) & (d.futime > 800)))


def matched():
    rng = np.random.default_rng(0)
    exog, y = (
        np.c_[rng.normal(size=30), np.zeros(30)],
        np.resize([1, 0, 0, 1, 0, 1, 0, 0, 0, 0], 30),
    )
    exog[[0, 5, 13], 1] = 1  # only cases are exposed
    return ConditionalLogit(y, exog, groups=np.arange(30) // 5)


def choices(model):
    """For each set, the summed covariates of every choice of its cases, and of the one observed."""
    for y, x in zip(model.endog.reshape(6, 5), model.exog.reshape(6, 5, 2), strict=True):
        yield x[list(combinations(range(len(y)), int(y.sum())))].sum(1), y @ x


def matched_terms(model, params):
    loglike, information = 0.0, 0.0
    for sums, seen in choices(model):
        loglike += seen @ params - special.logsumexp(sums @ params)
        information += np.cov(sums.T, aweights=special.softmax(sums @ params), ddof=0)
    return loglike, information


def cox(ties):
    return sm.PHReg(
        OVARIAN.futime // 100, np.c_[OVARIAN.age / 10, OVARIAN.late], OVARIAN.fustat, ties=ties
    )


def cox_terms(model, params):
    return model.loglike(params), -model.hessian(params)


@pytest.mark.parametrize(
    ("model", "terms"),
    [(matched(), matched_terms), (cox("breslow"), cox_terms), (cox("efron"), cox_terms)],
)
def test_firth_s_limits_under_a_monotone_likelihood(model, terms):
    def loss(params):
        loglike, information = terms(model, np.asarray(params, float))
        return -loglike - np.linalg.slogdet(information)[1] / 2

    fit, best = ps.fit_penalized(model, "firth"), optimize.minimize(loss, np.zeros(2), tol=1e-8)
    assert_allclose(fit.params, best.x, atol=1e-4)
    for limit in ps.conf_int(fit).iloc[1]:
        least = optimize.minimize_scalar(lambda x, limit=limit: loss([x, limit])).fun
        assert 2 * (least - best.fun) == pytest.approx(3.841459, abs=1e-4)
    assert "Firth" in str(fit.summary()) and fit.llr > 0


def test_simulated_sets_keep_their_cases_and_follow_the_model():
    model = matched()
    model = ConditionalLogit(model.endog, model.exog[:, :1], groups=model.groups)
    analysis, rng = analysis_of(model.fit(), {}), np.random.default_rng(0)
    likelihood, point = analysis.problem.likelihood, np.full((1, 1), 0.8)
    drawn = [likelihood.drawn(rng, point[0]) for _ in range(1500)]
    assert {one.blocks[0].cases.sum() for one in drawn} == {9}
    _, scores, information = zip(
        *(one.derivatives(np.zeros(1, int), point) for one in drawn), strict=True
    )
    assert_allclose([np.mean(scores), np.var(scores) / np.mean(information)], [0, 1], atol=0.15)


def test_simulated_survival_follows_the_fit():
    rng = np.random.default_rng(0)
    x, stratum, entry = rng.normal(size=300), np.arange(300) % 2, rng.uniform(0, 0.3, 300)
    failure, censoring = (
        entry + rng.exponential(np.exp(stratum - x)),
        entry + rng.uniform(0, 3, 300),
    )
    model = sm.PHReg(
        np.minimum(failure, censoring), x, failure < censoring, entry=entry, strata=stratum
    )
    fit = model.fit()
    analysis = analysis_of(fit, {})
    problems = [one.problem for one in analysis.model.simulate(rng, 60)]
    estimates = [(analysis.parameters.basis @ one.full.params[0]).item() for one in problems]
    assert np.mean(estimates) == pytest.approx(fit.params[0], abs=0.04)
    assert np.std(estimates) == pytest.approx(fit.bse[0], 0.25)
    assert np.mean([one.likelihood.data.status.mean() for one in problems]) == pytest.approx(
        model.status.mean(), abs=0.02
    )


def test_a_set_of_1200_rows_has_the_hypergeometric_s_penalised_limits():
    exposed, cases = np.arange(1200) < 500, np.zeros(1200, int)
    cases[:230], cases[500:770] = 1, 1
    model = ConditionalLogit(cases, 1.0 * exposed[:, None], groups=np.zeros(1200, int))
    limits = np.ravel(ps.conf_int(ps.fit_penalized(model, "firth"), method="profile"))
    counts = np.arange(501)

    def penalised(slope):
        logs = special.log_softmax(stats.hypergeom.logpmf(counts, 1200, 500, 500) + slope * counts)
        return logs[230] + np.log(np.cov(counts, aweights=np.exp(logs), ddof=0)) / 2

    best = -optimize.minimize_scalar(lambda slope: -penalised(slope), (0, 1)).fun
    assert_allclose([2 * (best - penalised(x)) for x in limits], 3.841459, atol=1e-4)


def test_cox_with_groups_has_the_robust_score_test():
    time, status, x = (OVARIAN[name].to_numpy(float) for name in ("futime", "fustat", "age"))
    groups, at_risk = np.arange(len(time)) % 13, time >= time[:, None]  # (failures, subjects)
    shares = at_risk / at_risk.sum(1, keepdims=True)
    gaps = x - (shares @ x)[:, None]
    residuals = status * gaps.diagonal() - status @ (shares * gaps)
    totals = np.bincount(groups, residuals)
    fit = sm.PHReg(time, x[:, None], status).fit(groups=groups)
    with warnings.catch_warnings(action="ignore", category=ps.SparseDataWarning):
        statistic = ps.hypothesis_test(fit, np.eye(1)).statistic
    assert statistic == pytest.approx(totals.sum() ** 2 / (totals**2).sum(), rel=1e-8)
