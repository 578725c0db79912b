"""Constrained fits the obvious way: SLSQP over the cell probabilities, inside brentq."""

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import logit, xlogy

CRITICAL = 3.841458820694124


def marginal_shifts(p):
    return logit(np.cumsum(p.sum(0))[:-1]) - logit(np.cumsum(p.sum(1))[:-1])


def global_log_odds(p):
    both = p.cumsum(0).cumsum(1)
    rows, columns, both, total = both[:-1, -1:], both[-1:, :-1], both[:-1, :-1], both[-1, -1]
    ratio = both * (total - rows - columns + both) / ((rows - both) * (columns - both))
    return np.log(ratio).ravel()


def mean_steps(p):
    return np.diff(p @ np.arange(1, p.shape[1] + 1) / p.sum(1))


def fit(table, effects, value=None, start=None):
    """The fitted counts when every entry of effects(p) equals `value`, or is the same if None."""
    table = np.asarray(table, float)
    shares = table.ravel() / table.sum()

    def constraints(p):
        found = np.atleast_1d(effects(p.reshape(table.shape)))
        return np.append(np.diff(found) if value is None else found - value, p.sum() - 1)

    start = table + 0.5 * (table == 0) if start is None else start
    with np.errstate(all="ignore"):
        best = minimize(
            lambda p: -shares @ np.log(p),
            start.ravel() / start.sum(),
            jac=lambda p: -shares / p,
            method="SLSQP",
            bounds=[(1e-12, 1)] * table.size,
            constraints={"type": "eq", "fun": constraints},
            options={"ftol": 1e-14, "maxiter": 500},
        )
    return best.x.reshape(table.shape) * table.sum()


def pearson(table, full, restricted):
    return ((full - restricted) ** 2 / restricted).sum()


def likelihood_ratio(table, full, restricted):
    return 2 * xlogy(table, full / restricted).sum()


def interval(table, effects, reach, statistic=pearson):
    """The 95% interval for the common effect, which must lie within `reach` of the estimate."""
    table = np.asarray(table, float)
    full = fit(table, effects)
    estimate = np.mean(effects(full / full.sum()))

    def excess(value):
        return statistic(table, full, fit(table, effects, value, full)) - CRITICAL

    return [brentq(excess, estimate, estimate + side * reach, xtol=1e-7) for side in (-1, 1)]
