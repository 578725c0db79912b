"""One proportion, one rate, and their exact coverage."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats import proportion, rates

import pseudoscore as ps

METHODS = [
    "wilson",
    "wilson_cc",
    "agresti_coull",
    "plus_four",
    "clopper_pearson",
    "mid_p",
    "jeffreys",
    "profile",
    "wald",
    "wald_t",
]
COUNTS = np.arange(13)


@pytest.mark.parametrize(
    ("method", "means", "errors", "tolerance"),
    [
        ("wilson", [0.955, 0.953, 0.952], [0.029, 0.019, 0.012], 0.001),
        ("clopper_pearson", [0.990, 0.980, 0.969], [0.041, 0.031, 0.022], 0.001),
        # Printed as 0.238 and 0.133; the next test confirms the exact integral.
        ("wald", [0.641, 0.819, 0.901], [0.400, 0.236, 0.131], 0.001),
        # The printed row is up to 0.004 from exact integration with n - 1 degrees of freedom.
        ("wald_t", [0.664, 0.837, 0.905], [0.391, 0.233, 0.131], 0.0045),
        # The first error is printed as 0.329.
        ("wilson_cc", [0.987, 0.979, 0.969], [0.039, 0.030, 0.021], 0.001),
    ],
)
def test_published_coverage(method, means, errors, tolerance):
    found = [ps.exact_coverage(nobs, method=method) for nobs in (5, 15, 50)]
    assert_allclose(
        [[f.mean for f in found], [f.rmse for f in found]], [means, errors], atol=tolerance
    )


@pytest.mark.parametrize("nobs", [15, 50])
def test_coverage_integrals_against_a_fine_grid(nobs):
    counts, truth = np.arange(nobs + 1), (np.arange(50_000)[:, None] + 0.5) / 50_000
    low, high = proportion.proportion_confint(counts, nobs)
    covered = (stats.binom.pmf(counts, nobs, truth) * ((low <= truth) & (truth <= high))).sum(1)
    found = ps.exact_coverage(nobs, method="wald", values=truth)
    assert_allclose(found.to_frame().coverage, covered, atol=1e-12)
    assert_allclose(
        [found.mean, found.rmse**2], [covered.mean(), ((covered - 0.95) ** 2).mean()], atol=1e-5
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("wilson", "wilson"), ("wilson_cc", "wilsoncc"), ("clopper_pearson", "exact")],
)
@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_against_scipy(ours, theirs, alternative):
    expected = [
        stats.binomtest(k, 12, alternative=alternative).proportion_ci(0.9, theirs) for k in COUNTS
    ]
    assert_allclose(
        np.transpose(ps.proportion_confint(COUNTS, 12, 0.1, ours, alternative)), expected, atol=1e-9
    )


@pytest.mark.parametrize(
    "method", ["normal", "agresti_coull", "beta", "wilson", "jeffreys", "binom_test"]
)
def test_statsmodels_names(method):
    assert_allclose(
        ps.proportion_confint(COUNTS, 12, 0.1, method),
        proportion.proportion_confint(COUNTS, 12, 0.1, method),
        atol=1e-12,
    )


def test_plus_four_profile_and_randomized_meet_their_definitions():
    assert_allclose(
        ps.proportion_confint(3, 12, method="plus_four"),
        ps.proportion_confint(5, 16, method="wald"),
    )
    limits = np.array(ps.proportion_confint(3, 12, method="profile"))
    assert_allclose(
        2 * (stats.binom.logpmf(3, 12, 0.25) - stats.binom.logpmf(3, 12, limits)),
        stats.chi2.isf(0.05, 1),
    )
    low, high = (
        stats.binom(12, p) for p in ps.proportion_confint(3, 12, method="randomized", uniform=0.3)
    )
    assert_allclose([low.sf(3) + 0.7 * low.pmf(3), high.cdf(2) + 0.3 * high.pmf(3)], 0.025)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("alpha", [0.05, 1e-10])
def test_extreme_counts_stay_in_range(method, alpha):
    counts = np.array([0, 1, 2_500_000, 9_999_999, 10_000_000])
    low, high = ps.proportion_confint(counts, 10_000_000, alpha, method)
    assert ((low >= 0) & (low <= high) & (high <= 1)).all()
    assert (low[0], high[-1]) == (0, 1) or method == "jeffreys"
    wald = ps.proportion_confint(counts[2], 10_000_000, alpha, "wald")
    assert_allclose([low[2], high[2]], wald, atol=2e-6)


def test_poisson():
    counts = np.array([0, 1, 5, 3_000_000])
    for ours, theirs in (("score", "score"), ("exact", "exact-c"), ("jeff", "jeff")):
        assert_allclose(
            ps.confint_poisson(counts, 2.0, ours),
            rates.confint_poisson(counts, 2.0, theirs),
            atol=1e-12,
        )
    low, high = (
        stats.poisson(2 * rate[1:]) for rate in ps.confint_poisson(counts, 2.0, "mid_p", 1e-10)
    )
    seen = counts[1:]
    assert_allclose(
        [low.sf(seen) + low.pmf(seen) / 2, high.cdf(seen) - high.pmf(seen) / 2], 5e-11, rtol=1e-6
    )
    assert ps.confint_poisson(0, 1, "mid_p", alternative="less") == (0, pytest.approx(-np.log(0.1)))


def test_an_index_is_kept():
    count = pd.Series([3, 9], ["b", "a"])
    low, _ = ps.proportion_confint(count, 12)
    assert low.index.equals(count.index) and low["a"] == ps.proportion_confint(9, 12)[0]
    with pytest.raises(ValueError, match="labels"):
        ps.proportion_confint(count, count[::-1] + 5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((11, 10), "cannot exceed"),
        ((-1, 10), "0 or more"),
        ((np.nan, 10), "finite"),
        ((0, 0), "empty sample"),
        (([1, 2], [5, 6, 7]), "broadcast"),
        ((3, 10, 0.05, "randomized"), "uniform="),
        ((2.5, 10, 0.05, "mid_p"), "whole counts"),
        ((3, 10, 0.05, "wilsen"), "not one of 'wilson'"),
        ((3, 10, 95), "alpha"),
    ],
)
def test_faults_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        ps.proportion_confint(*arguments)
