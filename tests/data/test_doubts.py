"""Data as people have it: the clean result, or a warning that names the column and the values."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import pseudoscore as ps

WINE, GSS = ps.datasets.wine(), np.asarray(ps.datasets.gss())
CELLS = pd.DataFrame([(i, j, n) for (i, j), n in np.ndenumerate(GSS)], columns=["a", "b", "Freq"])
Marginal, Mixed = ps.MarginalCumulativeLogit, ps.RandomInterceptCumulativeLogit


def changed(column, rows, value, data=WINE):
    values = data[column].to_numpy(object, copy=True)
    values[rows] = value
    return data.assign(**{column: pd.Series(values).infer_objects()})


def mixed(formula="rating ~ temp", data=WINE, **options):
    return Mixed.from_formula(formula, data, **{"groups": "judge"} | options)


def glm(formula, data):
    return ps.conf_int(smf.glm(formula, data).fit())


NAMED = WINE.assign(judge="J" + WINE.judge.astype(str))
LABELLED = pd.DataFrame(
    {"dose": [0, 5, 20], "low": GSS[:, 0], "medium": GSS[:, 1], "high": GSS[:, 2]}
)
UNITS = WINE.assign(
    rating=WINE.rating.map({1: "3 days", 2: "2 weeks", 3: "1 month", 4: "6 months", 5: "1 year"})
)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ps.GlobalOddsRatio.from_table(LABELLED), "'dose'"),
        (lambda: ps.table_conf_int(LABELLED, lambda p: p[0, 0]), "'dose'"),
        (lambda: Marginal.from_formula("a + b ~ occasion", CELLS), "'Freq'"),
        (lambda: glm("a ~ b", CELLS), "'Freq'"),
        (lambda: mixed(data=changed("rating", [0, 9], -99)), "rating.*-99"),
        (lambda: mixed(data=changed("rating", [0, 9], 9)), "rating.* 9,"),
        (lambda: mixed(data=changed("judge", [0], "j1 ", NAMED)), "judge.*'j1 '"),
        (lambda: glm("rating ~ temp", changed("temp", [2], "Warm ")), "temp.*'Warm '"),
        (lambda: mixed(data=changed("temp", [0, 1], ["café", "cafe\u0301"])), "Unicode"),
        (
            lambda: mixed("rating ~ dose", WINE.assign(dose=(WINE.index % 3).astype(str))),
            "dose.*text",
        ),
        (
            lambda: glm("rating ~ dose", WINE.assign(dose=(WINE.index % 3).astype(str))),
            "dose.*text",
        ),
        (lambda: glm("rating ~ temp + (1 | judge)", WINE), "bitwise"),
    ],
)
def test_each_doubt_names_its_cause(call, message):
    with pytest.warns(ps.DataWarning, match=message):
        call()


def test_what_is_meant_raises_no_doubt():
    assert Marginal.from_formula("a + b ~ occasion", CELLS, freq_weights="Freq").nobs == GSS.sum()
    assert mixed(data=changed("rating", [0], 9), levels=[1, 2, 3, 4, 5, 9]).levels[-1] == 9
    assert mixed(data=WINE.assign(rating=WINE.rating + 4)).levels[-1] == 9
    assert len(glm("rating ~ C(dose)", WINE.assign(dose=(WINE.index % 3).astype(str)))) == 3


def test_labels_in_mixed_units_are_put_in_their_order():
    with pytest.warns(ps.DataWarning, match="different units"):
        results = mixed(data=UNITS).fit()
    assert_allclose(results.params, mixed().fit().params)


def test_numbers_stored_as_text_keep_their_values():
    data = WINE.assign(score=WINE.rating.map({1: 0, 2: 1, 3: 2, 4: 5, 5: 10}))
    fits = [
        ps.MeanResponse.from_formula("score ~ temp", x).fit()
        for x in (data, data.astype({"score": str}))
    ]
    assert_allclose(*(one.params for one in fits))


def test_a_random_term_as_lme4_writes_it():
    assert mixed("rating ~ temp + (1 | judge)", groups=None).fit().llf == mixed().fit().llf
    for formula in ("rating ~ (temp | judge)", "rating ~ temp + (1 | contact)"):
        with pytest.raises(ValueError, match="groups="):
            mixed(formula)


def test_a_methods_name_in_capitals():
    two = ps.confint_proportions_2indep
    assert two(7, 34, 1, 34, "Score") == two(7, 34, 1, 34)
    results = mixed().fit()
    assert results.summary_frame(method="Profile", cols=0).attrs["method"] == "profile"


@pytest.mark.parametrize(
    "limits",
    [
        lambda count, nobs: ps.proportion_confint(count, nobs),
        lambda count, nobs: ps.confint_poisson(count, nobs),
        lambda count, nobs: ps.confint_proportions_2indep(count, nobs, 3, 9),
    ],
)
def test_an_empty_cohort_is_nan_and_spares_the_rest(limits):
    with pytest.warns(ps.DataWarning, match="empty.*'b'"):
        low, high = limits(pd.Series([3, 0], ["a", "b"]), pd.Series([10, 0], ["a", "b"]))
    assert (low["a"], high["a"]) == limits(3, 10) and np.isnan([low["b"], high["b"]]).all()
    with pytest.raises(ValueError, match="has a 0"):
        limits(0, 0)


def test_a_statsmodels_table_keeps_its_zeros():
    table = GSS * (1 - np.eye(3, k=2))
    fits = [Marginal.from_table(one).fit() for one in (table, sm.stats.SquareTable(table))]
    assert_allclose(*(one.params for one in fits))
