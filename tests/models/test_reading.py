"""Input as people have it, and the messages for input that cannot be used."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import pseudoscore as ps

GSS = ps.datasets.gss()
LEVELS = list(GSS.index)
COUNTS = GSS.to_numpy()
Marginal = ps.MarginalCumulativeLogit
EXPECTED = Marginal.from_table(GSS).fit().params.to_numpy()


def subjects():
    first, second = np.repeat(np.indices((3, 3)).reshape(2, -1), COUNTS.ravel(), axis=1)
    return pd.DataFrame({"a": np.array(LEVELS)[first], "b": np.array(LEVELS)[second]})


def numbered(dtype):
    return subjects().apply(lambda column: column.map(LEVELS.index)).astype(dtype)


def wide(data, **options):
    return Marginal.from_formula("a + b ~ occasion", data, **options)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Marginal.from_table(COUNTS.tolist()),
        lambda: Marginal.from_table(pd.DataFrame(COUNTS, LEVELS, LEVELS)),
        lambda: Marginal.from_table(GSS.stack()),
        lambda: Marginal.from_table(pd.crosstab(*numbered(int).T.to_numpy())),
        lambda: wide(subjects(), levels=LEVELS),
        lambda: wide(subjects().astype("string"), levels=LEVELS),
        lambda: wide(subjects().astype(pd.CategoricalDtype(LEVELS, ordered=True))),
        lambda: wide(subjects().replace(dict(zip(LEVELS, ["<5", "5-9", "10+"], strict=True)))),
        lambda: wide(numbered("Int64")),
        lambda: wide(pl.DataFrame(subjects().to_dict("list")), levels=LEVELS),
        lambda: wide(pl.DataFrame(subjects().to_dict("list")).cast(pl.Enum(LEVELS))),
        lambda: Marginal(numbered(int).to_numpy().tolist()),
    ],
)
def test_every_form_gives_the_same_fit(build):
    assert_allclose(build().fit().params, EXPECTED, atol=1e-8)


def test_axes_are_matched_by_name():
    shuffled = pd.DataFrame(COUNTS, LEVELS, LEVELS).iloc[:, [2, 0, 1]]
    assert_allclose(Marginal.from_table(shuffled, levels=LEVELS).fit().params, EXPECTED, atol=1e-8)


def changed(row, column, value):
    counts = COUNTS.astype(float)
    counts[row, column] = value
    return counts


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: wide(subjects()), "levels="),
        (lambda: Marginal.from_table(pd.crosstab(subjects().a, subjects().b)), "levels="),
        (
            lambda: Marginal.from_table(pd.crosstab(*numbered(int).T.to_numpy(), margins=True)),
            "totals",
        ),
        (lambda: ps.GlobalOddsRatio.from_table(np.c_[COUNTS, COUNTS.sum(1)]), "sum of the others"),
        (lambda: Marginal.from_table(changed(0, 1, -1)), "negative"),
        (lambda: Marginal.from_table(changed(0, 1, np.nan)), "missing"),
        (lambda: Marginal.from_table(COUNTS[:2]), "square"),
        (lambda: Marginal.from_table(0 * COUNTS), "no observations"),
        (lambda: wide(subjects().assign(b="Neither "), levels=LEVELS), "case or spaces"),
        (lambda: wide(subjects(), levels=LEVELS[:2]), "unsuccessful"),
        (
            lambda: Marginal.from_formula("a + b ~ occasion + z", numbered(int).assign(z=2)),
            "'z'.*aliased",
        ),
        (lambda: Marginal(np.random.default_rng(0).integers(5, size=(50, 12))), "limit is"),
        (lambda: Marginal.from_formula("a ~ 1", numbered(int), groups="b"), "time="),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_what_is_dropped_is_counted():
    data = numbered("Int64")
    data.loc[:2, "b"] = pd.NA
    before = data.copy()
    with pytest.warns(ps.DroppedDataWarning, match="3 of 122 subjects miss.*RandomIntercept"):
        assert wide(data).nobs == 119
    pd.testing.assert_frame_equal(data, before)
    with pytest.warns(ps.DroppedDataWarning, match="1 of 4 categories"):
        wide(subjects(), levels=[*LEVELS, "dire"])
    with pytest.warns(ps.DataWarning, match="proportions"):
        Marginal.from_table(COUNTS / COUNTS.sum())


def test_thin_patterns_are_reported():
    data = numbered(int).assign(age=np.random.default_rng(0).normal(size=122))
    with pytest.warns(ps.SparseDataWarning, match="122 of 122 covariate patterns.*association="):
        Marginal.from_formula("a + b ~ occasion + age", data)
