"""Estimates and limits on a bound, at infinity, or among several maxima."""

import copy

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import pseudoscore as ps
from pseudoscore.inference.method import METHODS
from pseudoscore.inference.pivots import Pivotal
from tests.adapters.fits import DATA, X, fit

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels", "ignore:The fit had not converged")


def test_with_no_overdispersion_the_limits_are_poissons():
    y = np.array([2, 3, 2, 3, 4, 2, 3, 3])
    limits = ps.conf_int(sm.NegativeBinomial(y, np.ones(8)).fit(disp=0))
    assert_allclose(limits[0], np.log(ps.confint_poisson(y.sum(), 8)), atol=1e-6)
    assert limits[1, 0] == 0


@pytest.mark.parametrize("name", ["nb2", "ZINB", "Logit", "PHReg"])
def test_a_fit_that_diverged_is_made_afresh(name):
    sound = fit(name)
    lost = copy.copy(getattr(sound, "_results", sound))
    lost.params, lost._cache = np.full(len(sound.params), np.nan), {}
    with pytest.warns(ps.ConvergenceWarning, match="neutral start"):
        limits = ps.conf_int(lost, method="profile", cols=1)
    assert_allclose(limits, ps.conf_int(sound, method="profile", cols=1), atol=1e-5)


def test_no_firth_limit_is_short_of_a_better_restricted_fit():
    rng = np.random.default_rng(1)
    exog = np.c_[np.ones(76), rng.normal(size=(76, 22))]
    y = 1.0 * (exog[:, 1:] @ rng.normal(size=22) > 0)

    def loss(b):
        p = special.expit(exog @ b)
        information = exog.T * (p * (1 - p)) @ exog
        hat = p * (1 - p) * (exog @ np.linalg.pinv(information) * exog).sum(1)
        value = (
            np.logaddexp(0, exog @ b).sum() - y @ exog @ b - np.linalg.slogdet(information)[1] / 2
        )
        return value, -exog.T @ (y - p + hat * (0.5 - p))

    results = ps.fit_penalized(sm.Logit(y, exog), "firth")
    top, limit = (
        results.params.to_numpy(),
        ps.conf_int(results, cols=6, alternative="larger", alpha=0.025).iloc[0, 0],
    )

    def held(free):
        value, gradient = loss(np.insert(free, 6, limit))
        return value, np.delete(gradient, 6)

    with np.errstate(all="ignore"):
        losses = [optimize.minimize(held, np.delete(top, 6) * x, jac=True).fun for x in (1, 1.5, 2)]
    assert max(losses) > min(losses) + 1e-3  # there are several maxima
    assert 2 * (min(losses) - loss(top)[0]) == pytest.approx(3.8415, abs=1e-3)


def test_a_limit_at_a_jump_is_approximate(monkeypatch):
    monkeypatch.setitem(METHODS, "stairs", None)

    class Stairs(Pivotal):
        name = title = "stairs"

        def chi_squared(self, null):
            return np.floor(METHODS["score"]().chi_squared(null))

    with pytest.warns(ps.ConvergenceWarning, match=r"approximate.*by up to 0\.(04|2)"):
        frame = ps.summary_frame(fit("Logit"), method="stairs", cols="x")
    assert frame.lower_status.item() == "approximate"
    assert ps.hypothesis_test(fit("Logit"), f"x = {frame.lower.item()}").statistic == pytest.approx(
        4
    )


def cramer(p):
    independent = p.sum(1)[:, None] * p.sum(0)
    return np.sqrt(((p - independent) ** 2 / independent).sum() / (min(p.shape) - 1))


@pytest.mark.parametrize("table", [[[11, 9], [10, 12]], [[10, 10], [6, 6]]])
def test_cramers_v_near_and_on_zero_is_the_size_of_a_correlation(table):
    signed = ps.table_conf_int(table, "correlation", method="profile")
    assert_allclose(
        ps.table_conf_int(table, cramer, method="profile"), [0, max(np.abs(signed))], atol=1e-5
    )


def test_an_infinite_estimate_under_a_users_link():
    class Own(sm.families.links.Link):
        def __call__(self, p):
            return special.logit(np.clip(p, 1e-12, 1 - 1e-12))

        def inverse(self, z):
            return special.expit(z)

        def deriv(self, p):
            return 1 / np.clip(p * (1 - p), 1e-12, None)

    def limits(link):
        family = sm.families.Binomial(link, check_link=False)
        results = smf.glm("HG ~ NV + PI + EH", ps.datasets.endometrial(), family=family).fit()
        with pytest.warns(ps.BoundaryWarning, match="'NV' is infinite"):
            return ps.conf_int(results, method="profile")

    assert_allclose(limits(Own()), limits(sm.families.links.Logit()), atol=1e-5)


def test_an_infinite_estimate_under_a_users_table_link():
    def logits(p):
        return np.log(np.c_[p[:, 0].sum(1) / p[:, 1].sum(1), p[..., 0].sum(1) / p[..., 1].sum(1)])

    table = [[[1, 0], [1, 4]], [[0, 0], [0, 9]], [[0, 0], [1, 5]]]
    exog = [[1, time, group, time * group] for group in range(3) for time in range(2)]
    with pytest.warns(ps.BoundaryWarning, match="'x3', 'x4' is infinite"):
        results = ps.ConstrainedMultinomial(table, link=logits, exog=exog, sampling="rows").fit()
    assert results.params.tolist()[2:] == [-np.inf, np.inf]


def test_marginal_homogeneity_in_a_large_sparse_table():
    """A linear constraint has one maximum, which Lagrange's conditions certify."""
    rng = np.random.default_rng(0)
    scores = stats.norm.cdf(rng.normal(size=(300, 1)) * 0.8 + rng.normal(size=(300, 3)) * 0.6)
    table = np.histogramdd(scores, 9, [(0, 1)] * 3)[0]
    margins = np.eye(9)[np.indices(table.shape).reshape(3, -1)]
    matrix = np.c_[margins[0] - margins[1], margins[0] - margins[2]][:, np.r_[:8, 9:17]]
    fitted = (
        ps.ConstrainedMultinomial(table, constraint=lambda p: p.ravel() @ matrix)
        .fit()
        .fittedvalues.ravel()
    )
    seen = table.ravel() > 0
    multipliers = np.linalg.lstsq(matrix[seen], table.ravel()[seen] / fitted[seen] - 1, rcond=None)[
        0
    ]
    assert_allclose(fitted * (1 + matrix @ multipliers), table.ravel(), atol=1e-5)
    assert np.abs(fitted @ matrix).max() < 1e-5 and (1 + matrix @ multipliers).min() > -1e-5


def test_a_piecewise_linear_function_is_not_taken_as_linear():
    """The size of a difference cannot be negative, though the difference can."""
    low, _ = ps.table_conf_int([[20, 11], [9, 20]], lambda p: ((p[0, 1] - p[1, 0]) ** 2) ** 0.5)
    assert low == 0


def test_sparse_tables_of_three_occasions_name_the_score():
    table = np.random.default_rng(0).multinomial(20, np.full(27, 1 / 27)).reshape(3, 3, 3)
    results = ps.MarginalCumulativeLogit.from_table(table).fit()
    for method in ("wald", "pseudo_score"):
        with pytest.warns(ps.SparseDataWarning, match="method='score'"):
            results.hypothesis_test("occasion", method=method)
    assert np.isfinite(results.conf_int(method="score")).all(axis=None)


def test_alike_psus_are_noticed():
    data = (
        DATA.iloc[np.tile(np.arange(30), 4)].assign(psu=np.repeat(np.arange(4), 30)).reset_index()
    )
    with pytest.warns(ps.PseudoscoreWarning) as caught:
        ps.conf_int(
            smf.logit("binary ~ x", data).fit(disp=0),
            method="pseudo_score",
            design=ps.SurveyDesign(psu="psu"),
        )
    assert any("all alike" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    "verb",
    [
        ps.anova,
        lambda results: ps.hypothesis_test(results, np.eye(6)[1]),
        lambda results: ps.conf_pred(results, X[:1].to_numpy()),
        lambda results: ps.conf_region(results, [0, 1], points=3),
        lambda results: ps.coverage(results, methods="score", cols=1, reps=2, seed=0),
    ],
)
@pytest.mark.filterwarnings("ignore::pseudoscore.ConvergenceWarning")
def test_three_clusters_are_too_few_in_every_verb(verb):
    model = sm.MNLogit(DATA.times.to_numpy(), X.to_numpy())
    results = model.fit(cov_type="cluster", cov_kwds={"groups": np.arange(len(X)) % 3}, disp=0)
    with pytest.warns(ps.SparseDataWarning, match="too few clusters"):
        verb(results)
