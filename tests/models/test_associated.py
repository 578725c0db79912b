"""The marginal model with a model for the association."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import pseudoscore as ps
from pseudoscore.numerics.differences import jacobian
from tests.references import chain

Marginal = ps.MarginalCumulativeLogit
LONG = {"groups": "id", "time": "visit"}
quietly = pytest.mark.filterwarnings("ignore")


def trial(count=40, visits=6, missed=0.3):
    """Three categories, a covariate that changes with time, and gaps of every kind."""
    rng = np.random.default_rng(1)
    subject, visit = np.divmod(np.arange(count * visits), visits)
    data = pd.DataFrame(
        {"id": subject, "visit": visit, "arm": subject % 2, "x": rng.normal(size=len(visit))}
    )
    latent = data.x / 2 + rng.normal(size=count)[subject] + rng.logistic(size=len(visit))
    gone = (rng.random(len(visit)) < missed) & (visit != subject % visits)
    return data.assign(y=pd.Series(np.digitize(latent, [-1, 1])).mask(gone))


def subject_tables(data, params):
    """Each subject's table over the occasions seen, and the responses there."""
    for _, rows in data.groupby("id"):
        lags = params[3:].reshape(2, 2) @ [1, rows.arm.iloc[0]]
        cells = chain.table(params[:2], params[2] * rows.x.to_numpy(), *lags)
        yield cells.sum(tuple(np.flatnonzero(rows.y.isna()))), tuple(rows.y.dropna().astype(int))


@pytest.fixture(scope="module")
def gappy():
    return Marginal.from_formula("y ~ x", trial(), **LONG, association="~ arm").fit()


def test_the_likelihood_and_its_derivatives_are_the_definition_s(gappy):
    model, params = gappy.model, np.array([-1, 0.7, 0.4, 1.5, -2.5, -0.5, 1.2])
    direct = sum(np.log(cells[y]) for cells, y in subject_tables(trial(), params))
    assert model.loglike(params) == pytest.approx(direct, abs=1e-7)
    assert_allclose(model.score(params), jacobian(model.loglike, params), atol=1e-6)
    assert_allclose(model.hessian(params), jacobian(model.score, params), atol=1e-5)
    assert list(gappy.params.index[3:]) == [
        f"lag{i}:{x}" for i in (1, 2) for x in ("Intercept", "arm")
    ]


def test_the_statistics_are_sums_over_each_subject_s_patterns(gappy):
    def at(free):
        return np.insert(free, 2, 0.0)

    model, start = gappy.model, np.delete(gappy.params.to_numpy(), 2)
    found = optimize.minimize(
        lambda x: -model.loglike(at(x)),
        start,
        jac=lambda x: -np.delete(model.score(at(x)), 2),
        tol=1e-9,
    )

    def cells(params):
        return np.concatenate([table.ravel() for table, _ in subject_tables(trial(), params)])

    null = at(found.x)
    slopes, score = jacobian(cells, null), model.score(null)
    expected = {
        "profile": 2 * (gappy.llf + found.fun),
        "score": score @ np.linalg.solve(slopes.T / cells(null) @ slopes, score),
        "pseudo_score": ((cells(gappy.params.to_numpy()) - cells(null)) ** 2 / cells(null)).sum(),
    }
    for method, statistic in expected.items():
        assert ps.hypothesis_test(gappy, "x", method=method).statistic == pytest.approx(
            statistic, 1e-5
        )


def test_the_cells_sum_to_one_and_have_the_stated_margins():
    counts = np.random.default_rng(0).poisson(1, (3, 3, 3, 3)) + 6 * np.eye(3)[:, :, None, None]
    fit = Marginal.from_table(counts, association="~ 1").fit()
    cells, params = fit.fittedvalues / counts.sum(), fit.params.to_numpy()
    assert cells.sum() == pytest.approx(1)
    sums = [np.moveaxis(cells, t, 0).sum((1, 2, 3)) for t in range(4)]
    assert_allclose(sums, chain.margins(params[:2], np.r_[0, params[2:5]]))
    assert fit.df_resid == 80 - 7


@pytest.mark.parametrize(
    "counts", [[[15, 4], [9, 12]], [[15, 0], [9, 12]], [[0, 7], [9, 12]], [[9, 0], [0, 12]]]
)
@pytest.mark.parametrize("method", ["profile", "score", "pseudo_score"])
@quietly
def test_a_saturated_association_is_the_free_one(counts, method):
    """An empty cell makes the association infinite, and leaves the margins' limits."""
    modelled, free = (Marginal.from_table(counts, association=x).fit() for x in ("~ 1", None))
    limits = ps.conf_int(modelled, method=method)
    assert_allclose(limits[:2], ps.conf_int(free, method=method), atol=1e-5)
    (a, b), (c, d) = np.array(counts, float)
    assert modelled.params.iloc[2] == pytest.approx(np.log(a * d / (b * c)))
    assert_allclose(
        limits.iloc[2],
        ps.table_conf_int(
            counts, lambda p: np.log(p[0, 0] * p[1, 1] / p[0, 1] / p[1, 0]), method=method
        ),
        atol=1e-5,
    )


def test_an_infinite_association_is_reported():
    with pytest.warns(ps.BoundaryWarning, match="'lag1:Intercept' is infinite"):
        Marginal.from_table([[15, 0], [9, 12]], association="~ 1").fit()


def test_wide_long_and_arrays_agree():
    data = trial(visits=4).assign(age=lambda d: np.cos(d.id))
    wide = (
        data.pivot(index=["id", "age"], columns="visit", values="y").add_prefix("y").reset_index()
    )
    absent = data.dropna().sample(frac=1, random_state=0)
    models = [
        Marginal.from_formula("y ~ C(visit) + age", absent, **LONG, association="~ age"),
        Marginal.from_formula("y0 + y1 + y2 + y3 ~ occasion + age", wide, association="~ age"),
        Marginal(wide.iloc[:, 2:], wide[["age"]], association="~ age"),
    ]
    first, *others = (model.fit() for model in models)
    assert isinstance(first.model, Marginal)
    for other in (*others, pickle.loads(pickle.dumps(first))):
        assert_allclose(other.params, first.params, atol=1e-7)


def test_weights_are_repeated_subjects():
    data = trial(visits=3).assign(n=lambda d: 1 + (d.id < 9))
    twice = pd.concat([data, data.query("id < 9").assign(id=lambda d: d.id + 100)])
    weighted = Marginal.from_formula("y ~ x", data, **LONG, freq_weights="n", association="~ 1")
    repeated = Marginal.from_formula("y ~ x", twice, **LONG, association="~ 1")
    limits = (ps.conf_int(model.fit(cov_type="HC0")) for model in (weighted, repeated))
    assert_allclose(*limits, atol=1e-6)


def test_the_summary_counts_what_is_missing(gappy):
    text = " ".join(str(gappy.summary()).split())
    assert f"Missing responses: {trial().y.isna().sum()} of 240" in text
    assert "missing at random" in text


def test_association_models_can_be_compared(gappy):
    smaller = Marginal.from_formula("y ~ x", trial(), **LONG, association="~ 1").fit()
    table = ps.anova(gappy, smaller, method="profile")
    assert_allclose(table.iloc[0, :2], [2 * (gappy.llf - smaller.llf), 2], 1e-6)


def test_simulated_subjects_follow_the_chain(gappy):
    likelihood, params = gappy.model._problem.likelihood, gappy.model._problem.full.params[0]
    drawn = likelihood.draw(np.random.default_rng(0), params, 4000)[:, gappy.model._places]
    for responses, (cells, _) in zip(
        drawn.swapaxes(0, 1), subject_tables(trial(), gappy.params.to_numpy()), strict=True
    ):
        seen = np.ravel_multi_index(responses[:, responses[0] >= 0].T, cells.shape)
        pearson = (
            (np.bincount(seen, minlength=cells.size) - 4000 * cells.ravel()) ** 2 / cells.ravel()
        ).sum() / 4000
        assert pearson < cells.size + 7 * np.sqrt(2 * cells.size)


def test_coverage_of_a_table():
    fit = Marginal.from_table(ps.datasets.gss(), association="~ 1").fit()
    assert ps.coverage(fit, reps=400, seed=0, cols=[2, 3]).coverage.between(0.91, 0.985).all()


def test_twelve_visits():
    fit = Marginal.from_formula("y ~ x", trial(30, 12, 0.1), **LONG, association="~ 1").fit()
    low = ps.conf_int(fit, cols="x", method="pseudo_score").iloc[0, 0]
    assert ps.hypothesis_test(fit, f"x = {low}", method="pseudo_score").pvalue == pytest.approx(
        0.05, 1e-4
    )


@pytest.mark.parametrize(
    ("change", "association", "message"),
    [
        (lambda d: d, "~ x", "'x' changes within a subject"),
        (lambda d: d, "y ~ arm", "right side"),
        (lambda d: d, "~ nothing", "nothing"),
        (lambda d: d.dropna(), "~ 1", "'x' is needed .* Give each such visit a row"),
        (lambda d: pd.concat([d, d[:1]]), "~ 1", "repeat a subject and time"),
        (lambda d: d.query("id == 3").assign(y=[0, 1, 2] * 2), "~ 1", "several subjects"),
    ],
)
def test_bad_input_is_named(change, association, message):
    with pytest.raises(ValueError, match=message):
        Marginal.from_formula("y ~ x", change(trial()), **LONG, association=association)


def test_the_free_model_names_the_remedy():
    with pytest.warns(ps.DataWarning, match="association=") as caught:
        Marginal.from_formula("y ~ x", trial(visits=2).dropna(), **LONG)
    assert {type(one.message) for one in caught} == {ps.DroppedDataWarning, ps.SparseDataWarning}
    with pytest.raises(ValueError, match="association="):
        Marginal.from_formula("y ~ arm", trial(visits=14, missed=0), **LONG)
