"""Infinite estimates: 2,000 small samples, and each kind of model."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize
from scipy.special import xlogy
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pseudoscore as ps
from tests.references import likelihoods, separation
from tests.references.likelihoods import CRITICAL

from .fits import DATA

METHODS = ["profile", "score", "pseudo_score"]


def check_sample(seed):
    """Confirm one method's limits, and say whether the sample is separated."""
    logistic, exog, response = separation.sample(seed)
    family = sm.families.Binomial() if logistic else sm.families.Poisson()
    method, axes = METHODS[seed // 2 % 3], np.eye(exog.shape[1])
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        start = np.log(response.mean() + 0.5) * axes[0] * (not logistic)
        results = sm.GLM(response, exog, family=family).fit(start_params=start, maxiter=8)
        limits = ps.conf_int(results, method=method)
        assert not np.isnan(limits).any(), seed
        full = separation.predictor(logistic, exog, response, 0.0 * response)
        for (position, side), value in np.ndenumerate(limits):
            if np.isinf(value):
                direction = (2 * side - 1) * axes[position]
                assert separation.runs_off(logistic, exog, response, direction), seed
            else:
                found = separation.statistic(
                    method, logistic, exog, response, full, position, value
                )
                assert found == pytest.approx(CRITICAL, abs=1e-4), seed
    return np.isinf(limits).any()


@pytest.mark.parametrize("start", [0, 150])
def test_small_samples(start):
    assert sum(check_sample(seed) for seed in range(start, start + 150)) > 30


@pytest.mark.parametrize("seed", [10470, 12440])
def test_separated_rows_that_are_linearly_dependent(seed):
    assert check_sample(seed)


def test_endometrial_matches_r():
    """Offset refits with glm.fit, and statmod::glm.scoretest."""
    results = smf.glm(
        "HG ~ NV + PI + EH", ps.datasets.endometrial(), family=sm.families.Binomial()
    ).fit()
    with pytest.warns(ps.BoundaryWarning, match="'NV' is infinite"):
        table = ps.compare(results)
    assert_allclose(
        table.loc["NV"].iloc[1::2], [-np.inf, 1.2841118, 0.71044475, 0.75475521], atol=1e-6
    )
    assert_allclose(table["score"].iloc[0], [1.2203889, 7.4560074], atol=1e-6)


RARE = (np.arange(len(DATA)) < 6) * 1.0
EXOG = np.c_[RARE, DATA.x]


@pytest.mark.filterwarnings("ignore::UserWarning:statsmodels", "ignore::RuntimeWarning:statsmodels")
@pytest.mark.parametrize(
    "build",
    [
        lambda: sm.Probit(DATA.binary * (1 - RARE), np.c_[EXOG, 1 + 0 * RARE]),
        lambda: sm.NegativeBinomial(DATA["count"] * (1 - RARE), np.c_[EXOG, 1 + 0 * RARE]),
        lambda: sm.MNLogit(np.where(RARE, 2 * DATA.g, DATA.grade % 3), np.c_[EXOG, 1 + 0 * RARE]),
        lambda: OrderedModel(DATA.grade * (1 - RARE), EXOG, distr="logit"),
        lambda: sm.PHReg(DATA["size"], EXOG, DATA.status * (1 - RARE)),
        lambda: ConditionalLogit(DATA.binary * (1 - RARE), EXOG, groups=np.arange(len(DATA)) % 10),
        lambda: sm.ZeroInflatedPoisson(DATA.zeros * (1 - RARE), np.c_[EXOG, 1 + 0 * RARE]),
    ],
)
def test_a_group_without_events(build):
    model = build()
    results = (
        model.fit()
        if isinstance(model, sm.PHReg)
        else model.fit(method="bfgs", maxiter=500, disp=0)
    )
    position = getattr(model, "k_inflate", 0)
    with pytest.warns(ps.PseudoscoreWarning, match="infinite|polished"):
        frame = ps.summary_frame(results, method="profile")
    estimate, low, high = frame.iloc[position][["estimate", "lower", "upper"]]
    assert estimate == low == -np.inf and np.isfinite(frame.lower).sum() == len(frame) - 1
    start = np.asarray(results.params).ravel(order="F")
    best, restricted = (
        likelihoods.maximise(model.loglike, start, position, v) for v in (-25, high)
    )
    assert 2 * (model.loglike(best) - model.loglike(restricted)) == pytest.approx(
        CRITICAL, abs=1e-4
    )


@pytest.mark.filterwarnings("ignore::UserWarning:statsmodels", "ignore::RuntimeWarning:statsmodels")
def test_a_gap_between_cut_points_can_be_infinite():
    data = pd.DataFrame({"y": [0, 0, 1, 1, 1, 1, 2, 2], "x": [0, 0, 0, 0, 1, 1, 1, 1]})
    results = OrderedModel(data.y, data[["x"]], distr="logit").fit(disp=0)
    with pytest.warns(ps.PseudoscoreWarning, match="infinite|polished"):
        limits = ps.conf_int(results, method="profile")
    assert list(np.isinf(limits[1])) == [True, False, True] and np.isfinite(limits[0]).all()


@pytest.mark.filterwarnings("ignore::UserWarning:statsmodels", "ignore::RuntimeWarning:statsmodels")
@pytest.mark.parametrize(
    ("link", "counts", "expected"),
    [
        (sm.families.links.Identity, [[10, 0], [0, 20]], [0.7224672, 1.0]),
        (sm.families.links.Identity, [[0, 10], [0, 20]], [-0.16112516, 0.2775328]),
        (sm.families.links.Log, [[10, 0], [0, 20]], np.log([6.2063554, np.inf])),
    ],
)
def test_risks_on_the_edge_of_their_range(link, counts, expected):
    """Mee's and Koopman's intervals, from R's ratesci."""
    model = sm.GLM(
        np.array(counts), np.array([[1.0, 1], [1, 0]]), family=sm.families.Binomial(link())
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert_allclose(ps.conf_int(model.fit())[1], expected, atol=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning:statsmodels", "ignore:.*polished")
def test_a_log_binomial_fit_with_a_risk_of_one():
    x = np.linspace(0, 1, 30)
    y = np.r_[np.arange(24) % 3 == 2, np.ones(6)]
    exog = np.c_[1 + 0 * x, x, np.arange(30) % 2]
    results = sm.GLM(y, exog, family=sm.families.Binomial(sm.families.links.Log())).fit()

    def deviance(*constraints):
        def loss(params):
            linear = np.minimum(exog @ params, -1e-15)
            return -2 * (y @ linear + xlogy(1 - y, -np.expm1(linear)).sum())

        within = [LinearConstraint(exog, ub=0), *constraints]
        return minimize(loss, [-2, 1, 0], method="SLSQP", constraints=within, tol=1e-13).fun

    for (position, _), value in np.ndenumerate(ps.conf_int(results, method="profile")):
        held = LinearConstraint(np.eye(3)[position], value, value)
        assert deviance(held) - deviance() == pytest.approx(CRITICAL, abs=1e-5)
