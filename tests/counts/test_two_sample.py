"""Two independent proportions, strata, pairs of several, and matched pairs."""

import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.stats.contingency import odds_ratio
from statsmodels.stats import proportion

import pseudoscore as ps
from pseudoscore.counts.ranges import range_point
from tests.references import proportions
from tests.references.proportions import COMPARES

two = ps.confint_proportions_2indep
EVERY = [(compare, method) for compare in COMPARES for method in proportions.methods(compare)]
LIMITED = "unconditional", "unconditional_central", "boschloo", "blaker", "minlike"
ESTIMANDS = {
    "diff": lambda p: p[0, 0] - p[1, 0],
    "ratio": lambda p: np.log(p[0, 0] / p[1, 0]),
    "odds-ratio": lambda p: np.log(p[0, 0] * p[1, 1] / (p[1, 0] * p[0, 1])),
}


def test_miettinen_nurminen_matches_ratesci():
    arms = [7, 0, 10], [34, 10, 10], [1, 0, 0], [34, 20, 20]
    expected = {
        "diff": [[0.027041627, -0.16576023, 0.71561866], [0.34529122, 0.28438134, 1]],
        "ratio": [[1.208568, 0, 6.0328103], [43.032972, np.inf, np.inf]],
        "odds-ratio": [[1.2466224, 0, 50.783051], [56.461576, np.inf, np.inf]],
    }
    for compare, limits in expected.items():
        assert_allclose(two(*arms, compare=compare), limits, rtol=1e-6)


@pytest.mark.parametrize(("compare", "method"), EVERY)
def test_every_small_table(compare, method):
    assert [proportions.faults(compare, method, *sizes) for sizes in ((1, 2), (4, 7))] == [[], []]


@pytest.mark.parametrize("compare", COMPARES)
@pytest.mark.parametrize("method", ["score", "profile"])
@pytest.mark.parametrize("table", [[[7, 8], [2, 11]], [[6, 0], [4, 5]], [[0, 9], [3, 3]]])
def test_closed_forms_agree_with_the_engine(compare, method, table):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.BoundaryWarning)
        engine = ps.table_conf_int(table, ESTIMANDS[compare], method=method, sampling="rows")
    closed = two(
        table[0][0], sum(table[0]), table[1][0], sum(table[1]), method, compare, correction=False
    )
    assert_allclose(closed, engine if compare == "diff" else np.exp(engine), rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(("compare", "method"), [pair for pair in EVERY if pair[1] not in LIMITED])
def test_millions_and_a_tiny_alpha(compare, method):
    arms = [2e6, 3, 0], [5e6, 4e6, 3e6], [1e6, 0, 7], [3e6, 4e6, 9e6]
    low, high = two(*arms, method, compare, 1e-10)
    assert (low < high).all()
    assert_allclose(
        [low[0], high[0]], np.array(two(*arms, "wald", compare, 1e-10))[:, 0], rtol=3e-5
    )


@pytest.mark.parametrize("compare", COMPARES)
@pytest.mark.parametrize("arms", [(7, 34, 1, 34), (3, 5, 2, 12), (9, 9, 6, 14)])
@pytest.mark.parametrize("two_sided", [True, False])
def test_unconditional_is_the_hull_of_what_brute_force_accepts(compare, arms, two_sided):
    low = two(*arms, "unconditional" if two_sided else "unconditional_central", compare)[0]
    level = 0.05 if two_sided else 0.025

    def pvalue(step):
        value = low + step if compare == "diff" else low * np.exp(3 * step)
        return proportions.unconditional_pvalue(compare, *arms, value, two_sided)

    assert pvalue(2e-6) > level >= max(pvalue(-step) for step in (2e-6, 1e-3, 0.01, 0.03, 0.1))


def test_unconditional_at_a_tiny_alpha_and_past_its_limit():
    low, high = two(12, 15, 2, 15, "unconditional", alpha=1e-10)
    assert proportions.unconditional_pvalue("diff", 12, 15, 2, 15, low + 1e-6, True) > 1e-10
    assert low < 0 < high < 1
    with pytest.raises(ValueError, match="limit is"):
        two(5, 10**6, 7, 10**6, "unconditional")


@pytest.mark.parametrize("table", [[[7, 27], [1, 33]], [[500, 1920], [400, 500]], [[0, 5], [3, 2]]])
def test_conditional_against_scipy(table):
    arms = table[0][0], sum(table[0]), table[1][0], sum(table[1])
    assert_allclose(
        two(*arms, "exact", "odds-ratio"), odds_ratio(table).confidence_interval(), rtol=1e-8
    )


@pytest.mark.parametrize("compare", COMPARES)
@pytest.mark.parametrize("arms", [(7, 34, 1, 20), (0, 4, 3, 3)])
def test_jeffreys_against_quadrature(compare, arms):
    first, second = (stats.beta(y + 0.5, n - y + 0.5) for y, n in (arms[:2], arms[2:]))

    def below(value):
        def chance(quantile):
            p = second.ppf(quantile)
            return first.cdf(
                {"diff": p + value, "ratio": p * value}.get(
                    compare, p * value / (1 - p + p * value)
                )
            )

        return integrate.quad(chance, 0, 1, epsabs=1e-7, limit=100)[0]

    assert_allclose(
        [below(limit) for limit in two(*arms, "jeffreys", compare)], [0.025, 0.975], atol=1e-6
    )


@pytest.mark.parametrize(
    ("ours", "theirs", "compare"),
    [
        ("wald", "wald", "diff"),
        ("agresti_caffo", "agresti-caffo", "diff"),
        ("newcomb", "newcomb", "diff"),
        ("wald", "log", "ratio"),
        ("wald", "logit", "odds-ratio"),
    ],
)
def test_against_statsmodels(ours, theirs, compare):
    assert_allclose(
        two(7, 34, 3, 30, ours, compare),
        proportion.confint_proportions_2indep(7, 34, 3, 30, theirs, compare),
    )


@pytest.mark.parametrize("method", ["score", "unconditional_central", "newcomb"])
def test_one_sided(method):
    low, high = two(7, 14, 3, 12, method, alpha=0.1)
    assert two(7, 14, 3, 12, method, alternative="greater") == (pytest.approx(low), 1)
    assert two(7, 14, 3, 12, method, alternative="less") == (-1, pytest.approx(high))


STRATA = np.array([[11, 16, 0, 2], [36, 20, 5, 16], [10, 22, 0, 1], [37, 32, 6, 17]])


@pytest.mark.parametrize("compare", COMPARES)
def test_strata(compare):
    alone = [[7, 0, 10], [34, 10, 10], [1, 0, 0], [34, 20, 20]]
    assert_allclose(
        ps.confint_proportions_stratified(*np.array(alone)[..., None], compare=compare),
        two(*alone, compare=compare),
        rtol=1e-8,
    )
    tables = np.array([[STRATA[0], STRATA[1] - STRATA[0]], [STRATA[2], STRATA[3] - STRATA[2]]])
    pvalue = sm.stats.StratifiedTable(tables).test_null_odds().pvalue
    low, _ = ps.confint_proportions_stratified(*STRATA, pvalue, compare=compare)
    assert low == pytest.approx(0 if compare == "diff" else 1, abs=1e-8)


def test_the_common_odds_ratio_is_the_logistic_score_interval():
    y1, n1, y2, n2 = STRATA[:, [0, 1, 3]]
    exog = np.c_[np.repeat([1, 0], 3), np.tile(np.eye(3), (2, 1))]
    fit = sm.GLM(
        np.c_[np.r_[y1, y2], np.r_[n1 - y1, n2 - y2]], exog, family=sm.families.Binomial()
    ).fit()
    found = ps.confint_proportions_stratified(*STRATA, compare="odds-ratio", correction=False)
    assert_allclose(np.log(found), ps.conf_int(fit)[0], atol=1e-6)


def test_all_pairs():
    count = pd.Series([13, 27, 22], list("abc"))
    low, high = ps.confint_proportions_pairwise(count, 87, compare="ratio")
    alpha = 2 * stats.norm.sf(stats.studentized_range.isf(0.05, 3, np.inf) / np.sqrt(2))
    assert_allclose(
        [low["a", "c"], high["a", "c"]], two(13, 87, 22, 87, None, "ratio", alpha, False), rtol=1e-7
    )
    draws = np.random.default_rng(0).normal(size=(200_000, 4))
    falls = (np.maximum.accumulate(draws, axis=1) - draws).max(1)
    assert (falls > range_point(4, 0.05, False)).mean() == pytest.approx(0.05, abs=0.0015)


@pytest.mark.parametrize(
    "table", [[[1, 1], [7, 12]], [[10, 0], [0, 5]], [[0, 6], [0, 0]], [[3, 4], [0, 2]]]
)
def test_tango_is_the_engines_score_interval(table):
    assert_allclose(
        ps.confint_proportions_paired(table),
        ps.table_conf_int(table, lambda p: p[0, 1] - p[1, 0]),
        atol=1e-7,
    )


def test_paired_wald_forms_and_labels():
    table = np.array([[794, 150], [86, 570]])
    wald = ps.table_conf_int(table + 0.5, lambda p: p[0, 1] - p[1, 0], method="wald")
    assert_allclose(
        ps.confint_proportions_paired([table], method="agresti_min"), np.c_[list(wald)], atol=1e-9
    )
    shuffled = pd.DataFrame(table, ["yes", "no"], ["yes", "no"])[["no", "yes"]]
    assert ps.confint_proportions_paired(shuffled) == ps.confint_proportions_paired(table)


def test_two_sample_coverage():
    found = ps.exact_coverage((4, 6), method="wald", values=[0.2, 0.7])
    y1, y2 = np.indices((5, 7))
    low, high = two(y1, 4, y2, 6, "wald")
    chances = stats.binom.pmf(y1, 4, 0.7) * stats.binom.pmf(y2, 6, 0.2)
    truth = 0.7 - 0.2
    assert found.to_frame().coverage[0.7, 0.2] == pytest.approx(
        chances[(low <= truth) & (truth <= high)].sum()
    )
    assert found.mean < 0.9 < ps.exact_coverage((4, 6)).mean
    assert found.plot().get_xlabel() == "first proportion"
