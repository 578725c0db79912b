"""The package as a whole: its layers, its pickles, and the claims of its manual."""

import ast
import pickle
import re
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal

import pseudoscore as ps

DOCS = Path(__file__).parents[2] / "docs"
LAYERS = """
exceptions numerics engine likelihoods data inference adapters report verbs models counts datasets
__init__
""".split()  # noqa: SIM905
TABLE, WINE = ps.datasets.gss(), ps.datasets.wine()


def test_imports_run_one_way():
    root = Path(ps.__file__).parent
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for name in [node.module] if node.module else [alias.name for alias in node.names]:
                    assert LAYERS.index(name.split(".")[0]) <= LAYERS.index(parts[0]), (path, name)


def margins(p):
    return (p.sum(0) - p.sum(1))[:-1]


def logistic():
    return smf.logit("HG ~ PI + EH", ps.datasets.endometrial())


FITS = {
    "marginal": lambda: ps.MarginalCumulativeLogit.from_table(TABLE).fit(cov_type="HC0"),
    "global odds": lambda: ps.GlobalOddsRatio.from_formula(
        "before + after ~ active", ps.datasets.insomnia(), freq_weights="n"
    ).fit(),
    "mean": lambda: ps.MeanResponse.from_formula("rating ~ C(temp)", WINE).fit(),
    "random intercept": lambda: ps.RandomInterceptCumulativeLogit.from_formula(
        "rating ~ temp", WINE, groups="judge"
    ).fit(),
    "general": lambda: ps.ConstrainedMultinomial(TABLE, link=margins).fit(),
    "ridge": lambda: ps.fit_penalized(logistic(), 2),
    "statsmodels": lambda: logistic().fit(disp=0),
}


def revived(thing):
    return pickle.loads(pickle.dumps(thing))


@pytest.mark.parametrize("name", FITS)
def test_results_survive_pickling_before_and_after_use(name):
    results = FITS[name]()
    fresh, expected = revived(results), ps.summary_frame(results)
    for copy in (fresh, revived(results)):
        assert_frame_equal(ps.summary_frame(copy), expected)
        np.testing.assert_allclose(copy.predict(), results.predict())


@pytest.mark.parametrize(
    ("name", "newdata"),
    [
        ("global odds", {"active": [1]}),
        ("mean", {"temp": ["warm"]}),
        ("ridge", {"PI": [9], "EH": [1]}),
    ],
)
def test_a_pickled_formula_still_predicts(name, newdata):
    results, newdata = FITS[name](), pd.DataFrame(newdata)
    np.testing.assert_allclose(revived(results).predict(newdata), results.predict(newdata))


def test_what_the_verbs_return_survives_pickling():
    results = logistic().fit(disp=0)
    for text in (ps.summary(results), ps.hypothesis_test(results, "PI")):
        assert str(revived(text)) == str(text)
    for frame in (
        ps.compare(results),
        ps.conf_pred(results),
        ps.coverage(results, reps=20, seed=0),
    ):
        assert_frame_equal(revived(frame), frame)
        assert revived(frame).plot().has_data()
    curves = ps.profile(results, "PI"), ps.conf_region(results, [1, 2]), ps.exact_coverage(9)
    for curve in curves:
        assert_frame_equal(revived(curve).to_frame(), curve.to_frame())


def test_the_quickstart_prints_the_papers_interval(capsys):
    runpy.run_path(str(DOCS / "examples" / "quickstart.py"))
    assert re.search(r"global log odds ratio .* 0\.556 +1\.796", capsys.readouterr().out)


def test_the_reference_lists_every_public_name():
    text = "".join(page.read_text(encoding="utf-8") for page in (DOCS / "reference").glob("*.md"))
    assert set(ps.__all__) <= set(
        re.findall(r"^\.\. auto\w+:: (?:pseudoscore\.)?(\w+)$", text, re.M)
    )
