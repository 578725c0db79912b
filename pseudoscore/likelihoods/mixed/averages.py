"""Probabilities averaged over a normal intercept."""

from typing import Any

import numpy as np

from ...numerics.linalg import Array, dot, quiet
from ...numerics.quadrature import REACH, nodes_needed, rule, trapezoid
from ..curves import Distribution, Logistic

_MODERATE = 100.0  # log odds, which also keeps sigma low enough for the trapezoid rule
_AT_ONCE = 1000  # predictors to integrate together, each with all its nodes


@quiet
def averaged_tails(
    curve: Distribution, linear: Array, sigma: Array
) -> tuple[Array, Array, Array, Array]:
    """Of F(linear + sigma z): the logs of its average, of 1 less that, and of its slope.

    Then its slope in sigma over that slope. `sigma` has a leading axis of length 1, and so has
    this.
    """
    flat = np.array(np.broadcast_arrays(linear, sigma[0])).reshape(2, -1)
    blocks = np.array_split(flat, flat.shape[1] // _AT_ONCE + 1, axis=1)
    parts = np.hstack([_block(curve, *block) for block in blocks]).reshape(4, *linear.shape)
    return parts[0], parts[1], parts[2], parts[3:]


def _block(curve: Distribution, linear: Array, sigma: Array) -> Array:
    # A far tail's mass lies up to sigma standard deviations out; a normal tail's, further.
    steep = np.abs(sigma) * (1 + np.abs(linear) * (not isinstance(curve, Logistic)))
    reach = REACH + np.fmin(steep, np.abs(linear / sigma))
    if isinstance(curve, Logistic) and (np.abs(linear) + reach * np.abs(sigma) < _MODERATE).all():
        return _logistic_block(linear, sigma, reach.max(initial=REACH))
    nodes, log_weights = rule(
        -reach, reach, 1 + sigma**2 * (not isinstance(curve, Logistic)), sigma, -linear[:, None], 1
    )
    parts = np.array(curve.logs(linear[:, None] + sigma[:, None] * nodes)[:3]) + log_weights
    peaks = parts.max(-1)
    masses = np.exp(parts - peaks[..., None])
    totals = masses.sum(-1)
    return np.r_[peaks + np.log(totals), [dot(masses[2], nodes) / totals[2]]]


def _logistic_block(linear: Array, sigma: Array, reach: float) -> Array:
    """Nothing can overflow, so no logs are needed; and all can share their nodes."""
    steepest, end = np.abs(sigma).max(initial=0.0), np.array(reach)
    nodes, log_weights = trapezoid(-end, end, nodes_needed(2 * end, 1.0, steepest))
    weights, odds = np.exp(log_weights), np.exp(np.c_[linear, sigma] @ [1 + 0 * nodes, nodes])
    above = 1 / (1 + odds)
    below = np.multiply(odds, above, out=odds)
    tails, slopes = (below @ weights, above @ weights), np.multiply(below, above, out=below)
    density = slopes @ weights
    return np.array([*np.log([*tails, density]), slopes @ (weights * nodes) / density])


def averaged_log_odds(curve: Any, which: Array, predictors: Array) -> tuple[Array, Array]:
    """As the link of an `Indexed`, whose predictors are x'beta and sigma."""
    below, above, density, by_sigma = averaged_tails(curve, predictors[0], predictors[1:])
    slope = np.exp(density - below - above)
    return below - above, np.array([slope, slope * by_sigma[0]])


def averaged_log_mean(which: Array, predictors: Array) -> tuple[Array, Array]:
    """The same for a log link."""
    linear, sigma = predictors
    return linear + sigma**2 / 2, np.array([np.ones_like(sigma), sigma])
