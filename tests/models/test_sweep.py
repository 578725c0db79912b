"""A slice of the sweep in benchmarks/, and the most extreme tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pseudoscore as ps
from tests.references import sweep

pytestmark = pytest.mark.filterwarnings("ignore::pseudoscore.DroppedDataWarning")
# The later ones have infinite estimates, ridges, or mass in empty cells.
SEEDS = [*range(10), 64, 115, 184, 239, 534, 1165, 2855, 3813]


@pytest.mark.parametrize("model", sweep.MODELS)
def test_random_sparse_tables(model):
    expected = [None if sweep.identified(model, sweep.table(seed)) else "refused" for seed in SEEDS]
    assert [sweep.fault(model, seed) for seed in SEEDS] == expected
    assert expected.count(None) > 15


@pytest.mark.parametrize("model", sweep.MODELS)
def test_everything_in_one_cell(model):
    with pytest.raises(ValueError, match="not identified"):
        model.from_table([[0, 0, 0], [0, 9, 0], [0, 0, 0]])


def test_everything_on_the_diagonal():
    with pytest.warns(ps.BoundaryWarning, match="infinite|not identified"):
        odds = ps.GlobalOddsRatio.from_table(np.diag([5, 7, 8])).conf_int(method="profile")
        mixed = ps.RandomInterceptCumulativeLogit.from_table(np.diag([5, 7, 8]))
        sigma = mixed.conf_int(method="profile", cols="sigma")
    for limits in (odds, sigma):
        assert 1 < limits.iloc[0, 0] < np.inf and limits.iloc[0, 1] == np.inf


def stratified(counts):
    group, first, second = np.indices(np.shape(counts)).reshape(3, -1)
    data = pd.DataFrame({"g": group, "a": first, "b": second, "n": np.ravel(counts)})
    return ps.MarginalCumulativeLogit.from_formula("a + b ~ occasion * g", data, freq_weights="n")


def test_a_ridge_in_the_likelihood_gives_an_infinite_limit():
    model = stratified([[[0, 0, 0], [0, 0, 0], [1, 0, 3]], [[2, 1, 0], [0, 3, 2], [0, 0, 5]]])
    results = model.fit()
    along = results.params + 10 * np.array([-1, -1, 1, 1, -1])
    assert model.loglike(along) == pytest.approx(results.llf, abs=1e-6)
    limits = results.conf_int(method="profile").to_numpy()
    assert np.isinf(limits).argmax(1).tolist() == [0, 0, 1, 1, 0]
    assert (np.abs(limits) < 5).sum() == np.isinf(limits).sum() == 5


def test_an_infinite_slope_with_moderate_expected_information():
    # At the first occasion, only the first stratum has anyone in the lower category.
    with pytest.warns(ps.BoundaryWarning, match="infinite"):
        results = stratified([[[1, 0], [1, 4]], [[0, 0], [0, 9]], [[0, 0], [1, 5]]]).fit()
        low, high = results.conf_int(method="profile").loc["g"]
    assert results.params["g"] == low == -np.inf
    assert ps.hypothesis_test(results, f"g = {high}", method="profile").pvalue == pytest.approx(
        0.05
    )


def test_an_empty_stratum_changes_nothing():
    data = ps.datasets.insomnia()
    extra = data.iloc[np.r_[:32, :16]].assign(
        active=np.repeat([1, 0, 2], 16), n=np.r_[data.n, [0] * 16]
    )
    limits = [
        ps.MarginalCumulativeLogit.from_formula(
            "before + after ~ occasion + active", d, freq_weights="n"
        ).conf_int(method="score")
        for d in (data, extra)
    ]
    assert_allclose(*limits)
