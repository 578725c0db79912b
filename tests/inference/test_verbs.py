"""Options of the verbs, on a fit with several terms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pseudoscore as ps

METHODS = ["wald", "profile", "score", "pseudo_score", "power_divergence"]


def fit(right):
    return ps.MarginalCumulativeLogit.from_formula(
        f"before + after ~ {right}", ps.datasets.insomnia(), freq_weights="n"
    ).fit()


@pytest.fixture(scope="module")
def results():
    return fit("occasion * active")


@pytest.mark.parametrize("method", METHODS)
def test_a_contrast_is_a_parameter_of_the_recoded_model(results, method):
    found = ps.conf_int(
        results, method=method, contrasts="occasion[T.after] + occasion[T.after]:active"
    )
    recoded = ps.conf_int(fit("occasion * I(1 - active)"), method=method, cols="occasion")
    assert_allclose(found, recoded, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_one_sided_limits_are_those_of_twice_alpha(results, method):
    both = ps.conf_int(results, 0.1, method=method).to_numpy()
    larger = ps.conf_int(results, method=method, alternative="larger").to_numpy()
    smaller = ps.conf_int(results, method=method, alternative="smaller").to_numpy()
    assert_allclose(np.c_[larger[:, 0], smaller[:, 1]], both, atol=1e-7)
    assert np.isposinf(larger[:, 1]).all() and np.isneginf(smaller[:, 0]).all()
    test = ps.hypothesis_test(
        results, f"active = {larger[4, 0]}", method=method, alternative="larger"
    )
    assert test.pvalue == pytest.approx(0.05, abs=1e-6)


def test_joint_test_compares_nested_fits_and_ignores_redundant_rows(results):
    hypothesis = "active = 0, occasion[T.after]:active = 0, 2 * active = 0"
    test = ps.hypothesis_test(results, hypothesis, method="profile")
    smaller = results.model.loglike(np.r_[_without_active(results), 0, 0])
    assert test.df == 2
    assert test.statistic == pytest.approx(2 * (results.llf - smaller), abs=1e-5)


def _without_active(results):
    params = results.params.to_numpy()[:4].copy()
    for _ in range(8):
        point = np.r_[params, 0, 0]
        params -= np.linalg.solve(
            results.model.hessian(point)[:4, :4], results.model.score(point)[:4]
        )
    return params


def test_pseudo_score_is_the_divergence_at_one(results):
    assert_allclose(
        ps.conf_int(results, method="power_divergence", lambda_=1),
        ps.conf_int(results, method="pseudo_score"),
        atol=1e-7,
    )


def test_summary_shows_one_test_the_equation_and_the_order(results):
    frame, text = ps.summary_frame(results), str(ps.summary(results))
    assert frame.pvalue["active"] == pytest.approx(ps.hypothesis_test(results, "active").pvalue)
    assert_allclose(frame[["lower", "upper"]], ps.compare(results)["score"])
    for part in ("logit P(y_t <= j)", "<20 < 20-30 < 30-60 < >60", f"{frame.lower['active']:.4f}"):
        assert part in text


def test_labels_stay_text():
    levels = ["<b>", "a_b%", "c&d"]
    table = pd.DataFrame(ps.datasets.gss().to_numpy(), levels, levels)
    summary = ps.MarginalCumulativeLogit.from_table(table, levels=levels).fit().summary()
    assert "<b>" not in summary._repr_html_() and "&lt;b&gt;/a_b%" in summary._repr_html_()
    assert "a_b%" not in summary._repr_latex_() and r"a\_b\%" in summary._repr_latex_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 95}, "alpha must lie"),
        ({"method": "likelihood"}, "Use one of.*'profile'"),
        ({"cols": "arm"}, "'arm' is not a parameter"),
        ({"contrasts": [[1, 0]]}, "a column for each"),
        ({"contrasts": "active * active"}, "cannot be read"),
        ({"lambda_": 0}, "power_divergence"),
        ({"design_effect": 0}, "positive"),
        ({"alternative": "up"}, "larger"),
    ],
)
def test_bad_options_are_named(results, options, message):
    with pytest.raises(ValueError, match=message):
        ps.conf_int(results, **options)


def test_exp_in_conf_int_spares_an_sd():
    model = ps.RandomInterceptCumulativeLogit.from_table(ps.datasets.gss()).fit()
    plain, ratios = (ps.conf_int(model, cols=[-2, -1], exp=exp).values for exp in (False, True))
    assert_allclose(ratios, [np.exp(plain[0]), plain[1]])
