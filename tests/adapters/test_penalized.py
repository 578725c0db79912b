"""Penalised fits, against R's rms and brglm2 and the firthmodels package."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import pseudoscore as ps
from tests.references import likelihoods
from tests.robust.data import WINE

CANCER = ps.datasets.endometrial().assign(band=lambda data: data.PI // 17)
SEPARATED = smf.logit("HG ~ NV + PI + EH", CANCER)
BANDED = smf.logit("HG ~ NV + EH + C(band)", CANCER)


def test_a_quadratic_penalty_matches_lrm():
    results = ps.fit_penalized(BANDED, 2)
    order = ["Intercept", "NV", "EH", "C(band)[T.1]", "C(band)[T.2]"]
    assert_allclose(
        results.params[order], [2.776868, 2.5637814, -2.1281993, -0.61949266, 0.10888996], atol=1e-6
    )
    assert_allclose(
        results.bse[order], [1.0138897, 1.0738044, 0.57414598, 0.53472776, 0.78785317], atol=1e-6
    )
    assert_allclose([results.effective_df, results.lr_chi2], [2.3628837, 48.658641], atol=1e-6)
    assert "penalised" in str(ps.summary(results)) and "Penalised" in str(results.summary())


@pytest.mark.parametrize(
    ("criterion", "penalty", "df"), [("aic", 1.21, 5.651), ("aicc", 1.925, 4.680)]
)
def test_the_chosen_penalty_matches_pentrace(criterion, penalty, df):
    """Which searched a grid with steps of 0.005."""
    results = ps.fit_penalized(smf.logit("bitter ~ temp + bottle + C(judge)", WINE), criterion)
    assert_allclose([results.penalty, results.effective_df], [penalty, df], atol=0.005)


def test_forms_of_the_penalty_agree_and_coding_does_not_matter():
    results = ps.fit_penalized(BANDED, {"NV": 1, "C(band)": 3})
    for penalty in ([3, 1, 0], [0, 3, 3, 1, 0], results.penalty_matrix):
        assert_allclose(ps.fit_penalized(BANDED, penalty).params, results.params)
    recoded = smf.logit("HG ~ C(band, Sum) + I(1000 * NV) + EH", CANCER)
    assert_allclose(ps.fit_penalized(recoded, [3, 1, 0]).predict(), results.predict())


def test_a_normal_model_is_ridge_regression():
    model = smf.glm("PI ~ NV + EH + I(2 * EH)", CANCER)
    exog, matrix = model.exog, np.diag([0.0, 5, 5, 5])
    assert_allclose(
        ps.fit_penalized(model, matrix).params,
        np.linalg.solve(exog.T @ exog + matrix, exog.T @ model.endog),
    )


@pytest.mark.parametrize(
    ("link", "estimates", "errors"),
    [
        (
            "Logit",
            [3.7745597, 2.9292734, -0.03475176, -2.6041639],
            [1.4886917, 1.5507637, 0.039578147, 0.77601764],
        ),
        (
            "Probit",
            [1.9582556, 1.7425826, -0.015737434, -1.4048914],
            [0.79827932, 0.79087275, 0.021232565, 0.4080711],
        ),
        (
            "CLogLog",
            [3.0862435, 1.7129293, -0.034850753, -2.2922405],
            [1.1178995, 0.80852645, 0.028757128, 0.62293842],
        ),
    ],
)
def test_firth_matches_brglm2(link, estimates, errors):
    family = sm.families.Binomial(getattr(sm.families.links, link)())
    results = ps.fit_penalized(smf.glm("HG ~ NV + PI + EH", CANCER, family=family), "firth")
    assert_allclose([results.params, results.bse], [estimates, errors], atol=2e-6)


def test_firth_poisson_matches_brglm2():
    results = ps.fit_penalized(smf.poisson("NV ~ PI + EH", CANCER), "firth")
    assert_allclose(results.params, [1.0853484, 0.0026141844, -2.2217331], atol=1e-6)


def test_firth_profile_limits_match_firthmodels():
    expected = [
        [1.0825371, 7.2092805],
        [0.6097244, 7.8546317],
        [-0.1244587, 0.0404555],
        [-4.3651832, -1.2327211],
    ]
    results = pickle.loads(pickle.dumps(ps.fit_penalized(SEPARATED, "firth")))
    assert_allclose(ps.conf_int(results), expected, atol=1e-5)


def test_quadratic_profile_limits():
    results = ps.fit_penalized(SEPARATED, 1)
    matrix, best = results.penalty_matrix.to_numpy(), results.params.to_numpy()

    def loglike(params):
        return SEPARATED.loglike(params) - params @ matrix @ params / 2

    for (position, _), value in np.ndenumerate(results.conf_int(method="profile")):
        drop = loglike(best) - loglike(likelihoods.maximise(loglike, best, position, value))
        assert 2 * drop == pytest.approx(likelihoods.CRITICAL, abs=1e-5)


def test_a_free_term_can_still_be_infinite():
    with pytest.warns(ps.BoundaryWarning, match="'NV' is infinite"):
        assert ps.fit_penalized(SEPARATED, {"EH": 1}).params["NV"] == np.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ps.fit_penalized(SEPARATED, -1), "0 or more"),
        (lambda: ps.fit_penalized(SEPARATED, "lasso"), "'firth'"),
        (lambda: ps.fit_penalized(SEPARATED, {"age": 1}), "'age'"),
        (lambda: ps.fit_penalized(SEPARATED, -np.eye(4)), "semidefinite"),
        (lambda: ps.fit_penalized(smf.glm("PI ~ EH", CANCER), "firth"), "known dispersion"),
        (lambda: ps.fit_penalized(smf.glm("PI ~ EH", CANCER).fit(), 1), "not its results"),
        (lambda: ps.fit_penalized(SEPARATED, 1).conf_int(method="score"), "penalised.*'profile'"),
    ],
)
def test_faults_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
