"""Exact regression and the conditional score test, against Kolassa's paper and enumeration."""

from itertools import product

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import special, stats
from scipy.stats.contingency import odds_ratio

import pseudoscore as ps
from pseudoscore.inference.exact import network
from pseudoscore.inference.exact.conditioning import Conditional, Split
from pseudoscore.numerics import lattice
from pseudoscore.verbs.reading import analysis_of

pytestmark = pytest.mark.filterwarnings(
    "ignore::pseudoscore.BoundaryWarning",
    "ignore::UserWarning:statsmodels",
    "ignore::RuntimeWarning:statsmodels",
)
BINOMIAL, POISSON = sm.families.Binomial, sm.families.Poisson
SARCOMA = smf.glm("y + I(n - y) ~ LI + SEX + AOP", ps.datasets.sarcoma(), family=BINOMIAL()).fit()


def conditional(results, positions):
    data = analysis_of(results, {}).model.sufficient_statistics()
    return Conditional(Split.of(data, np.eye(len(data.names))[positions]), np.zeros(len(positions)))


@pytest.mark.parametrize(
    ("names", "percents", "precision", "statistic", "volume", "points"),
    [
        # The paper prints the two matrices swapped, 24.796 for 6.239, and 0.75 for 0.729.
        (["SEX", "AOP"], [4.20, 4.41, 4.10], [[0.551, -0.072], [-0.072, 0.465]], 6.239, 39.098, 40),
        (["LI", "SEX"], [0.729, 1.24, 1.02], [[0.724, -0.122], [-0.122, 0.494]], 8.772, 47.082, 49),
    ],
)
def test_sarcoma_tables(names, percents, precision, statistic, volume, points):
    ways = [
        {"method": "exact"},
        {"method": "conditional_score", "correction": False},
        {"method": "conditional_score"},
    ]
    tests = [ps.hypothesis_test(SARCOMA, names, **way) for way in ways]
    assert_allclose([100 * test.pvalue for test in tests], percents, atol=0.01)
    assert_allclose([test.statistic for test in tests], statistic, atol=1e-3)
    mean, covariance = conditional(
        SARCOMA, [list(SARCOMA.params.index).index(n) for n in names]
    ).moments
    found, radius = np.linalg.inv(covariance), tests[0].statistic * (1 + 1e-9)
    assert_allclose(np.sort(found, None), np.sort(precision, None), atol=1e-3)
    assert np.exp(lattice.log_volume(found, radius)) == pytest.approx(volume, abs=5e-3)
    assert lattice.count_within(lattice.lines(mean, found, radius), radius) == points


def test_nine_objects_in_three_bins():
    exog = np.c_[np.ones(3), np.eye(3)[:, :2]]
    results = sm.GLM([6, 2, 1], exog, family=POISSON()).fit()
    values, logs = conditional(results, [1, 2]).distribution
    mean, covariance = conditional(results, [1, 2]).moments
    assert_allclose(covariance, [[2, -1], [-1, 2]])
    first, second = (values - mean).T
    statistics = 2 / 3 * (first**2 + first * second + second**2)
    assert (len(values), len(np.unique(statistics.round(9)))) == (55, 10)
    counts = np.rint(np.c_[first + 3, second + 3, 3 - first - second])
    assert_allclose(special.softmax(logs), stats.multinomial.pmf(counts, 9, [1 / 3] * 3))

    def pvalue(method, **options):
        return ps.hypothesis_test(results, "x1 = 0, x2 = 0", method=method, **options).pvalue

    def yarnold(value):
        grid = np.array(list(product(range(-9, 10), repeat=2)))
        inside = (2 / 3 * (grid**2).sum(1) + 2 / 3 * grid.prod(1) <= value + 1e-9).sum()
        return np.exp(-value / 2) * (
            1 - (inside - np.pi * value * np.sqrt(3)) / (2 * np.pi * np.sqrt(3))
        )

    assert pvalue("exact") == pytest.approx(special.softmax(logs)[statistics > 14 / 3 - 1e-9].sum())
    assert pvalue("conditional_score") == pytest.approx(yarnold(14 / 3))
    assert pvalue("conditional_score", mid_p=True) == pytest.approx(
        (yarnold(14 / 3) + yarnold(6)) / 2
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", ["exact", "mid_p"])
def test_limits_against_listing_every_response(seed, method):
    rng = np.random.default_rng(seed)
    exog = np.c_[
        np.ones(13),
        rng.integers(-1, 2, 13) / 2,
        rng.integers(0, 2, 13),
        rng.integers(1, 4, 13) * 0.1,
    ]
    response, offset = rng.integers(2, size=13), rng.normal(size=13) * (seed % 2)
    results = sm.GLM(response, exog, offset=offset, family=BINOMIAL()).fit()
    changes = np.array(list(product((0, 1), repeat=13))) - response
    for (position, side), limit in np.ndenumerate(ps.conf_int(results, method=method)):
        same = changes[(np.abs(changes @ np.delete(exog, position, 1)) < 1e-9).all(1)]
        steps = (same @ exog[:, position]).round(9) * (1 - 2 * side)
        if np.isinf(limit):
            assert steps.min() == 0
            continue
        chances = special.softmax(same @ (offset + limit * exog[:, position]))
        own = chances[steps == 0].sum() * (0.5 if method == "mid_p" else 1)
        assert chances[steps > 0].sum() + own == pytest.approx(0.025)
        test = ps.hypothesis_test(results, (np.eye(4)[position], limit), method=method)
        assert test.pvalue == pytest.approx(0.05)


def test_poisson_rates():
    results = sm.GLM([4, 11], [[1, 0], [1, 1.0]], exposure=[20, 30], family=POISSON()).fit()
    limits = np.exp(ps.conf_int(results, method="exact"))
    assert_allclose(limits[0], ps.confint_poisson(4, 20, "exact"))
    shares = np.array(stats.binomtest(11, 15).proportion_ci())
    assert_allclose(limits[1], shares / (1 - shares) * 20 / 30)
    total = ps.conf_int(results, method="mid_p", contrasts=[[1, 1]])
    assert_allclose(np.exp(total[0]), ps.confint_poisson(11, 30, "mid_p"))


def test_a_summary_shows_the_exact_test():
    frame = ps.summary_frame(SARCOMA, method="exact")
    assert_allclose(
        frame.loc["LI", ["lower", "upper"]].astype(float), [-np.inf, 0.161476], atol=1e-6
    )
    assert frame.pvalue["SEX"] == ps.hypothesis_test(SARCOMA, "SEX", method="exact").pvalue
    assert "exact conditional" in str(ps.summary(SARCOMA, method="exact"))


def test_approximate_moments_are_near_the_exact_ones(monkeypatch):
    rng = np.random.default_rng(0)
    exog = np.c_[np.ones(80), rng.integers(2, size=(80, 4))]
    results = sm.Logit(rng.binomial(1, special.expit(exog @ [-1, 1, 1, 0.7, -0.7])), exog).fit(
        disp=0
    )

    def statistic(method):
        return ps.hypothesis_test(results, "x3 = 0, x4 = 0.5", method=method).statistic

    exact = statistic("conditional_score")
    monkeypatch.setattr(network, "MAX_EDGES", 10)
    assert abs(statistic("conditional_score") - exact) < 0.1 * abs(statistic("score") - exact)


def test_what_cannot_be_done_is_named():
    rng = np.random.default_rng(0)
    response, group = rng.integers(2, size=400), rng.integers(2, size=400)

    def fit(*columns):
        return sm.Logit(response, np.c_[np.ones(400), group, *columns]).fit(disp=0)

    with pytest.raises(ValueError, match="'x2' is not on a lattice"):
        ps.conf_int(fit(rng.normal(size=400)), method="exact")
    with pytest.raises(ValueError, match="limit of"):
        ps.conf_int(fit(rng.integers(20, size=(400, 3))), method="exact")
    assert (
        0
        < ps.hypothesis_test(fit(rng.normal(size=400)), "x1", method="conditional_score").pvalue
        < 1
    )
    pinned = sm.Logit(
        [0, 1, 0, 1, 1, 0], np.c_[np.ones(6), [0, 1, 1, 0, 1, 0], 2 ** np.arange(6)]
    ).fit(disp=0)
    with pytest.raises(ValueError, match="degenerate"):
        ps.conf_int(pinned, method="exact", cols=1)
    with pytest.raises(ValueError, match="Use one of"):
        ps.conf_int(sm.Probit(response, group).fit(disp=0), method="exact")


@pytest.mark.parametrize("size", [30, 3000])
def test_weights_in_and_past_the_range_of_floats(size):
    table = np.array([[size // 3, size], [size // 2, size]])
    results = sm.GLM(table, [[1, 1], [1, 0]], sm.families.Binomial()).fit()
    limits = ps.conf_int(results, method="exact", cols=[1])
    assert_allclose(np.exp(limits[0]), odds_ratio(table).confidence_interval(), rtol=1e-7)
