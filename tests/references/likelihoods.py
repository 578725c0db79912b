"""Restricted fits the obvious way: a general optimiser on a log-likelihood written elsewhere."""

import numpy as np
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

CRITICAL = 3.841458820694124


def maximise(loglike, start, position=None, value=None):
    """The parameters at the maximum, with one of them held at a value if given."""
    free = np.arange(len(start)) != position

    def filled(part):
        params = np.full(len(start), np.nan if value is None else float(value))
        params[free] = np.asarray(start)[free] + part / 30  # so that the first step is short
        return params

    def loss(part):
        with np.errstate(all="ignore"):
            return np.nan_to_num(-loglike(filled(part)), nan=1e10, posinf=1e10)

    best = minimize(loss, np.zeros(free.sum()), method="BFGS", jac="3-point", tol=1e-9)
    return filled(best.x)


def gradient(function, params):
    return np.squeeze(approx_fprime(params, function, 1e-5, centered=True))


def score_statistic(loglike, params, information=None):
    """With the observed information, unless another is given."""
    information = -approx_hess3(params, loglike) if information is None else information
    slope = gradient(loglike, params)
    return slope @ np.linalg.solve(information, slope)


def expected_information(probabilities, params):
    """Of observations whose outcomes have these probabilities, in any order."""
    probs, slopes = probabilities(params), gradient(probabilities, params)
    keep = probs > 1e-14
    return (slopes[keep].T / probs[keep]) @ slopes[keep]
