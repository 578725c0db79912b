"""Small logistic and Poisson samples, and a check of limits by a separate restricted fit."""

import numpy as np
from scipy.optimize import linprog
from scipy.special import expit, log_expit


def sample(seed):
    """Whether it is logistic, a design of full rank, and responses."""
    rng = np.random.default_rng(seed)
    logistic, count, width = seed % 2 == 0, rng.integers(6, 31), rng.integers(2, 5)
    exog = np.zeros((count, width))
    while np.linalg.matrix_rank(exog) < width:
        dummies = rng.random((count, width)) < 0.35
        exog = np.where(rng.random(width) < 0.5, dummies, rng.normal(size=(count, width)))
        exog[:, 0] = 1
    linear = exog @ rng.normal(0, 1.5 if logistic else 0.9, width)
    return (
        logistic,
        exog,
        rng.binomial(1, expit(linear)) if logistic else rng.poisson(np.exp(linear - 0.7)),
    )


def _parts(logistic, response, linear):
    """The log-likelihood, the residuals and their variances."""
    if not logistic:
        return response @ linear - np.exp(linear).sum(), response - np.exp(linear), np.exp(linear)
    signs = 2 * response - 1
    return (
        log_expit(signs * linear).sum(),
        signs * expit(-signs * linear),
        expit(linear) * expit(-linear),
    )


def predictor(logistic, exog, response, offset):
    """At the maximum, by damped Newton steps, bringing a large offset in by stages."""
    params, stages = np.zeros(exog.shape[1]), int(np.log2(1 + np.abs(offset).max()))
    for shift in (offset / 2**stage for stage in range(stages, -1, -1)):
        params, damping = 2 * params, 1e-3
        loglike, residuals, variances = _parts(logistic, response, exog @ params + shift)
        for _ in range(500):
            information = (exog.T * variances) @ exog
            ridge = (damping + 1e-15 * information.max()) * np.eye(len(params))
            step = np.linalg.solve(information + ridge, residuals @ exog)
            trial = _parts(logistic, response, exog @ (params + step) + shift)
            gain = step @ (residuals @ exog)
            if trial[0] >= loglike - 1e-13:
                params = params + step
                damping = damping / 10
                (loglike, residuals, variances) = trial
                if gain < 1e-12 and damping < 1e-14:
                    break
            else:
                damping = 10 * damping + 1e-18
    return exog @ params + offset


def statistic(method, logistic, exog, response, full, position, value):
    others = np.delete(exog, position, axis=1)
    linear = predictor(logistic, others, response, value * exog[:, position])
    loglike, residuals, variances = _parts(logistic, response, linear)
    best, full_residuals, _ = _parts(logistic, response, full)
    if method == "profile":
        return 2 * (best - loglike)
    if method == "pseudo_score":
        shifts = residuals - full_residuals * ~separated_rows(logistic, exog, response)
        return (shifts[shifts != 0] ** 2 / variances[shifts != 0]).sum()
    live = (variances > 1e-11) | (np.abs(residuals) > 1e-6)
    spread = np.sqrt(variances[live])
    scaled = exog[live] * spread[:, None]
    return ((scaled @ np.linalg.lstsq(scaled, residuals[live] / spread, rcond=1e-12)[0]) ** 2).sum()


def _walls(logistic, exog, response):
    """A change d of the coefficients harms no observation when walls @ d <= 0."""
    if logistic:
        return exog * (1 - 2 * response)[:, None]
    return np.r_[exog, -exog[response > 0]]


def runs_off(logistic, exog, response, direction):
    walls = _walls(logistic, exog, response)
    return linprog(-direction, walls, np.zeros(len(walls)), bounds=(-1, 1)).fun < -1e-8


def separated_rows(logistic, exog, response):
    walls = _walls(logistic, exog, response)
    count, width = walls.shape
    bounds = [(None, None)] * width + [(0, 1)] * count
    costs = np.r_[np.zeros(width), -np.ones(count)]
    best = linprog(costs, np.c_[walls, np.eye(count)], np.zeros(count), bounds=bounds)
    return best.x[width : width + len(exog)] > 0.5
