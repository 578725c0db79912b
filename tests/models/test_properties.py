"""Invariances and identities, on seeded random tables."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tools.numdiff import approx_fprime

import pseudoscore as ps

CONSTRAINED = [ps.MarginalCumulativeLogit, ps.GlobalOddsRatio, ps.MeanResponse]
MODELS = [*CONSTRAINED, ps.RandomInterceptCumulativeLogit]
METHODS = ["profile", "score", "pseudo_score", "power_divergence"]
quick = settings(max_examples=4, derandomize=True, deadline=None, database=None)
pytestmark = pytest.mark.filterwarnings("ignore:.*sum of the others")


@st.composite
def tables(draw, sizes=(2, 3, 4)):
    """Tables with a heavy diagonal and a cell on each side of it, so estimates are finite."""
    size, rng = draw(st.sampled_from(sizes)), np.random.default_rng(draw(st.integers(0, 10**6)))
    band = np.eye(size, k=1) + np.eye(size, k=-1)
    return rng.poisson(1.5, (size, size)) + 9 * np.eye(size) + band


@pytest.mark.parametrize("model", CONSTRAINED)
@quick
@given(tables(sizes=(2,)))
def test_score_is_pseudo_score_when_saturated(model, table):
    results = model.from_table(table).fit()
    assert_allclose(
        results.conf_int(method="score"), results.conf_int(method="pseudo_score"), atol=1e-6
    )


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("method", ["wald", *METHODS])
@quick
@given(tables(), st.sampled_from([0.2, 0.05, 0.01]))
def test_pvalue_at_a_limit_is_alpha(model, method, table, alpha):
    results = model.from_table(table).fit()
    frame = results.summary_frame(alpha, method=method)
    for row, (_, one) in zip(np.eye(len(frame)), frame.iterrows(), strict=True):
        for side in ("lower", "upper"):
            if one[f"{side}_status"] == "found":
                test = results.hypothesis_test((row, one[side]), method=method)
                assert test.pvalue == pytest.approx(alpha, rel=1e-5)
    assert (frame.upper_status == "found").any()


@pytest.mark.parametrize("model", MODELS)
@quick
@given(tables(), st.sampled_from(METHODS))
def test_intervals_nest(model, table, method):
    results = model.from_table(table).fit()
    low, high = np.array([results.conf_int(a, method=method) for a in (0.5, 0.1, 0.01)]).T
    assert (np.diff(low) <= 0).all() and (np.diff(high) >= 0).all()
    assert (low[:, 0] < results.params).all() and (results.params < high[:, 0]).all()


@pytest.mark.parametrize("model", MODELS)
@quick
@given(tables(), st.sampled_from(METHODS))
def test_reversal_mirrors(model, table, method):
    shift = model in (ps.MarginalCumulativeLogit, ps.RandomInterceptCumulativeLogit)
    mirror, position = (table[::-1, ::-1], len(table) - 1) if shift else (table[:, ::-1], -1)
    one, other = (
        model.from_table(t).conf_int(method=method, cols=position).to_numpy()
        for t in (table, mirror)
    )
    assert_allclose(one, -other[:, ::-1], atol=1e-6)


@pytest.mark.parametrize("model", MODELS)
@quick
@given(tables())
def test_wide_long_array_and_table_agree(model, table):
    first, second = np.indices(table.shape).reshape(2, -1) + 1
    wide = pd.DataFrame({"a": first, "b": second, "n": table.ravel()})
    each = wide.loc[wide.index.repeat(wide.n), ["a", "b"]].reset_index(drop=True)
    long = each.reset_index().melt("index", var_name="visit").sample(frac=1, random_state=0)
    pair = model is ps.GlobalOddsRatio
    expected = model.from_table(table, **({"marginal": True} if model is ps.MeanResponse else {}))
    for other in (
        model.from_formula("a + b ~ " + ("1" if pair else "occasion"), wide, freq_weights="n"),
        model.from_formula(
            "value ~ " + ("1" if pair else "visit"), long, groups="index", time="visit"
        ),
        model(each.to_numpy()),
    ):
        assert_allclose(
            other.conf_int(method="profile"), expected.conf_int(method="profile"), atol=1e-6
        )


@pytest.mark.parametrize("model", MODELS)
@quick
@given(tables())
def test_derivatives(model, table):
    model = model.from_table(table)
    results = model.fit()
    assert model.loglike(results.params) == pytest.approx(results.llf)
    assert_allclose(model.score(results.params), 0, atol=1e-5)
    point = (results.params + 0.2 * results.bse).to_numpy()
    gradient = approx_fprime(point, model.loglike, 1e-4, centered=True)
    assert_allclose(model.score(point), gradient.ravel(), rtol=1e-4, atol=1e-5)
    hessian = approx_fprime(point, model.score, 1e-4, centered=True)
    assert_allclose(model.hessian(point), np.atleast_2d(hessian), rtol=1e-3, atol=1e-3)
