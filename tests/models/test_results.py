"""The package's results behave as statsmodels' do."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import pseudoscore as ps

WINE = ps.datasets.wine()
WINE = WINE.assign(bottle=np.array(["a", "b", "c"])[WINE.index % 3])


def mixed(formula="rating ~ temp + bottle", data=WINE, **options):
    return ps.RandomInterceptCumulativeLogit.from_formula(formula, data, groups="judge", **options)


RESULTS = mixed().fit()


def test_wald_tests():
    joint = RESULTS.hypothesis_test("bottle", method="wald")
    terms = RESULTS.wald_test_terms().table
    assert_allclose(terms.loc["bottle"], [joint.statistic, joint.pvalue, 2])
    assert RESULTS.wald_test_terms(skip_single=True).table.index.tolist() == ["bottle"]
    assert RESULTS.f_test("bottle[T.b] = 0, bottle[T.c] = 0").fvalue == pytest.approx(
        joint.statistic / 2
    )
    pair = RESULTS.hypothesis_test("bottle[T.c] - bottle[T.b]", method="wald")
    assert RESULTS.t_test_pairwise("bottle").result_frame.loc["c-b", "P>|z|"] == pytest.approx(
        pair.pvalue
    )


def test_the_null_likelihood_is_that_of_the_model_with_no_terms():
    assert RESULTS.llnull == pytest.approx(mixed("rating ~ 1").fit().llf)


def test_subset_and_the_arguments_of_fit():
    kept = WINE.contact == "no"
    clean = mixed(data=WINE[kept]).fit()
    for subset in (kept, kept.sort_values(), WINE.index[kept]):
        results = mixed(subset=subset).fit(start_params=clean.params, maxiter=200, disp=False)
        assert_allclose(results.params, clean.params)


def test_random_effects_are_posterior_means():
    rows = WINE[WINE.judge == 1]
    linear, category = RESULTS.predict(rows, which="linear").to_numpy(), rows.rating.to_numpy() - 1

    def density(u, power):
        probs = np.diff(special.expit(linear + u), prepend=0, append=1)[
            np.arange(len(rows)), category
        ]
        return u**power * probs.prod() * stats.norm.pdf(u, scale=RESULTS.params["sigma"])

    first, total = (integrate.quad(density, -9, 9, (x,), epsabs=0)[0] for x in (1, 0))
    assert RESULTS.random_effects[1].item() == pytest.approx(first / total)


def test_summaries():
    names = list("abcdefg") + ["<sd>"]
    text = RESULTS.summary(title="Bitterness", yname="grade", xname=names).as_html()
    assert all(word in text for word in ("Bitterness", "grade", "&lt;sd&gt;"))
    assert_allclose(RESULTS.summary2().tables[1]["Coef."], RESULTS.params)
    frame = RESULTS.summary_frame(method="wald", exp=True)
    assert_allclose(frame.estimate, [*np.exp(RESULTS.params.iloc[:-1]), RESULTS.params["sigma"]])


def test_a_comparisons_labels_stay_text_in_latex():
    pytest.importorskip("jinja2")
    text = mixed("rating ~ a_b", WINE.assign(a_b=WINE.index % 2)).fit().compare(["wald"]).to_latex()
    assert r"a\_b" in text and "a_b" not in text


def test_every_verb_takes_the_shared_options():
    assert len(RESULTS.anova(method="wald", progress=False)) == 2
    assert RESULTS.compare(method="wald").shape == (8, 3)
    with pytest.raises(ValueError, match="Leave out the design"):
        RESULTS.fit_indices(design=ps.SurveyDesign(), progress=False)
