"""Statistics under a restriction on any function of a logistic regression, by SLSQP."""

import numpy as np
from scipy import optimize, special


def trial(count, risk, rng):
    """Two equal arms and three covariates. The control arm has about this risk."""
    exog = np.c_[np.ones(count), np.arange(count) % 2, rng.normal(size=(count, 3))]
    truth = np.array([special.logit(risk) - 0.2, 0.6, 0.7, -0.4, 0.0])
    return exog, truth, rng.binomial(1, special.expit(exog @ truth))


def log_risks(exog, params, arm):
    linear = exog @ params + (arm - exog[:, 1]) * params[1]
    return special.logsumexp(special.log_expit(linear)) - np.log(len(exog))


def effect(exog, compare):
    """The risk difference, or the log of the risk ratio."""
    outer = np.exp if compare == "diff" else np.asarray
    return lambda b: outer(log_risks(exog, b, 1)) - outer(log_risks(exog, b, 0))


def restricted(exog, y, function, value, starts):
    """The best fit's likelihood ratio and score statistics."""

    def loss(b):
        return np.logaddexp(0, exog @ b).sum() - y @ exog @ b

    def slope(b):
        return exog.T @ (special.expit(exog @ b) - y)

    top = optimize.minimize(loss, 0 * starts[0], jac=slope, tol=1e-11).fun
    constraint = {"type": "eq", "fun": lambda b: function(b) - value}
    options = {"constraints": constraint, "jac": slope, "tol": 1e-13, "options": {"maxiter": 500}}
    fits = [optimize.minimize(loss, start, method="SLSQP", **options) for start in starts]
    best = min((x for x in fits if abs(function(x.x) - value) < 1e-7), key=lambda x: x.fun)
    risks, score = special.expit(exog @ best.x), slope(best.x)
    information = exog.T * (risks * (1 - risks)) @ exog
    return 2 * (best.fun - top), score @ np.linalg.pinv(information) @ score
