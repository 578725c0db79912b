"""One simulated data set, and a fit of every supported kind to it."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special, stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

families, links = sm.families, sm.families.links
N = 120
rng = np.random.default_rng(5)
DATA = pd.DataFrame({"x": rng.normal(size=N), "g": rng.integers(2, size=N)})
LINEAR = (0.5 * DATA.x - 0.4 * DATA.g).to_numpy()
DATA = DATA.assign(
    offset=rng.normal(0, 0.1, N),
    exposure=rng.uniform(1, 3, N),
    times=rng.integers(1, 4, N),
    binary=rng.binomial(1, special.expit(LINEAR)),
    hits=rng.binomial(8, special.expit(LINEAR / 2 - 0.5)),
    count=rng.negative_binomial(2, 2 / (2 + np.exp(1.3 + LINEAR))),
    size=rng.gamma(8, np.exp(2 + LINEAR / 3) / 8),
    share=rng.beta(6 * special.expit(LINEAR), 6 * special.expit(-LINEAR)),
    grade=np.digitize(LINEAR + rng.logistic(size=N), [-1, 0, 1.2]),
    status=rng.binomial(1, 0.8, N),
)
DATA["zeros"] = DATA["count"] * rng.binomial(1, 0.7, N)
X, SLOPES = sm.add_constant(DATA[["x", "g"]]), DATA[["x", "g"]]


class Student(GenericLikelihoodModel):
    def loglikeobs(self, params):
        return stats.t.logpdf((self.endog - self.exog @ params[:-1]) / params[-1], 4) - np.log(
            params[-1]
        )


def glm(response, family, **options):
    return smf.glm(f"{response} ~ x + g", DATA, family=family, **options)


GLMS = {
    **{
        f"binomial {link.__name__}": lambda link=link: glm(
            "I(hits + 2) + I(10 - hits)", families.Binomial(link())
        )
        for link in (
            links.Logit,
            links.Probit,
            links.CLogLog,
            links.LogLog,
            links.Cauchy,
            links.Log,
            links.LogC,
            links.Identity,
        )
    },
    "binomial CDFLink": lambda: glm("binary", families.Binomial(links.CDFLink(stats.t(5)))),
    "weighted": lambda: glm(
        "binary", families.Binomial(), freq_weights=DATA.times, offset=DATA.offset
    ),
    "poisson": lambda: glm("count", families.Poisson(), exposure=DATA.exposure, offset=DATA.offset),
    "poisson sqrt": lambda: glm("hits", families.Poisson(links.Sqrt())),
    "negative binomial": lambda: glm("count", families.NegativeBinomial(alpha=0.5)),
    "negative binomial link": lambda: glm(
        "hits", families.NegativeBinomial(links.NegativeBinomial(0.5), 0.5)
    ),
    "gaussian": lambda: glm("size", families.Gaussian(), var_weights=DATA.exposure),
    "gaussian log": lambda: glm("size", families.Gaussian(links.Log())),
    "gamma": lambda: glm("size", families.Gamma()),
    "inverse gaussian": lambda: glm("size", families.InverseGaussian(links.Log())),
    "inverse gaussian canonical": lambda: glm("I(size + 5)", families.InverseGaussian()),
    "tweedie": lambda: glm("count", families.Tweedie(var_power=1.5)),
}
OTHERS = {
    "Logit": lambda: sm.Logit(DATA.binary, X, offset=DATA.offset),
    "Probit": lambda: sm.Probit(DATA.binary.to_numpy(), X.to_numpy()),
    "Poisson": lambda: sm.Poisson(DATA["count"], X, exposure=DATA.exposure),
    "geometric": lambda: sm.NegativeBinomial(DATA["count"], X, "geometric"),
    "nb1": lambda: sm.NegativeBinomial(DATA["count"], X, "nb1"),
    "nb2": lambda: smf.negativebinomial("count ~ x + g", DATA, exposure=DATA.exposure),
    "nbp": lambda: sm.NegativeBinomialP(DATA["count"], X, p=1.5),
    "MNLogit": lambda: smf.mnlogit("grade ~ x", DATA),
    "MNLogit arrays": lambda: sm.MNLogit(DATA.grade.to_numpy() % 3, X.to_numpy()),
    "ordered probit": lambda: OrderedModel(DATA.grade, SLOPES, offset=DATA.offset),
    "ordered logit": lambda: OrderedModel.from_formula("grade ~ x + C(g)", DATA, distr="logit"),
    "ordered cloglog": lambda: OrderedModel(DATA.grade, SLOPES, distr=stats.gumbel_l),
    "ConditionalLogit": lambda: ConditionalLogit(DATA.binary, SLOPES, groups=np.arange(N) // 12),
    "PHReg": lambda: sm.PHReg(DATA["size"].round(), SLOPES, DATA.status, ties="efron"),
    "ZIP": lambda: sm.ZeroInflatedPoisson(DATA.zeros, X),
    "ZINB": lambda: sm.ZeroInflatedNegativeBinomialP(DATA.zeros, X, inflation="probit"),
    "Beta": lambda: BetaModel.from_formula("share ~ x + g", DATA),
    "Generic": lambda: Student(DATA["size"], X * [1, 1e3, 1]),
}
SQUARES = {
    "OLS": lambda: smf.ols("size ~ x + g", DATA),
    "WLS": lambda: sm.WLS(DATA["size"], X, weights=DATA.exposure),
}


@cache
def fit(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = (GLMS | OTHERS | SQUARES)[name]()
        if name in GLMS:
            start = [-1, 0, 0] if name.endswith((" Log", "LogC")) else None
            start = [-0.5, 0, 0] if name == "negative binomial link" else start
            return model.fit(tol=1e-13, start_params=start)
        if name in SQUARES or name == "PHReg":
            return model.fit()
        start = [7, 0, 0, 2] if name == "Generic" else None
        return model.fit(start_params=start, method="bfgs", maxiter=2000, disp=0)
