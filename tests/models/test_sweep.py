"""A slice of the sweep in benchmarks/, and the most extreme tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pseudoscore as ps
from tests.references import sweep

pytestmark = pytest.mark.filterwarnings("ignore::pseudoscore.DroppedDataWarning")


@pytest.mark.parametrize("model", sweep.MODELS)
def test_random_sparse_tables(model):
    assert {sweep.fault(model, seed) for seed in [*range(20), 64, 115, 2855]} <= {None, "refused"}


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
