"""The manual's calls for R and SAS users give the numbers that R gives.

The figures are from R 4.2, by `references/figures.R`.
"""

import re
from pathlib import Path

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.genmod import families

import pseudoscore as ps

PAGE = Path(__file__).parents[2] / "docs" / "translation.md"
CALLS = re.findall(r"`(ps\.[^`]+)`", PAGE.read_text(encoding="utf-8").replace("\\|", "|"))
WINE = ps.datasets.wine().assign(bitter=lambda wine: 1 * (wine.rating > 2))
MODEL = smf.logit("bitter ~ temp + contact", WINE)
NAMES = {
    "ps": ps,
    "model": MODEL,
    "fit": MODEL.fit(disp=0),
    "small": smf.logit("bitter ~ temp", WINE).fit(disp=0),
    "x": 1 * (WINE.contact == "yes"),
    "design": ps.SurveyDesign(psu="judge"),
    "clustered": MODEL.fit(disp=0, cov_type="cluster", cov_kwds={"groups": WINE.judge}),
    "cox": smf.phreg("rating ~ temp", WINE),
    "mixed": smf.mixedlm("rating ~ temp", WINE, groups="judge").fit(),
    "binomial": families.Binomial(),
    "wine": WINE,
    "table": ps.datasets.gss(),
}
PROFILE = [[-2.1174991, -0.1685371], [1.0221558, 3.4312976], [0.2762082, 2.6201622]]
WALD = [[-2.0300779, -0.1160255], [0.9562259, 3.3359807], [0.2316784, 2.5477458]]
SURVEY = [[-2.0339811, -0.1121222], [1.2914384, 3.0007682], [0.4859392, 2.2934850]]


def printed(summary):
    return [[float(cell) for cell in row[-2:]] for row in summary.tables[1].data[1:]]


def clmm(model):
    return model.fit().params * [1, 1, 1, 1, -1, 1]


# For each call, how to read its result, R's figures, and their accuracy. R interpolates a profile,
# and solves `fisher.test` to four digits.
FROM_R = {
    'ps.conf_int(fit, method="profile")': (np.asarray, PROFILE, 1e-3),
    'ps.conf_int(fit, method="wald")': (np.asarray, WALD, 1e-6),
    'ps.summary(fit, method="profile", exp=True)': (printed, np.exp(PROFILE), 1e-3),
    'ps.anova(fit, method="profile")': (lambda x: x.statistic, [15.117713, 6.065308], 1e-6),
    "ps.anova(small, fit)": (lambda x: x.statistic, [5.890909], 1e-6),
    "ps.hypothesis_test(small, exog_extra=x)": (lambda x: x.statistic, 5.890909, 1e-6),
    'ps.conf_int(fit, method="wald", design=design)': (np.asarray, SURVEY, 1e-5),
    'ps.RandomInterceptCumulativeLogit.from_formula("rating ~ temp", wine, groups="judge")': (
        clmm,
        [-2.2025536, 0.5448652, 2.8425223, 4.4780229, 2.6691750, 0.9510296],
        1e-4,
    ),
    "ps.proportion_confint(4, 10)": (list, [0.1681803, 0.6873262], 1e-6),
    'ps.proportion_confint(4, 10, method="clopper_pearson")': (list, [0.1215523, 0.7376219], 1e-6),
    'ps.confint_poisson(5, 2, method="exact")': (list, [0.8117432, 5.8341660], 1e-6),
    'ps.confint_proportions_2indep(7, 34, 1, 34, "exact", "odds-ratio")': (
        list,
        [0.9732477, 396.1877899],
        1e-2,
    ),
}


@pytest.mark.parametrize("call", FROM_R)
def test_against_r(call):
    read, expected, tolerance = FROM_R[call]
    assert call in CALLS
    assert_allclose(read(eval(call, dict(NAMES))), expected, rtol=tolerance)


@pytest.mark.filterwarnings("ignore:Up to .* replicates")
@pytest.mark.parametrize("call", [call for call in CALLS if call not in FROM_R])
def test_the_others_run(call):
    """Their numbers are checked beside their methods, on the data of the sources."""
    assert not re.search(r"\bnan\b", str(eval(call, dict(NAMES))).lower())
