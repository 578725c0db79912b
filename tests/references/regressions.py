"""Random small regressions of every supported kind, and the checks that each must pass.

Each kind gives a fit and its log-likelihood, written here from the definition.
"""

import warnings
from itertools import combinations

import numpy as np
import statsmodels.api as sm
from scipy import optimize, special, stats
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.discrete.truncated_model import TruncatedLFPoisson
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel

import pseudoscore as ps

families, links = sm.families, sm.families.links
METHODS = ["profile", "score"]


def binomial(link, law):
    def make(rng, x, linear):
        y = 1 * (rng.random(len(x)) < law.cdf(linear))
        fit = sm.GLM(y, x, families.Binomial(link())).fit()
        return fit, lambda b: np.where(y, law.logcdf(x @ b), law.logsf(x @ b)).sum()

    return make


def firth(rng, x, linear):
    y = rng.binomial(1, special.expit(linear))

    def loglike(b):
        information = x.T * stats.logistic.pdf(x @ b) @ x
        return y @ x @ b - np.logaddexp(0, x @ b).sum() + np.linalg.slogdet(information)[1] / 2

    return ps.fit_penalized(sm.Logit(y, x), "firth"), loglike


def gamma(rng, x, linear):
    y = rng.gamma(2, np.exp(linear / 2))
    fit = sm.GLM(y, x, families.Gamma(links.Log())).fit(tol=1e-12)
    return fit, lambda b: -(y * np.exp(-x @ b) + x @ b).sum() / fit.scale


def count_logs(y, log_mean, alpha=0.0, power=2):
    """Even in alpha, since an optimiser would stop on a flat stretch below 0."""
    mean = np.exp(log_mean)
    spread = (abs(alpha) * mean ** (power - 2))[:, None]
    rising = (np.log1p(spread * np.arange(y.max())) * (np.arange(y.max()) < y[:, None])).sum(1)
    excess = spread[:, 0] * mean + 1e-300
    return rising + y * (log_mean - np.log1p(excess)) - mean * np.log1p(excess) / excess


def draw_counts(rng, linear):
    """Half of the samples have no extra variance, so that alpha is often estimated at 0."""
    frailty = rng.gamma(2, 0.5, len(linear)) ** rng.integers(2)
    return rng.poisson(np.exp(linear / 2 + 0.5) * frailty)


def poisson(rng, x, linear):
    y = rng.poisson(np.exp(linear / 2 - 1))
    return sm.Poisson(y, x).fit(method="bfgs", disp=0), lambda b: count_logs(y, x @ b).sum()


def negative_binomial(power, model):
    def make(rng, x, linear):
        y = draw_counts(rng, linear)
        return model(y, x).fit(disp=0, skip_hessian=True), lambda b: count_logs(
            y, x @ b[:-1], b[-1], power
        ).sum()

    return make


def inflated(model, dispersed):
    def make(rng, x, linear):
        y = draw_counts(rng, linear) * (rng.random(len(x)) > rng.choice([0, 0.3]))

        def loglike(b):
            logs = count_logs(y, x @ b[1:4], b[-1] * dispersed)
            return (np.where(y, logs, np.logaddexp(b[0], logs)) - np.logaddexp(0, b[0])).sum()

        return model(y, x).fit(disp=0, skip_hessian=True), loglike

    return make


def truncated(rng, x, linear):
    mean = np.exp(linear / 2)
    y = stats.poisson.ppf(rng.uniform(np.exp(-mean), 1), mean).astype(int)

    def loglike(b):
        return (count_logs(y, x @ b) - np.log(-np.expm1(-np.exp(x @ b)))).sum()

    return TruncatedLFPoisson(y, x).fit(disp=0), loglike


def grades(rng, linear):
    latent = linear + rng.logistic(size=len(linear))
    return np.digitize(latent, np.quantile(latent, [0.3, 0.8]))


def ordered(rng, x, linear):
    y = grades(rng, linear)

    def loglike(b):
        cuts = np.array([-np.inf, b[2], b[2] + np.exp(b[3]), np.inf])
        low, high = cuts[y] - x[:, 1:] @ b[:2], cuts[y + 1] - x[:, 1:] @ b[:2]
        return (
            special.log_expit(high) + special.log_expit(-low) + np.log(-np.expm1(low - high))
        ).sum()

    return OrderedModel(y, x[:, 1:], distr="logit").fit(method="bfgs", disp=0), loglike


def multinomial(rng, x, linear):
    y = grades(rng, linear)

    def loglike(b):
        logs = special.log_softmax(np.c_[0 * y, x @ b.reshape(2, -1).T], axis=1)
        return logs[np.arange(len(y)), y].sum()

    return sm.MNLogit(y, x).fit(method="bfgs", disp=0), loglike


def beta(rng, x, linear):
    mean = special.expit(linear / 3)
    y = rng.beta(8 * mean, 8 * (1 - mean))

    def loglike(b):
        mean, precision = special.expit(x @ b[:-1]), np.exp(b[-1])
        return stats.beta.logpdf(y, mean * precision, (1 - mean) * precision).sum()

    return BetaModel(y, x).fit(disp=0), loglike


def cox(rng, x, linear):
    time, status = np.ceil(20 * rng.exponential(np.exp(-linear))), rng.random(len(x)) < 0.6
    at_risk = time >= time[status, None]

    def loglike(b):
        linear = x[:, 1:] @ b
        return (
            linear[status] - special.logsumexp(np.where(at_risk, linear, -np.inf), axis=1)
        ).sum()

    return sm.PHReg(time, x[:, 1:], 1 * status).fit(method="bfgs"), loglike


def matched(rng, x, linear):
    y, groups = rng.binomial(1, special.expit(linear - linear.mean())), np.arange(len(x)) // 4
    sets = [np.flatnonzero(groups == g) for g in np.unique(groups)]
    ways = [np.array(list(combinations(s, y[s].sum())), int) for s in sets]

    def loglike(b):
        linear = x[:, 1:] @ b
        return y @ linear - sum(np.logaddexp.reduce(linear[way].sum(1)) for way in ways)

    return ConditionalLogit(y, x[:, 1:], groups=groups).fit(), loglike


KINDS = {
    "logit": binomial(links.Logit, stats.logistic),
    "probit": binomial(links.Probit, stats.norm),
    "cloglog": binomial(links.CLogLog, stats.gumbel_l),
    "Firth": firth,
    "Poisson": poisson,
    "gamma": gamma,
    "NB2": negative_binomial(2, sm.NegativeBinomial),
    "NB1": negative_binomial(1, lambda y, x: sm.NegativeBinomial(y, x, "nb1")),
    "NB-P": negative_binomial(1.5, lambda y, x: sm.NegativeBinomialP(y, x, p=1.5)),
    "ZIP": inflated(sm.ZeroInflatedPoisson, False),
    "ZINB": inflated(sm.ZeroInflatedNegativeBinomialP, True),
    "truncated": truncated,
    "ordered": ordered,
    "MNLogit": multinomial,
    "beta": beta,
    "Cox": cox,
    "matched": matched,
}


def sample(kind, seed):
    """20 to 60 rows, with a rare indicator and effects large enough to separate them often."""
    rng = np.random.default_rng(seed)
    count = rng.integers(20, 61)
    x = np.c_[np.ones(count), rng.normal(size=count), np.arange(count) % rng.choice([2, 7]) == 0]
    return KINDS[kind](rng, x, x @ rng.normal(0, rng.choice([0.5, 1.5]), 3))


def _best(loglike, starts, held=None, value=0.0):
    """By BFGS from each start, with one parameter held if given."""

    def loss(free):
        return np.nan_to_num(
            -loglike(free if held is None else np.insert(free, held, value)), nan=1e300
        )

    starts = starts if held is None else np.delete(starts, held, axis=1)
    return -min(optimize.minimize(loss, start, tol=1e-6).fun for start in starts)


def short_limits(loglike, frame, several_maxima):
    """The profile limits at which another optimiser finds the likelihood too high, or too low."""
    estimate = np.nan_to_num(frame.estimate.to_numpy()).clip(-15, 15)
    starts = np.array([estimate, estimate / 2, 2 * estimate, 0 * estimate + 0.1])
    scattered = np.random.default_rng(0).normal(0, 4, (6 * several_maxima, len(estimate)))
    starts = np.r_[starts, scattered]
    top = _best(loglike, starts)
    for j, row in enumerate(frame.itertuples()):
        for limit, status in ((row.lower, row.lower_status), (row.upper, row.upper_status)):
            if (
                status == "found"
                and abs(2 * (top - _best(loglike, starts, j, limit)) - 3.8415) > 0.01
            ):
                yield j


def fault(kind, seed, compare=False):
    """What is wrong with one sample's limits: None, "unfitted", "flagged", or a fault."""
    method = METHODS[seed % 2 * (kind != "Firth")]
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        try:
            fit, loglike = sample(kind, seed)
        except (np.linalg.LinAlgError, ValueError):  # statsmodels itself gave up
            return "unfitted"
        caught.clear()
        try:
            frame = ps.summary_frame(fit, method=method)
            said = " ".join(str(w.message) for w in caught if w.category is ps.ConvergenceWarning)
            for j, row in enumerate(frame.itertuples()):
                for limit, status in ((row.lower, row.lower_status), (row.upper, row.upper_status)):
                    if status == "found":
                        pvalue = ps.hypothesis_test(
                            fit, (np.eye(len(frame))[[j]], limit), method=method
                        ).pvalue
                        if not abs(pvalue - 0.05) < 1e-5:
                            return f"{method} p-value {pvalue:.6f} at a limit of parameter {j}"
        except Exception as error:
            return repr(error)
        if (
            compare
            and method == "profile"
            and list(short_limits(loglike, frame, kind == "Firth"))
            and (wrong := list(short_limits(loglike, frame, True)))
        ):
            return f"another optimiser disagrees on parameter(s) {wrong}"
    if ((frame.lower > frame.estimate + 1e-3) | (frame.upper < frame.estimate - 1e-3)).any():
        return f"an estimate is outside its {method} limits"
    if frame[["lower_status", "upper_status"]].isin(["failed", "approximate"]).any(axis=None):
        return "flagged" if "NaN" in said or "approximate" in said else f"unexplained {method} NaN"
    return None
