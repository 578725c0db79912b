"""The manual's table of models and methods is the code's.

To write it afresh: python -m tests.package.test_manual
"""

import re
import warnings
from pathlib import Path

import statsmodels.api as sm

import pseudoscore as ps
from benchmarks.verbs import REPEATED, SINGLE, TERMS, VISITS, trial
from pseudoscore.inference.tests import available_methods
from pseudoscore.verbs.reading import analysis_of

PAGE = Path(__file__).parents[2] / "docs" / "index.md"
TABLE = re.compile(r"^\| model \|.*?\n\n", re.MULTILINE | re.DOTALL)
COLUMNS = ["profile", "score", "modified_score", "rstar", "pseudo_score", "exact", "bootstrap"]
FITTERS = SINGLE | REPEATED
FITTERS["gamma"] = lambda data: sm.GLM.from_formula(
    "time" + TERMS, data, family=sm.families.Gamma(sm.families.links.Log())
).fit()
FITTERS["probit"] = lambda data: sm.Probit.from_formula("binary" + TERMS, data).fit(disp=0)
FITTERS["survey"] = SINGLE["logistic"]
# The fits that each row stands for.
ROWS = {
    "logistic, Poisson": ["logistic", "Poisson"],
    "other links; ordinal, multinomial; negative binomial": [
        "probit",
        "ordered",
        "MNLogit",
        "negative binomial",
    ],
    "least squares, other GLMs": ["OLS", "gamma"],
    "zero-inflated, beta": ["ZIP", "ZINB", "beta"],
    "Cox": ["Cox"],
    "conditional logit": ["conditional logit"],
    "`MixedLM`": ["MixedLM"],
    "robust covariance, GEE": ["clustered", "GEE"],
    "survey design": ["survey"],
    "penalised": ["Firth"],
    "the package's ordinal and binary models": [
        "marginal",
        "associated",
        "global odds",
        "mean response",
        "random ordinal",
        "random binary",
    ],
    "its random-intercept Poisson": ["random Poisson"],
}


def marks(name):
    with warnings.catch_warnings(action="ignore"):
        results = FITTERS[name](trial(80, VISITS if name in REPEATED else 1))
        options = {"design": ps.SurveyDesign(psu="set")} if name == "survey" else {}
        found = [method.name for method in available_methods(analysis_of(results, options))]
    assert "wald" in found
    return tuple("✓" if column in found else "" for column in COLUMNS)


def table():
    lines = [
        ["model", *(column.replace("_", " ") for column in COLUMNS)],
        ["---", *[":-:"] * len(COLUMNS)],
    ]
    for label, names in ROWS.items():
        (shared,) = set(map(marks, names))
        lines.append([label, *shared])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) + "\n"


def test_the_table_is_current():
    assert TABLE.search(PAGE.read_text(encoding="utf-8"))[0] == table()


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(table(), PAGE.read_text(encoding="utf-8"), 1), encoding="utf-8")
