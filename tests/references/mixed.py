"""Small linear mixed models with a random slope, and their likelihood from the whole covariance."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import optimize

import pseudoscore as ps


def sample(seed):
    """Often with an SD of 0 or a correlation of 1 or -1 as the estimate."""
    rng = np.random.default_rng(seed)
    count = rng.integers(5, 15)
    group = np.arange(count).repeat(rng.integers(2, 7, count))
    x, effects = (
        rng.normal(size=len(group)),
        rng.normal(size=(count, 2)) * rng.choice([0, 0.5, 2], 2),
    )
    y = x + effects[group, 0] + effects[group, 1] * x + rng.normal(size=len(group))
    return pd.DataFrame({"y": y, "x": x, "group": group})


def fit(data, **options):
    with warnings.catch_warnings(action="ignore"):
        return smf.mixedlm("y ~ x", data, groups="group", re_formula="~ x").fit(**options)


def covariance(data, spreads):
    """From the two SDs, their correlation and the residual SD."""
    first, second, rho, residual = spreads
    z, group = np.c_[np.full(len(data), first), second * data.x], data.group.to_numpy()
    return (group == group[:, None]) * (z @ [[1, rho], [rho, 1]] @ z.T) + residual**2 * np.eye(
        len(z)
    )


def loglike(data, params):
    matrix, residuals = (
        covariance(data, params[:4]),
        (data.y - params[4] - params[5] * data.x).to_numpy(),
    )
    return (
        -(np.linalg.slogdet(2 * np.pi * matrix)[1] + residuals @ np.linalg.solve(matrix, residuals))
        / 2
    )


def best(data, starts, held=None, value=0.0):
    bounds = [(0, None), (0, None), (-1, 1), (0.01, None), (None, None), (None, None)]
    if held is not None:
        bounds[held] = value, value
    fits = (
        optimize.minimize(lambda x: -loglike(data, x), x, bounds=bounds, tol=1e-11) for x in starts
    )
    return min(fits, key=lambda one: one.fun)


def fault(seed, compare=False):
    """As in `regressions`."""
    data, method = sample(seed), ["profile", "score"][seed % 2]
    options = {"method": method, "estimand": ["variance_components", "Intercept", "x"]}
    try:
        results = fit(data, maxiter=20, method="bfgs")
    except np.linalg.LinAlgError:
        return "unfitted"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.PseudoscoreWarning)
        frame, own = ps.summary_frame(results, **options), ps.summary_frame(results, method=method)
    statuses = pd.concat([frame, own])[["lower_status", "upper_status"]]
    if statuses.isin(["failed", "approximate"]).any(axis=None):
        return "flagged"
    if compare and method == "profile":
        estimate = frame.estimate.to_numpy()
        starts = [np.r_[estimate[:2] + 0.1, rho, estimate[3:]] for rho in (-0.9, 0.9)]
        top = best(data, starts).fun
        for j, row in enumerate(frame.itertuples()):
            for limit, status in ((row.lower, row.lower_status), (row.upper, row.upper_status)):
                excess = 2 * (best(data, starts, j, limit).fun - top) - 3.8415
                if excess < -0.01 if status == "found" else excess > 0.01:
                    return f"another optimiser disagrees on {row.Index}"
    return None
