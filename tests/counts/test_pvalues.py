"""What a count interval carries beside its limits: the estimate, and the test that they invert."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats.contingency import odds_ratio
from statsmodels.stats.contingency_tables import StratifiedTable, mcnemar

import pseudoscore as ps
from tests.references import proportions

ONE = partial(ps.proportion_confint, 7, 34)
RATE = partial(ps.confint_poisson, 5, 2.0)
TWO = partial(ps.confint_proportions_2indep, 7, 14, 3, 17)
RATES = partial(ps.confint_poisson_2indep, 9, 30.0, 4, 55.0)
PAIRS = partial(ps.confint_proportions_paired, [[12, 9], [3, 7]])
STRATA = partial(ps.confint_proportions_stratified, [11, 16], [36, 20], [10, 22], [37, 32])
ODDS = "score", "scas", "profile", "wald", "exact", "mid_p"
CENTRAL = [
    *(
        (ONE, {"method": name})
        for name in [
            "wilson",
            "scas",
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
    ),
    *((RATE, {"method": name}) for name in ("score", "scas", "exact", "mid_p", "jeff")),
    *(
        (TWO, {"method": name, "compare": compare})
        for compare in proportions.COMPARES
        for name in proportions.methods(compare)
        if name not in ("blaker", "minlike") and "unconditional" not in name
    ),
    (TWO, {"correction": False}),
    *((RATES, {"method": name}) for name in ODDS),
    *((RATES, {"method": name, "compare": "diff"}) for name in ODDS[:4]),
    *((PAIRS, {"method": name}) for name in ("score", "scas", "wald", "agresti_min")),
    *((PAIRS, {"method": name, "compare": "ratio"}) for name in ("score", "scas", "wald")),
    *((PAIRS, {"method": name, "compare": "odds-ratio"}) for name in ODDS),
    *((STRATA, {"compare": compare}) for compare in proportions.COMPARES),
    *((STRATA, {"method": name, "compare": "odds-ratio"}) for name in ODDS[4:]),
]


@pytest.mark.parametrize(
    ("function", "options"),
    CENTRAL,
    ids=lambda x: getattr(x, "args", None) and x.func.__name__ or "-".join(map(str, x.values())),
)
def test_the_pvalue_at_a_limit_is_alpha(function, options):
    both = function(alpha=0.1, **options)
    assert_allclose(both.pvalue(list(both)), 0.1, rtol=1e-5)
    assert both[0] < both.estimate < both[1]
    for side, alternative in enumerate(("greater", "less")):
        one = function(alternative=alternative, **options)
        assert one[side] == pytest.approx(both[side], rel=1e-6)
        assert one.pvalue(one[side]) == pytest.approx(0.05, rel=1e-5)


def test_the_classical_tests():
    table = [[7, 7], [3, 14]]
    pearson = stats.chi2_contingency(table, correction=False).pvalue
    for compare in proportions.COMPARES:
        assert TWO(compare=compare, correction=False).pvalue() == pytest.approx(pearson)
    fisher = TWO("minlike", "odds-ratio")
    assert fisher.pvalue() == pytest.approx(stats.fisher_exact(table).pvalue)
    assert fisher.estimate == pytest.approx(odds_ratio(table).statistic)
    assert ONE(method="minlike").pvalue(0.4) == pytest.approx(stats.binomtest(7, 34, 0.4).pvalue)
    boschloo = stats.boschloo_exact(np.transpose(table), n=256).pvalue
    assert TWO("boschloo").pvalue() == pytest.approx(boschloo, rel=1e-6)
    assert PAIRS().pvalue() == pytest.approx(mcnemar(PAIRS.args[0], False, False).pvalue)
    exact = PAIRS(method="exact", compare="odds-ratio")
    assert exact.pvalue() == pytest.approx(mcnemar(PAIRS.args[0]).pvalue)
    strata = StratifiedTable([[[11, 25], [10, 27]], [[16, 4], [22, 10]]])
    assert STRATA().pvalue() == pytest.approx(strata.test_null_odds().pvalue)


def test_it_is_still_a_tuple():
    result = TWO(compare="ratio")
    low, high = result
    assert result == (low, high) and repr(result) == repr((low, high))
    assert hash(result) == hash((low, high))
    stored = pickle.loads(pickle.dumps(result))
    assert stored == result and stored.pvalue(2) == result.pvalue(2)


def test_labels_and_broadcasting():
    counts = pd.Series([1, 5, 9], list("abc"))
    result = ps.confint_proportions_2indep(counts, 10, 4, 12)
    each = [ps.confint_proportions_2indep(count, 10, 4, 12) for count in counts]
    assert result.pvalue().index.equals(counts.index) and result.estimate.index.equals(counts.index)
    expected = [[one.pvalue(null) for one in each] for null in (-0.1, 0.2)]
    assert_allclose(result.pvalue([[-0.1], [0.2]]), expected)
    counts[:] = 0
    assert result.estimate["c"] == pytest.approx(0.9 - 1 / 3)


@pytest.mark.parametrize("method", ODDS + ("blaker", "minlike"))
def test_no_events_say_nothing_of_a_ratio(method):
    for result in (
        ps.confint_poisson_2indep(0, 3, 0, 4, method),
        ps.confint_proportions_2indep(0, 3, 0, 4, method, "odds-ratio"),
        ps.confint_proportions_paired([[5, 0], [0, 4]], method=method, compare="odds-ratio"),
    ):
        assert result == (0, np.inf) and result.pvalue() == result.pvalue(7) == 1


def test_other_functions():
    gamma = ps.table_conf_int([[7, 7], [3, 14]], "gamma")
    assert_allclose(gamma.pvalue(list(gamma)), 0.05, rtol=1e-5)
    pairs = ps.confint_proportions_pairwise([13, 27, 22], [87, 86, 87])
    assert_allclose([pairs.pvalue(limit) for limit in pairs], 0.05, rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ONE().pvalue(), "no usual null"),
        (lambda: TWO().pvalue(1.5), "between -1 and 1"),
        (lambda: RATES().pvalue(np.nan), "between 0 and inf"),
        (lambda: RATES(method="exact", compare="diff"), "compare='ratio'"),
        (lambda: TWO("boschloo", "ratio"), "compare='diff'"),
        (lambda: STRATA(method="exact"), "odds-ratio"),
        (lambda: ps.confint_poisson_2indep(1, 0, 2, 3), "exposure1 has a 0"),
        (lambda: ps.confint_poisson_2indep(1.5, 1, 2, 3, "exact"), "whole counts"),
        (lambda: ps.confint_poisson_2indep(-1, 1, 2, 3), "0 or more"),
        (lambda: ps.proportion_confint(10**7, 10**8, method="blaker"), "limit is"),
        (lambda: ps.confint_proportions_2indep(5, 10**4, 7, 10**4, "boschloo"), "limit is"),
        (
            lambda: ps.confint_proportions_stratified(
                [10**6] * 2, 10**7, 10**6, 10**7, method="exact", compare="odds-ratio"
            ),
            "limit is",
        ),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
