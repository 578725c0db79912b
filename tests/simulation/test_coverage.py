"""Coverage, against enumeration, exact theory and intervals found one by one."""

import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats

import pseudoscore as ps
from pseudoscore.engine.solvers.constrained import TableProblem
from pseudoscore.verbs.reading import analysis_of
from tests.adapters.fits import fit

MARGINAL = ps.MarginalCumulativeLogit.from_table([[4, 2, 1], [2, 3, 2], [1, 2, 3]]).fit()


def test_two_by_two_tables_are_enumerated():
    results = ps.MarginalCumulativeLogit.from_table(np.full((2, 2), 5)).fit()
    table = ps.coverage(results, cols=-1)
    assert_allclose(table.coverage, [0.9353, 0.9289, 0.9579, 0.9579], atol=5e-5)
    assert_allclose(table.below, table.above)
    assert not table.mc_se.any() and not table.failed.any()


@pytest.mark.parametrize("alternative", ["two-sided", "larger"])
def test_one_proportion_has_wilsons_coverage(alternative):
    results = sm.Logit((np.arange(20) < 3) * 1, np.ones(20)).fit(disp=0)
    counts, both = np.arange(21), alternative == "two-sided"
    low, high = sm.stats.proportion_confint(counts, 20, 0.05 if both else 0.1, "wilson")
    chances = stats.binom.pmf(counts, 20, 0.15)
    row = ps.coverage(results, methods="score", alternative=alternative).iloc[0]
    assert_allclose(
        [row.below, row.above], [both * chances @ (high < 0.15), chances @ (low > 0.15)], atol=1e-12
    )


def test_the_t_interval_is_exact():
    rng = np.random.default_rng(0)
    results = sm.OLS(rng.normal(size=5), sm.add_constant(rng.normal(size=5))).fit()
    table = ps.coverage(results, reps=20_000, seed=0)
    assert (abs(table.coverage - 0.95) < 3 * table.mc_se).all()


@pytest.mark.parametrize(
    "name", ["weighted", "poisson", "gamma", "tweedie", "nb1", "MNLogit", "ordered logit"]
)
def test_regressions_are_near_their_level(name):
    table = ps.coverage(fit(name), cols=1, reps=400, seed=0)
    assert (abs(table.coverage - 0.95) < 0.04).all() and not table.failed.any()


def test_random_intercept_against_the_limits_of_each_table():
    model = ps.RandomInterceptCumulativeLogit
    results, tables = model.from_table(ps.datasets.gss()).fit(), []
    for batch in analysis_of(results, {}).model.simulate(np.random.default_rng(0), 300):
        (clusters,) = batch.problem.likelihood.groups
        tables.append(np.einsum("c,ci,cj->ij", clusters.weights, *clusters.counts.swapaxes(0, 1)))
    pooled = stats.chisquare(np.sum(tables, 0).ravel(), 300 * results.fittedvalues.ravel())
    assert pooled.pvalue > 0.01
    for method in ("wald", "profile", "score"):
        options = {"cols": ["occasion", "sigma"], "alpha": 0.5}
        limits = np.array(
            [model.from_table(x).conf_int(method=method, **options) for x in tables[:16]]
        )
        truth = results.params.iloc[-2:].to_numpy()
        table = results.coverage(methods=method, reps=16, seed=0, **options)
        assert_allclose(table.below, (limits[..., 1] < truth).mean(0))
        assert_allclose(table.above, (limits[..., 0] > truth).mean(0))


def test_a_seed_gives_the_same_numbers_on_any_workers():
    from distributed import Client

    def run(n_jobs):
        return pd.DataFrame(ps.coverage(MARGINAL, cols=-1, reps=3000, seed=3, n_jobs=n_jobs))

    alone = run(1)
    pd.testing.assert_frame_equal(run(2), alone)
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "n_workers": 2,
        "threads_per_worker": 1,
    }
    with Client(**local) as client, joblib.parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(run(None), alone)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_failures_are_counted_and_drawn(monkeypatch):
    real = TableProblem.best_of_starts

    def flaky(problem, restriction, fit):
        fit = real(problem, restriction, fit)
        fit.converged[problem.likelihood.counts[fit.dataset, 0, 0] > 4] = False
        return fit

    monkeypatch.setattr(TableProblem, "best_of_starts", flaky)
    with pytest.warns(ps.ConvergenceWarning, match="failed"):
        table = ps.coverage(MARGINAL, methods="score", cols=-1, reps=200, seed=0)
    assert table.failed.iloc[0] > 0.2
    assert table.drop(columns="mc_se").sum(axis=1).iloc[0] == pytest.approx(1)
    assert "failed" in table.plot().texts[0].get_text()


def test_fits_that_cannot_be_simulated():
    with pytest.raises(ValueError, match="how to simulate"):
        ps.coverage(fit("Generic"))
    with pytest.warns(ps.BoundaryWarning):
        infinite = ps.GlobalOddsRatio.from_table([[7, 0], [3, 6]]).fit()
    with pytest.raises(ValueError, match="cannot play the truth"):
        ps.coverage(infinite)
