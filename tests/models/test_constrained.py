"""Users' own links, constraints and estimands."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import logit

import pseudoscore as ps
from pseudoscore.likelihoods.tables.functions import FunctionLink
from tests.references import slsqp

GSS = ps.datasets.gss()
SPARSE = np.array([[6, 2, 0], [0, 5, 1], [0, 0, 6]])
METHODS = ["wald", "profile", "score", "pseudo_score"]
Constrained = ps.ConstrainedMultinomial


def traced_shifts(p):
    return np.array(
        [np.log(p[:, :j].sum() * p[j:].sum() / (p[:, j:].sum() * p[:j].sum())) for j in (1, 2)]
    )


@pytest.mark.parametrize("table", [GSS, SPARSE])
@pytest.mark.parametrize("link", [traced_shifts, slsqp.marginal_shifts])
def test_a_link_gives_the_built_in_model(table, link):
    """The second link calls SciPy's logit, so its derivatives come from differences."""
    ours = Constrained(table, link=link, exog=np.ones(2)).fit()
    built_in = ps.MarginalCumulativeLogit.from_table(table).fit()
    assert_allclose(
        ours.compare(["wald", "score"]), built_in.compare(["wald", "score"], cols=-1), atol=1e-6
    )
    assert_allclose(
        [ours.deviance, ours.df_resid, ours.aic], [built_in.deviance, 1, built_in.aic], atol=1e-6
    )


def test_traced_and_differenced_derivatives_agree():
    point = np.arange(1.0, 10) / 45

    def awkward(p):
        return [
            np.sqrt(p[0] @ p[1] / p.sum() ** 2) - 2 / np.exp(p[2, 2] / p.sum()),
            (p[0, 1] / p[1, 0]) ** 1.5,
        ]

    link = FunctionLink(awkward, "link", (3, 3), np.ones((9, 1)), point)
    assert link.traceable
    exact = link.expand(point[None], True)
    link.traceable = False
    for one, other, tolerance in zip(
        exact, link.expand(point[None], True), (1e-14, 1e-8, 2), strict=True
    ):
        assert_allclose(one, other, atol=tolerance, rtol=1e-8)


@pytest.mark.parametrize("sampling", ["poisson", "multinomial"])
def test_a_loglinear_model_is_the_poisson_regression(sampling):
    row, column = np.indices((3, 3)).reshape(2, -1)
    exog = np.c_[np.ones(9), row == 1, row == 2, column == 1, column == 2, row * column]
    ours = Constrained(GSS, link=np.log, exog=exog, sampling=sampling).fit()
    poisson = sm.GLM(GSS.to_numpy().ravel(), exog, family=sm.families.Poisson()).fit(tol=1e-13)
    assert_allclose(ours.compare().iloc[1:], ps.compare(poisson).iloc[1:], atol=1e-6)
    assert (ours.df_resid, ours.deviance) == (3, pytest.approx(poisson.deviance))
    first_cell = ours.conf_int(method="score", estimand=lambda p: np.log(p[0, 0]))
    assert_allclose(ours.conf_int(method="score", cols=0), first_cell, atol=1e-6)


def test_a_constraint_alone():
    results = Constrained(GSS, constraint=lambda p: (p - p.T)[np.triu_indices(3, 1)]).fit()
    counts = GSS.to_numpy()
    assert_allclose(results.fittedvalues, (counts + counts.T) / 2)
    assert results.pearson_chi2 == pytest.approx(sm.stats.SquareTable(counts).symmetry().statistic)
    wilson = sm.stats.proportion_confint(60, 122, method="wilson")
    assert_allclose(results.conf_int(method="score", estimand=np.trace).iloc[0], wilson, atol=1e-7)
    with pytest.raises(ValueError, match="estimand="):
        results.conf_int()


def test_a_common_relative_risk_is_the_log_binomial_model():
    counts = np.array([[[11, 25], [10, 27]], [[16, 4], [22, 10]], [[2, 14], [1, 16]]])
    results = Constrained(
        counts, link=lambda p: np.log(p[:, 0, 0] / p[:, 1, 0]), exog=np.ones(3), sampling=(0, 1)
    ).fit()
    exog = np.c_[np.tile([1, 0], 3), np.repeat(np.eye(3), 2, axis=0)]
    with pytest.warns(UserWarning, match="domain"):
        model = sm.GLM(
            counts.reshape(6, 2), exog, family=sm.families.Binomial(sm.families.links.Log())
        )
    assert_allclose(results.compare(), ps.compare(model.fit(tol=1e-13), cols=0), atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_an_estimand_of_a_built_in_model(method):
    results = ps.MarginalCumulativeLogit.from_formula(
        "before + after ~ occasion * active", ps.datasets.insomnia(), freq_weights="n"
    ).fit()
    found = results.conf_int(
        method=method,
        estimand=lambda p: logit(p[0, 0].sum()) if method == "wald" else p[0, 0].sum(),
    )
    expected = results.conf_int(method=method, cols=0)
    assert_allclose(found if method == "wald" else logit(found), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: Constrained(GSS, constraint=lambda p: p.sum(0) - p.sum(1)),
            "1 of.*3 constraints are redundant",
        ),
        (lambda: Constrained(GSS, link=lambda p: p[0].sum(), sampling="rows"), "not identified"),
        (
            lambda: Constrained(GSS, sampling="rows").conf_int(estimand=lambda p: p[0].sum()),
            "not identified",
        ),
        (
            lambda: Constrained(GSS, constraint=lambda p: p[0, 1] - p[1, 0]).conf_int(
                estimand=lambda p: p[0, 1] - p[1, 0]
            ),
            "constraints fix",
        ),
        (lambda: Constrained([[0, 0], [3, 4]], sampling="rows"), "empty"),
        (lambda: Constrained(GSS, link=lambda p: p[5]), "raised IndexError"),
        (lambda: Constrained(GSS, link=traced_shifts, exog=np.ones(3)), "a row for each"),
        (lambda: Constrained(GSS, sampling="row"), "sampling must"),
        (lambda: Constrained(np.ones((30, 30)), link=np.log), "limit"),
        (lambda: Constrained(GSS).conf_int(estimand=np.diag), "one number"),
    ],
)
def test_faulty_models_are_named(build, message):
    with pytest.raises(ValueError, match=message):
        build()
