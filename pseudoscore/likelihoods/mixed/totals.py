"""The expected information under a canonical link, as a sum over each cluster's total T.

T is then sufficient for the intercept, so no response pattern need be listed.

Logit. Given z, the score is (sum x y - a, z (T - b)), with a = sum x mu and b = sum mu. The
observed information is its posterior mean curvature less its posterior variance (Louis 1982). Both
depend on the responses through T alone, and are averaged over it.

Poisson. Given T the counts are multinomial, with shares p that are free of the intercept. T is
Poisson-lognormal, with an information J for (m, sigma), where m = log sum mu at z = 0. So with
c = sum p x, the information is J carried along c, plus cov_p(x) times the mean of T. That mean is
taken given the cluster's counts, since with a large sigma the unconditional one is mostly due to
totals that no sample would hold.
"""

import numpy as np
from scipy import special

from ...numerics.interpolation import interpolant
from ...numerics.linalg import TINY, Array, dot, transpose, vecmat
from ...numerics.quadrature import REACH, log_expit, rule
from ..count_cells import lognormal_count_grid
from ..families import Family
from .integrals import Terms, integrate

# The clusters' squared numbers of trials, summed. Near it a summary takes seconds.
MAX_SQUARED_TRIALS = 2_000_000
MAX_SIGMA = 100.0  # past which the posterior variances of the logit lose their digits
_BLOCK = 4000  # totals, over clusters, to integrate at once
_NORMAL = 1e7  # a total whose log is normal to more digits than its integral would keep
_NO_EVENTS = -40.0  # a log mean below which a cluster tells nothing, to rounding error
_LEAST_SIGMA = 1e-4  # below which J is taken as here, with sigma's score in proportion to sigma
_DEGREES = 8, 3  # of J's polynomial in m: the least, and more for each unit of range (1e-7)


def logistic_information(terms: Terms, params: Array, fineness: int) -> Array:
    length = max(1, _BLOCK // int(terms.counts.sum(1).max()))
    parts = (terms.take(slice(i, i + length)) for i in range(0, len(terms), length))
    return np.sum([_logistic_block(part, params, fineness) for part in parts], axis=0)


def _logistic_block(terms: Terms, params: Array, fineness: int) -> Array:
    sigma, linear, trials = params[-1], terms.design @ params[:-1] + terms.offset, terms.counts
    ways, reach = _log_ways(linear, trials), np.full(len(terms), REACH)
    totals = np.arange(ways.shape[1])
    nodes, log_weights = rule(
        -reach, reach, 1 + sigma**2 * totals[-1] / 4, sigma, -linear, fineness
    )
    nodes, design = nodes[:, None], transpose(terms.design * trials[..., None])
    linear = linear[..., None] + sigma * nodes
    means, log_spared = special.expit(linear), log_expit(-linear)
    logs = trials[:, None] @ log_spared + log_weights[:, None]
    joint = np.exp(ways[..., None] + totals[:, None] * (sigma * nodes) + logs)  # of T and z
    prior, mass = transpose(np.exp(log_weights[:, None])), joint.sum(-1, keepdims=True) + TINY

    # The posterior means of a and of sigma's score, each times the root of P(T).
    pulls, variances = design @ means, means * np.exp(log_spared)
    pull = joint @ transpose(pulls) / np.sqrt(mass)
    score = dot(joint, nodes * (totals[:, None] - trials[:, None] @ means))[..., None] / mass**0.5

    information = np.empty((len(terms), len(params), len(params)))
    unexplained = pulls @ (prior * transpose(pulls)) - transpose(pull) @ pull
    information[:, :-1, :-1] = design @ (variances @ prior * terms.design) - unexplained
    mixed = design @ (variances * nodes) @ prior - transpose(pull) @ score
    information[:, :-1, -1] = information[:, -1, :-1] = mixed[..., 0]
    information[:, -1, -1] = (score**2).sum((1, 2))
    return np.tensordot(terms.weights, information, 1)


def _log_ways(linear: Array, trials: Array) -> Array:
    """For each total, the log of the sum of exp(y' linear) over the responses that have it."""
    ways = np.zeros((len(linear), 1))
    for predictor, count in zip(linear.T[..., None], trials.T[..., None], strict=True):
        events = np.arange(int(count.max()) + 1)
        own = events * predictor + special.gammaln(count + 1) - special.gammaln(events + 1)
        own -= special.gammaln(np.maximum(count - events + 1, 0))
        short, long = sorted((ways, own), key=np.size)
        ways = np.full((len(linear), short.shape[1] + long.shape[1] - 1), -np.inf)
        ways[:, : long.shape[1]] = long + short[:, :1]
        for start, log in enumerate(short.T[1:], 1):
            window = ways[:, start : start + long.shape[1]]
            np.logaddexp(window, long + log[:, None], out=window)
    return ways[:, : int(trials.sum(1).max()) + 1]


def poisson_information(blocks: list[Terms], family: Family, params: Array, fineness: int) -> Array:
    size, parts = len(params), []
    information = np.zeros((size, size))
    for terms in blocks:
        logs = terms.design @ params[:-1] + terms.offset + np.log(terms.counts)
        levels, shares = special.logsumexp(logs, axis=1), special.softmax(logs, axis=1)
        totals, centre = dot(terms.counts, terms.response), vecmat(shares, terms.design)
        means = totals - _integrated(family, totals, levels, params[-1], fineness)[1][:, 0]
        spread = transpose(terms.design - centre[:, None])
        covariance = (spread * shares[:, None]) @ transpose(spread)
        information[:-1, :-1] += np.tensordot(terms.weights * means, covariance, 1)
        parts.append((levels, centre, terms.weights))
    if not np.isfinite(information).all():
        return information * np.nan
    levels, centre, weights = map(np.concatenate, zip(*parts, strict=True))
    sigma = max(abs(params[-1]), _LEAST_SIGMA)
    level, mixed, scale = weights * _interpolated(family, levels, sigma, fineness)
    information[:-1, :-1] += (centre.T * level) @ centre
    information[:-1, -1] = information[-1, :-1] = mixed @ centre * params[-1] / sigma
    information[-1, -1] = scale.sum() * (params[-1] / sigma) ** 2
    return information


def _interpolated(family: Family, levels: Array, sigma: float, fineness: int) -> Array:
    """J's three entries at each m. Its diagonal's logs and its correlation are smooth in m."""

    def smooth(points: Array) -> Array:
        level, mixed, scale = _lognormal(family, points, sigma, fineness)
        return np.array([np.log(level), mixed / np.sqrt(level * scale), np.log(scale)])

    levels = np.maximum(levels, _NO_EVENTS - REACH * sigma)
    low, high = levels.min() - _LEAST_SIGMA, levels.max() + _LEAST_SIGMA
    degree = _DEGREES[0] + int(_DEGREES[1] * (high - low) / np.hypot(1, sigma))
    level, correlation, scale = interpolant(smooth, low, high, degree)(levels)
    return np.array([np.exp(level), correlation * np.exp((level + scale) / 2), np.exp(scale)])


def _lognormal(family: Family, levels: Array, sigma: float, fineness: int) -> Array:
    """J's entries (mm, m sigma, sigma sigma), as sums of products of T's scores."""
    totals, widths = lognormal_count_grid(levels, sigma)
    gap, variance = np.log(totals) - levels[:, None], sigma**2 + 1 / totals
    logs = -(gap**2 / variance + np.log(2 * np.pi * variance)) / 2 - np.log(totals)
    scores = np.stack([gap / variance, sigma * (gap**2 / variance - 1) / variance], -1)
    if (small := totals < _NORMAL).any():
        level = levels[small.nonzero()[0]]
        logs[small], scores[small] = _integrated(family, totals[small], level, sigma, fineness)
    products = transpose(scores * (widths * np.exp(logs))[..., None]) @ scores
    return products[:, [0, 0, 1], [0, 1, 1]].T


def _integrated(
    family: Family, totals: Array, levels: Array, sigma: float, fineness: int
) -> tuple[Array, Array]:
    """Each total's log probability, and its scores for m and sigma."""
    ones = np.ones((len(totals), 1))
    terms = Terms(ones[..., None], levels[:, None], ones, totals[:, None], ones, ones[:, 0])
    ratios, scores, *_ = integrate(terms, family, np.array([[0.0, sigma]]), fineness)
    saturated = special.xlogy(totals, totals) - totals - special.gammaln(totals + 1)
    return ratios[0] + saturated, scores[0]
