"""Quadrature over a standard normal intercept z, for products of logistic curves in sigma * z.

The integrands are analytic and log-concave, so the trapezoid rule over the range that matters
converges geometrically. Unlike Gauss-Hermite quadrature it stays accurate when a large sigma
turns the curves into cliffs; once those are very steep, Gauss-Legendre panels graded around each
cliff need fewer nodes, and their number no longer depends on sigma.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .linalg import TINY, Array

REACH = 8.0  # the normal density beyond this is below 1e-14
_DROP = 30.0  # how far the log integrand must fall at the ends of its range
_PROBES = np.linspace(0.0, 1.0, 17)  # of a range, which is settled when five of them hold mass
_ZOOMS = 30  # each widens or narrows a range at least twofold
# A Gaussian needs steps under this share of its spread, and a logistic curve of its scale.
_GAUSSIAN_STEP, _LOGISTIC_STEP = 0.8, 0.6
# Panels of eight points end at these distances from a cliff, widening as the curve flattens.
_SIDE = np.array([1.5, 3, 5, 7, 10, 14, 20, 30])
_OFFSETS = np.r_[-_SIDE[::-1], 0.0, _SIDE]
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(8)


def locate(
    log_integrand: Callable[[Array], Array], shape: tuple[int, ...]
) -> tuple[Array, Array, Array]:
    """The range that holds each integrand's mass, and its largest log-curvature there."""
    low, high = np.full(shape, -REACH - 1), np.full(shape, REACH + 1)
    last = len(_PROBES) - 1
    for _ in range(_ZOOMS):
        width = high - low
        values = log_integrand(low[..., None] + width[..., None] * _PROBES)
        heavy = ~(values < values.max(-1, keepdims=True) - _DROP)
        first, final = heavy.argmax(-1), last - heavy[..., ::-1].argmax(-1)
        cell = width / last
        high = np.where(final == last, high + width, low + (final + 1) * cell)
        low = np.where(first == 0, low - width, low + (first - 1) * cell)
        settled = (first > 0) & (final < last) & (final - first >= 4)
        if (settled | ~np.isfinite(values[..., 0])).all():
            break
    bend = -np.diff(values, 2) * (heavy[..., 2:] & heavy[..., :-2])
    return low, high, np.maximum(bend.max(-1) / cell**2, 1.0)


def rule(
    low: Array, high: Array, curvature: Array, sigma: Array, cliffs: Array, fineness: int
) -> tuple[Array, Array]:
    """Nodes and log weights (..., nodes), the normal density included.

    `cliffs` (..., count) are the values of sigma * z at which the logistic curves are steepest.
    """
    count = fineness * nodes_needed(high - low, curvature, sigma)
    coarse = np.linspace(0.0, 1.0, 12 * fineness + 1)
    if count <= (cliffs.shape[-1] * len(_OFFSETS) + len(coarse)) * len(_POINTS):
        return trapezoid(low, high, count)
    steep = (cliffs[..., None] + _OFFSETS).reshape(*cliffs.shape[:-1], -1)
    steep = np.clip(steep / (sigma[..., None] + TINY), low[..., None], high[..., None])
    evenly = low[..., None] + (high - low)[..., None] * coarse
    edges = np.sort(np.concatenate([evenly, steep], axis=-1))
    half = np.diff(edges)[..., None] / 2
    nodes = (edges[..., :-1, None] + half * (1 + _POINTS)).reshape(*edges.shape[:-1], -1)
    return _with_density(nodes, (half * _WEIGHTS).reshape(nodes.shape))


def nodes_needed(width: Array, curvature: Any, sigma: Any) -> int:
    """By the trapezoid rule, for the hardest of these integrands."""
    needed = width * np.sqrt(curvature / _GAUSSIAN_STEP**2 + (sigma / _LOGISTIC_STEP) ** 2)
    return int(np.max(needed, where=np.isfinite(needed), initial=8.0) + 2)


def trapezoid(low: Array, high: Array, count: int) -> tuple[Array, Array]:
    width = (high - low)[..., None]
    return _with_density(low[..., None] + width * np.linspace(0.0, 1.0, count), width / (count - 1))


def _with_density(nodes: Array, weights: Array) -> tuple[Array, Array]:
    return nodes, np.log(weights) - (nodes**2 + np.log(2 * np.pi)) / 2


def log_expit(values: Array) -> Array:
    return np.minimum(values, 0.0) - np.log1p(np.exp(-np.abs(values)))
