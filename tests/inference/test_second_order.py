"""The modified score and r*."""

import itertools
import warnings

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.miscmodels.ordinal_model import OrderedModel

import pseudoscore as ps
from pseudoscore.engine.problem import Restriction
from pseudoscore.engine.search.continuation import restricted_fit
from pseudoscore.inference.second_order.cumulants import cumulants
from pseudoscore.likelihoods.cells import ListedCells
from pseudoscore.likelihoods.logistic import LogisticLikelihood
from pseudoscore.verbs.reading import analysis_of
from tests.references.data import read

Z = stats.norm.ppf(0.975)
BINOMIAL = sm.families.Binomial()
MODIFIED = {"method": "modified_score"}


def nodal():
    return smf.logit("r ~ aged + stage + grade + xray + acid", read("nodal")).fit(disp=0)


def crowded():
    rng = np.random.default_rng(5)
    x = sm.add_constant(rng.normal(size=(90, 18)))
    return sm.Logit(1 * (rng.logistic(size=90) < 1.2 * x[:, 1]), x).fit(disp=0)


def terms_at(fit, column, value):
    """The package's m / sqrt(V), W / V and g, and the restricted estimates."""
    analysis = analysis_of(fit, {})
    basis = analysis.parameters.basis
    restriction = Restriction.of(basis[None, [column]], np.full((1, 1), value))
    restricted = restricted_fit(analysis.problem, restriction, np.zeros(1, int))
    _, variance, mean, lost, third = map(
        np.squeeze, cumulants(analysis.variance.null(restriction, restricted))
    )
    scaled = mean / variance**0.5, 1 + lost / variance, third / 6 / variance**1.5
    return scaled, basis @ restricted.params[0]


def enumerated(probabilities, params, column):
    """The same from every sample, through the expansion of the score at the nuisance estimate.

    With e = I^-1 u for the nuisance parameters, the efficient score there is U + U' e + U'' e e /
    2.
    """
    size, step = len(params), 1e-3
    samples = np.array(list(itertools.product(*map(range, map(len, probabilities(params))))))

    def loglike(point):
        return np.log(probabilities(point))[np.arange(samples.shape[1]), samples].sum(1)

    def slope(function):
        return lambda point: np.stack(
            [(function(point + h) - function(point - h)) / 2 / step for h in step * np.eye(size)],
            -1,
        )

    chance, score = np.exp(loglike(params)), slope(loglike)(params)
    second, third = slope(slope(loglike))(params), slope(slope(slope(loglike)))(params)
    information, others = score.T * chance @ score, np.arange(size) != column
    nuisance = np.zeros((size, size))
    nuisance[np.ix_(others, others)] = np.linalg.inv(information[np.ix_(others, others)])
    direction = np.eye(size)[column] - nuisance @ information[column]
    efficient, error = score @ direction, score @ nuisance
    variance = chance @ efficient**2
    mean = chance @ np.einsum("i,sij,sj->s", direction, second, error)
    mean += np.einsum("s,i,sijk,jk", chance, direction, third, nuisance) / 2
    # W adds, for each subject, the covariance of its efficient score with its own score.
    logs = slope(lambda point: np.log(probabilities(point)))(params)
    shared = np.einsum("nk,nk,nkj->nj", probabilities(params), logs @ direction, logs)
    lost = np.einsum("ni,ij,nj", shared, nuisance, shared)
    return mean / variance**0.5, 1 + lost / variance, chance @ efficient**3 / 6 / variance**1.5


X = np.c_[np.ones(7), [-1.5, -1, 0, 0.3, 0.5, 1, 2], [0, 1, 0, 1, 1, 0, 0]]


def binary_case(link):
    fit = sm.GLM([0, 1, 1, 0, 1, 0, 1], X, sm.families.Binomial(link)).fit()
    return fit, lambda b: np.c_[1 - link.inverse(X @ b), link.inverse(X @ b)]


def ordered_case():
    fit = OrderedModel([0, 1, 2, 0, 1, 0, 2], X[:, 1:], distr="logit").fit(method="bfgs", disp=0)
    return fit, lambda b: fit.model.predict(b, X[:, 1:])


def multinomial_case():
    fit = sm.MNLogit([0, 1, 2, 0, 1, 0, 2], X[:, :2]).fit(disp=0)
    return fit, lambda b: fit.model.predict(b.reshape(2, 2).T)


CASES = {
    "logit": lambda: binary_case(sm.families.links.Logit()),
    "cloglog": lambda: binary_case(sm.families.links.CLogLog()),
    "ordered": ordered_case,
    "multinomial": multinomial_case,
}


@pytest.mark.parametrize("name", CASES)
def test_the_cumulants_are_those_of_every_sample(name):
    fit, probabilities = CASES[name]()
    ours, params = terms_at(fit, 1, 0.8)
    assert_allclose(ours, enumerated(probabilities, params, 1), atol=2e-5)


def test_the_logistic_closed_form_is_the_sum_over_cells(monkeypatch):
    closed = ps.conf_int(nodal(), **MODIFIED)
    monkeypatch.setattr(LogisticLikelihood, "_block_cumulants", ListedCells._block_cumulants)
    assert_allclose(ps.conf_int(nodal(), **MODIFIED), closed, atol=1e-7)


@pytest.mark.parametrize(("count", "trials"), [(1, 12), (4, 10), (27, 30)])
def test_one_proportion_has_a_closed_form(count, trials):
    """count - n p = +-z sqrt(n p q) + (z^2 - 1)(1 - 2 p) / 6 is a quadratic in p."""
    shift = (Z**2 - 1) / 6
    centre, total = count - shift, trials - 2 * shift
    roots = np.roots([total**2 + Z**2 * trials, -2 * centre * total - Z**2 * trials, centre**2])
    fit = sm.GLM([[count, trials - count]], [[1.0]], BINOMIAL).fit()
    assert_allclose(stats.logistic.cdf(ps.conf_int(fit, **MODIFIED))[0], np.sort(roots), 1e-6)


def test_rstar_gives_the_published_interval_for_urea():
    """Brazzale and Davison (2008), Accurate parametric inference for small samples."""
    formula = "r ~ gravity + ph + osmo + cond + urea + calc"
    fit = smf.glm(formula, read("urine"), family=BINOMIAL).fit()
    assert_allclose(ps.conf_int(fit, method="rstar", cols="urea"), [[-0.0587, 0.0005]], atol=5e-5)


def test_rstar_of_a_count_is_its_formula():
    fit = sm.GLM([2, 3], [1, 1], sm.families.Poisson(), exposure=[0.5, 0.5]).fit()

    def root(mean):
        r = np.sign(5 - mean) * np.sqrt(2 * (5 * np.log(5 / mean) - 5 + mean))
        return r + np.log(np.log(5 / mean) * 5**0.5 / r) / r

    direct = [optimize.brentq(lambda m: abs(root(m)) - Z, *ends) for ends in ((1, 4), (6, 20))]
    assert_allclose(np.exp(ps.conf_int(fit, method="rstar"))[0], direct, 1e-6)


def test_under_separation_the_modified_score_exists_and_rstar_does_not():
    fit = smf.glm("HG ~ NV + PI + EH", ps.datasets.endometrial(), family=BINOMIAL).fit()
    low, high = ps.conf_int(fit, cols="NV", **MODIFIED).iloc[0]
    assert 0 < low < 2 and high == np.inf
    assert ps.hypothesis_test(fit, f"NV = {low}", **MODIFIED).pvalue == pytest.approx(0.05)
    with pytest.warns(ps.BoundaryWarning, match="does not exist.*modified_score"):
        assert ps.conf_int(fit, cols="EH", method="rstar").isna().all(axis=None)


def test_least_squares_with_clusters_is_clubsandwich():
    chicks = read("chicks").query("Chick % 4 == 1")
    model = smf.ols("weight ~ Time + C(Diet)", chicks)
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": chicks.Chick})
    expected = [
        [7.995715226, -17.3039320172, 33.21120738],
        [1.884615385, -40.6197020332, 60.93636870],
        [12.0, 5.7615786982, 10.36294570],
    ]
    frame = ps.summary_frame(fit, cols=[0, 2, "Time"], **MODIFIED)
    assert_allclose(frame[["df", "lower", "upper"]], expected, 1e-6)
    test = ps.hypothesis_test(fit, "C(Diet)", **MODIFIED)
    assert_allclose([test.statistic, test.pvalue], [4.361268669, 0.1699156708], 1e-6)


def test_a_survey_s_psus_are_its_clusters():
    """Equal weights, strata and rows outside the domain leave the clustered interval."""
    wine = ps.datasets.wine().assign(bitter=lambda d: 1 * (d.rating > 2), weight=3.0)
    wine = wine.assign(region=wine.judge % 3, inside=wine.judge > 1)
    design = ps.SurveyDesign(weights="weight", strata="region", psu="judge", domain="inside")
    fit = smf.glm("bitter ~ temp", wine, family=BINOMIAL).fit()
    part = smf.glm("bitter ~ temp", wine[wine.inside], family=BINOMIAL)
    clustered = part.fit(cov_type="cluster", cov_kwds={"groups": wine.judge[wine.inside]})
    assert_allclose(
        ps.conf_int(fit, design=design, **MODIFIED), ps.conf_int(clustered, **MODIFIED), 1e-6
    )
    assert "neither strata" in " ".join(ps.summary(fit, design=design, **MODIFIED).notes)


def test_the_default_warns_only_where_it_is_biased():
    with pytest.warns(ps.SparseDataWarning, match="'x1'.*modified_score"):
        ps.conf_int(crowded())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ps.conf_int(nodal())
        ps.conf_int(crowded(), **MODIFIED)


def test_too_few_clusters_name_the_modified_score_which_is_finite():
    wine = ps.datasets.wine().query("judge <= 3")
    fit = smf.glm("rating ~ temp", wine).fit(cov_type="cluster", cov_kwds={"groups": wine.judge})
    with pytest.warns(ps.SparseDataWarning, match="too few clusters.*modified_score"):
        ps.conf_int(fit)
    assert np.isfinite(ps.conf_int(fit, **MODIFIED)).all(axis=None)


def test_a_fit_without_the_method_lists_those_it_has():
    table = ps.GlobalOddsRatio.from_table(ps.datasets.gss()).fit()
    with pytest.raises(ValueError, match="not available.*'pseudo_score'"):
        ps.conf_int(table, **MODIFIED)
    with pytest.raises(ValueError, match="known scale.*'modified_score'"):
        ps.conf_int(smf.ols("rating ~ temp", ps.datasets.wine()).fit(), method="rstar")
