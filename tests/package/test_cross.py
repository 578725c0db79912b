"""Every kind of fit, under every variance, by every method, through every verb.

Each cell gives numbers that agree with its own test, or a ValueError that names a remedy.
"""

import re
import warnings
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.discrete.truncated_model import TruncatedLFPoisson

import pseudoscore as ps
from pseudoscore.inference.method import METHODS
from tests.adapters import fits

pytestmark = pytest.mark.filterwarnings("ignore")
ROW = np.arange(fits.N)
DATA = fits.DATA.assign(id=ROW // 4, pair=ROW // 2)
BINOMIAL = sm.families.Binomial()
VARIANCES = {
    "plain": {},
    "HC0": {"cov_type": "HC0"},
    "cluster": {"cov_type": "cluster", "cov_kwds": {"groups": DATA.id.to_numpy()}},
}
LISTED = "weighted", "gamma", "binomial Log", "Probit", "Poisson", "nb2", "MNLogit", "ordered logit"
# Models whose `fit` takes a covariance.
MODELS = {
    **{name: (fits.GLMS | fits.OTHERS)[name] for name in (*LISTED, "ZIP", "Beta")},
    "logit": lambda: smf.logit("binary ~ g + times", DATA),
    "OLS": fits.SQUARES["OLS"],
    "GLS": lambda: sm.GLS(DATA["size"], fits.X, sigma=0.4 ** np.abs(ROW[:, None] - ROW)),
    "marginal": lambda: ps.MarginalCumulativeLogit.from_formula(
        "binary + status ~ occasion + g", DATA
    ),
    "global odds": lambda: ps.GlobalOddsRatio.from_formula("binary + grade ~ g", DATA),
    "mean": lambda: ps.MeanResponse.from_formula("grade ~ g", DATA),
    "associated": lambda: ps.MarginalCumulativeLogit.from_formula(
        "binary + status ~ occasion + x", DATA, association="~ 1"
    ),
    "random GLM": lambda: ps.RandomInterceptGLM.from_formula(
        "times ~ g", DATA, groups="pair", family=sm.families.Poisson()
    ),
    "random intercept": lambda: ps.RandomInterceptCumulativeLogit.from_formula(
        "binary + status ~ occasion + g", DATA
    ),
}
FITS = {
    **{name: lambda name=name: fits.fit(name) for name in ("PHReg", "ConditionalLogit")},
    "PHReg groups": lambda: fits.OTHERS["PHReg"]().fit(groups=DATA.id.to_numpy()),
    "truncated": lambda: TruncatedLFPoisson(DATA.times, fits.X).fit(disp=0),
    "GEE": lambda: smf.gee(
        "binary ~ g", "pair", DATA, family=BINOMIAL, cov_struct=sm.cov_struct.Exchangeable()
    ).fit(),
    "OrdinalGEE": lambda: smf.ordinal_gee(
        "grade ~ 0 + x", "id", DATA, cov_struct=sm.cov_struct.Independence()
    ).fit(),
    "NominalGEE": lambda: smf.nominal_gee("times ~ x", "id", DATA).fit(),
    "HAC": lambda: fits.SQUARES["OLS"]().fit(cov_type="HAC", cov_kwds={"maxlags": 1}),
    "MixedLM": lambda: smf.mixedlm("size ~ x", DATA, groups="id").fit(),
    "Firth Cox": lambda: ps.fit_penalized(fits.OTHERS["PHReg"](), "firth"),
    "RLM": lambda: smf.rlm("size ~ x", DATA).fit(),
    "Firth": lambda: ps.fit_penalized(MODELS["logit"](), "firth"),
    "ridge": lambda: ps.fit_penalized(MODELS["logit"](), 2),
    "constrained": lambda: ps.ConstrainedMultinomial(
        ps.datasets.gss(), link=lambda p: np.log(p[0, :2] / p[1, :2])
    ).fit(),
}
OPTIONS = {
    "survey": {
        "design": ps.SurveyDesign(
            weights=DATA.exposure.groupby(DATA.pair).transform("first"), psu=DATA.id
        )
    },
    "design effect": {"design_effect": 1.5},
}
CELLS = [(name, variance) for name in MODELS for variance in (*VARIANCES, "survey")]
# A design effect only divides a statistic, so one model of each solver and scale is enough.
CELLS += [(name, "design effect") for name in ("logit", "gamma", "OLS", "marginal", "random GLM")]
CELLS += [(name, variance) for name in FITS for variance in ("plain", "survey")]
CELLS += [("nb1", "plain"), ("ZINB", "plain")]  # whose restarts are slow in so small a sample
REMEDY = re.compile(r"\b(Use|use|[Pp]ass|[Ff]it|Refit|Leave|Give|Try|Round|needs|takes|Ask)\b")


@cache
def fitted(name, variance):
    if name not in MODELS:
        return FITS[name]() if name in FITS else fits.fit(name)
    model, options = MODELS[name](), dict(VARIANCES.get(variance, {}))
    if isinstance(model, sm.GLM):
        options["start_params"] = fits.fit(name).params
    elif name in fits.OTHERS:
        options |= {"method": "bfgs", "maxiter": 500, "disp": 0}
    return model.fit(**options)


def attempt(verb, *arguments, **options):
    """The verb's result, or None if it was refused properly."""
    try:
        return verb(*arguments, **options)
    except ValueError as error:
        assert type(error).__module__.startswith(("builtins", "pseudoscore")), error
        assert REMEDY.search(str(error)), error
        return None


def check(results, method, options, turn):
    """Whether the fit has limits by this method. The verbs that repeat them take turns."""
    drawn = {"reps": 19, "seed": 0} if method == "bootstrap" else {}
    options = {"method": method, **options}
    frame = attempt(ps.summary_frame, results, 0.2, cols=[1], **options, **drawn)
    table = attempt(ps.anova, results, **options, **drawn)
    assert table is None or table.pvalue.between(0, 1).all()
    if frame is None:
        return False
    (low, high), name = frame[["lower", "upper"]].iloc[0], frame.index[0]
    name = ":".join(name) if isinstance(name, tuple) else name
    assert low < high and frame.attrs["method"] == method
    same, turn = {"alpha": 0.2, "cols": [1], **options, **drawn}, turn % (3 - bool(drawn))
    if turn == 0:
        assert np.allclose(ps.conf_int(results, **same), [low, high])
    elif turn == 1:
        assert np.allclose(ps.compare(results, **same).iloc[0, 1:], [low, high])
    else:
        assert f"{high:.4f}" in str(ps.summary(results, **same))
    if drawn:
        return True
    # Where a nuisance parameter leaves its bound, a score jumps, and that limit is flagged.
    limit = high if frame.lower_status.item() == "approximate" else low
    test = ps.hypothesis_test(results, f"{name} = {limit}", **options)
    assert test.pvalue == pytest.approx(0.2, abs=1e-5)
    if (curve := attempt(ps.profile, results, 1, 0.2, values=[high], **options)) is not None:
        assert curve.to_frame().iloc[0, 0] == pytest.approx(curve.cutoff, abs=1e-4)
    if (region := attempt(ps.conf_region, results, [0, 1], 0.2, points=3, **options)) is not None:
        size, point = np.size(results.params), region.to_frame().iloc[1, :2].to_numpy(float)
        test = ps.hypothesis_test(results, (np.eye(size)[:2], point), **options)
        assert test.pvalue == pytest.approx(0.2, abs=1e-4)
    new = DATA[:1].assign(const=1.0, x1=0.5, x2=1.0)
    if (band := attempt(ps.conf_pred, results, new, 0.2, **options)) is not None:
        assert ((band.lower < band["mean"]) & (band["mean"] < band.upper)).all()
    if (shares := attempt(ps.coverage, results, cols=[1], reps=2, seed=0, **options)) is not None:
        assert shares.drop(columns="mc_se").sum(axis=1).item() == pytest.approx(1)
    return True


@pytest.mark.parametrize(("name", "variance"), CELLS)
def test_each_cell_agrees_with_its_test_or_names_a_remedy(name, variance):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results, options = fitted(name, variance), OPTIONS.get(variance, {})
    warnings.filterwarnings("error", category=RuntimeWarning, module="pseudoscore")
    turns = enumerate(METHODS, CELLS.index((name, variance)))
    working = [method for turn, method in turns if check(results, method, options, turn)]
    for estimand in (ps.Effect("g"), lambda b: np.exp(np.ravel(b)[1])):
        method = (
            "modified_score" if variance == "cluster" else working[:3][-1] if working else "wald"
        )
        chosen = {"estimand": estimand, "method": method, **options}
        if (frame := attempt(ps.summary_frame, results, 0.2, cols=0, **chosen)) is not None:
            test = ps.hypothesis_test(results, f"{frame.index[0]} = {frame.upper.item()}", **chosen)
            assert test.pvalue == pytest.approx(0.2, abs=1e-5)
    indices = attempt(ps.fit_indices, results, **options)
    assert indices is None or indices.lr_chi2 >= 0
    if variance != "survey" or name in MODELS and name != "GLS":
        assert "wald" in working and len(working) > (name not in ("HAC", "RLM"))
