"""Count methods against their definitions, computed by brute force or by the regression engine."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.stats import proportion

import pseudoscore as ps

Z = stats.norm.isf(0.025)


def ranked_pvalue(mass, observed, method):
    """For each row of probabilities."""
    ranks = mass
    if method == "blaker":
        ranks = np.minimum(mass.cumsum(1), mass[:, ::-1].cumsum(1)[:, ::-1])
    return (mass * (ranks <= ranks[:, [observed]] * (1 + 1e-7))).sum(1)


@pytest.mark.parametrize("method", ["blaker", "minlike"])
@pytest.mark.parametrize("count", [1, 2, 7, 13])
def test_ranked_limits_are_the_ends_of_what_a_fine_grid_accepts(method, count):
    risks = np.linspace(0, 1, 40_001)
    mass = stats.binom.pmf(np.arange(32), 31, risks[:, None])
    accepted = risks[ranked_pvalue(mass, count, method) > 0.05]
    assert_allclose(ps.proportion_confint(count, 31, method=method), accepted[[0, -1]], 0, 2.6e-5)
    means = 25 * risks[::4]
    mass = stats.poisson.pmf(np.arange(90), means[:, None])
    accepted = means[ranked_pvalue(mass, count, method) > 0.05]
    assert_allclose(ps.confint_poisson(count, 1, method), accepted[[0, -1]], 0, 2.6e-3)


def corrected(score, variance, third):
    """The root of u + g (u^2 - 1) = Z that is near Z."""
    z, g = score / variance**0.5, third / (6 * variance**1.5)
    roots = np.roots([g, 1, -g - z])
    return roots[np.abs(roots - z).argmin()]


def test_scas_of_one_sample():
    for p, z in zip(ps.proportion_confint(3, 20, method="scas"), (Z, -Z), strict=True):
        variance = 20 * p * (1 - p)
        assert corrected(3 - 20 * p, variance, variance * (1 - 2 * p)) == pytest.approx(z)
    for mean, z in zip(ps.confint_poisson(4, 1, "scas"), (Z, -Z), strict=True):
        assert corrected(4 - mean, mean, mean) == pytest.approx(z)
    assert ps.proportion_confint(1, 20, 0.005, "scas")[0] == 0


@pytest.mark.parametrize("compare", ["diff", "ratio"])
def test_scas_of_two_proportions(compare):
    counts, sizes = np.array([7, 2]), np.array([20, 31])
    limits = ps.confint_proportions_2indep(7, 20, 2, 31, "scas", compare)
    for value, z in zip(limits, (Z, -Z), strict=True):
        slope, shift = (1, value) if compare == "diff" else (value, 0)
        second = optimize.minimize_scalar(
            lambda p, a=slope, b=shift: -stats.binom.logpmf(counts, sizes, [a * p + b, p]).sum(),
            bounds=(0, (1 - shift) / slope),
            options={"xatol": 1e-12},
        ).x
        p, weights = np.array([slope * second + shift, second]), np.array([1, -slope])
        spread = p * (1 - p) / sizes
        moments = (
            weights @ (counts / sizes - p),
            weights**2 @ spread * 51 / 50,
            weights**3 @ (spread * (1 - 2 * p) / sizes),
        )
        assert corrected(*moments) == pytest.approx(z, rel=1e-6)


@pytest.mark.parametrize("method", ["score", "profile", "wald"])
@pytest.mark.parametrize("data", [(9, 30, 4, 55), (2, 3, 9, 120)])
def test_two_rates_agree_with_poisson_regression(method, data):
    counts, times, exog = np.array(data[::2]), np.array(data[1::2]), np.array([[1.0, 1], [1, 0]])
    counts, times, exog = np.r_[counts, counts * 0], np.r_[times, times] / 2, np.r_[exog, exog]
    fit = sm.GLM(counts, exog, sm.families.Poisson(), exposure=times).fit()
    estimands = ["x1", "exp(const + x1) - exp(const)"]
    ratio, difference = np.asarray(ps.conf_int(fit, method=method, estimand=estimands))
    assert_allclose(ps.confint_poisson_2indep(*data, method), np.exp(ratio), 1e-4)
    assert_allclose(ps.confint_poisson_2indep(*data, method, "diff"), difference, 1e-4)


def test_two_rates_with_zero_counts():
    assert_allclose(ps.confint_poisson_2indep(0, 3, 0, 5, compare="diff"), [-(Z**2) / 5, Z**2 / 3])
    assert_allclose(ps.confint_poisson_2indep(0, 10, 30, 11), [0, 1.1 * Z**2 / 30])


@pytest.mark.parametrize("table", [[[12, 9], [3, 7]], [[1, 1], [7, 12]]])
def test_the_paired_ratio_agrees_with_the_engine(table):
    engine = ps.table_conf_int(table, lambda p: np.log(p[0].sum() / p[:, 0].sum()))
    assert_allclose(ps.confint_proportions_paired(table, compare="ratio"), np.exp(engine), 1e-6)


def test_concordant_pairs_leave_a_ratio_uncertain():
    low, high = ps.confint_proportions_paired([[10, 0], [0, 5]], compare="ratio")
    assert_allclose([low, high], [10 / (10 + Z**2), (10 + Z**2) / 10])


@pytest.mark.parametrize(("method", "share"), [("exact", 1), ("mid_p", 0.5)])
def test_the_exact_common_odds_ratio(method, share):
    strata = np.array([[3, 6, 0, 5], [5, 7, 2, 8], [0, 4, 0, 3], [6, 6, 4, 7]])
    limits = ps.confint_proportions_stratified(*strata.T, method=method, compare="odds-ratio")
    for odds, side in zip(limits, (slice(15, None), slice(14)), strict=True):
        mass = [1]
        for x1, n1, x2, n2 in strata:
            law = stats.nchypergeom_fisher(n1 + n2, n1, x1 + x2, odds)
            mass = np.convolve(mass, law.pmf(np.arange(n1 + 1)) if x1 + x2 else [1])
        assert mass[side].sum() + share * mass[14] == pytest.approx(0.025)


def test_many_strata_do_not_underflow():
    strata = [40] * 300, 100, 10, 100
    exact = ps.confint_proportions_stratified(*strata, method="mid_p", compare="odds-ratio")
    one = ps.confint_proportions_2indep(40, 100, 10, 100, "exact", "odds-ratio")
    assert exact.estimate == pytest.approx(one.estimate)
    assert np.sqrt(np.prod(exact)) == pytest.approx(one.estimate, rel=1e-3)


def test_newcombe_ratio_solves_its_defining_equation():
    (l1, l2), (u1, u2) = ps.proportion_confint([7, 3], [14, 17])
    a, b = 7 / 14, 3 / 17
    low, high = ps.confint_proportions_2indep(7, 14, 3, 17, "newcombe", "ratio")
    assert a - low * b == pytest.approx(np.hypot(a - l1, low * (u2 - b)))
    assert high * b - a == pytest.approx(np.hypot(u1 - a, high * (b - l2)))


@pytest.mark.parametrize("method", ["goodman", "sison-glaz"])
@pytest.mark.parametrize("counts", [[56, 72, 73, 59, 62, 87, 58], [5, 9, 14]])
def test_multinomial_against_statsmodels(method, counts):
    expected = proportion.multinomial_proportions_confint(counts, method=method)
    assert_allclose(ps.multinomial_proportions_confint(counts, method=method), expected, 1e-6)


@pytest.mark.parametrize("method", ["goodman", "sison-glaz"])
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_multinomial_limits_hold_at_once(method, alternative):
    truth = np.array([0.15, 0.2, 0.2, 0.2, 0.25])
    counts = np.random.default_rng(0).multinomial(200, truth, 400)
    limits = ps.multinomial_proportions_confint(counts, 0.2, method, alternative=alternative)
    assert 0.74 < ((limits[..., 0] <= truth) & (truth <= limits[..., 1])).all(1).mean() < 0.88


def test_multinomial_labels_and_an_empty_cell():
    counts = pd.Series([0, 4, 16], list("abc"))
    limits = ps.multinomial_proportions_confint(counts, method="quesenberry_hurst")
    point = stats.chi2.isf(0.05, 2)
    assert_allclose(limits.loc["a"], [0, point / (20 + point)])


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_fuzzy_coverage_is_nominal_and_unbiased(alternative):
    counts, risks = np.arange(13), np.array([0.003, 0.2, 0.5, 0.77])[:, None]
    membership = ps.fuzzy_confint(counts, 12, alternative=alternative).membership(risks)
    accepted = stats.binom.pmf(counts, 12, risks) * membership
    assert_allclose(accepted.sum(1), 0.95)
    if alternative == "two-sided":
        assert_allclose(accepted @ counts, 0.95 * 12 * risks[:, 0])


def test_fuzzy_core_support_and_plot():
    fuzzy, steps = ps.fuzzy_confint(4, 10), np.array([1e-6, -1e-6])
    assert (fuzzy.membership(fuzzy.core + steps) == 1).all()
    assert (fuzzy.membership(fuzzy.core - steps) < 1).all()
    assert (fuzzy.membership(fuzzy.support + steps) > 0).all()
    assert (fuzzy.membership(fuzzy.support - steps) == 0).all()
    assert fuzzy.plot().lines[0].get_ydata().max() == 1
    assert ps.fuzzy_confint(0, 10).core is None
    assert_allclose(ps.fuzzy_confint([0, 1], 10).membership(0), 0.95)
