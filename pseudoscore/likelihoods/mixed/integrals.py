"""The marginal log-likelihood of clusters, with its gradient and observed information.

A cluster's likelihood is the integral over z of a product of a family's terms. Its score is the
posterior mean of the terms' score, and its information is the posterior mean of their curvature
less the posterior variance of that score (Louis 1982). The last parameter is sigma.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...numerics.linalg import Array, Batch, dot, transpose
from ...numerics.quadrature import locate, rule
from ..families import Family

# Clusters are padded to the next power of this, which wastes little and leaves few shapes; the
# smallest, which are the commonest, are not padded at all.
_PADDING, _EXACT_WIDTH = 1.3, 4

_BLOCK = 4000  # terms, over clusters and batch datasets, to integrate at once


@dataclass(frozen=True)
class Terms(Batch):
    """Each has the predictor design @ params + offset + signs * sigma * z; padding has count 0."""

    design: Array  # (clusters, terms, params but sigma)
    offset: Array
    signs: Array
    response: Array
    counts: Array
    weights: Array  # (clusters,)


def gathered(parts: list[Terms]) -> list[Terms]:
    """With clusters of like size together, padded with their own last terms."""
    by_width: dict[int, list[Terms]] = {}
    for part in parts:
        used = part.counts.shape[1]
        width = int(np.ceil(_PADDING ** np.ceil(np.log(used) / np.log(_PADDING))))
        places = np.arange(used if used <= _EXACT_WIDTH else width)
        *columns, counts = (x[:, places.clip(0, used - 1)] for x in list(vars(part).values())[:-1])
        design, offset, signs, response = columns
        padded = Terms(design, offset, signs, response, counts * (places < used), part.weights)
        by_width.setdefault(len(places), []).append(padded)
    return [Terms.join(alike) for alike in by_width.values()]


def blocks(terms: list[Terms], batch: int) -> Iterator[Terms]:
    for part in terms:
        length = max(1, _BLOCK // (batch * part.counts.shape[1]))
        for start in range(0, len(part), length):
            yield part.take(slice(start, start + length))


def integrate(terms: Terms, family: Family, params: Array, fineness: int) -> tuple[Array, ...]:
    """Each cluster's log-likelihood, gradient and mean z; and their total information."""
    sigma = params[:, -1, None]
    base = np.moveaxis(terms.design @ params[:, :-1].T, -1, 0) + terms.offset
    slopes, counts = (sigma[..., None] * terms.signs)[..., None], terms.counts[:, None, :]
    response = terms.response[..., None]

    def predictors(nodes: Array) -> Array:
        return base[..., None] + slopes * nodes[..., None, :]

    def log_integrand(nodes: Array) -> Array:
        return (counts @ family.loglike(predictors(nodes), response))[..., 0, :] - nodes**2 / 2

    extent = locate(log_integrand, base.shape[:2])
    nodes, log_weights = rule(*extent, sigma, -base * terms.signs, fineness)
    logs, rise, bend = family.terms(predictors(nodes), response, True)
    joint = (counts @ logs)[..., 0, :] + log_weights
    peak = joint.max(-1, keepdims=True)
    posterior = np.exp(joint - peak)
    mass = posterior.sum(-1, keepdims=True)
    posterior /= mass

    design = np.concatenate([terms.design, terms.signs[..., None]], axis=-1)
    scores = transpose(design * terms.counts[..., None]) @ rise
    scores[..., -1, :] *= nodes
    mean = scores @ posterior[..., None]
    weighted = posterior * terms.weights[:, None]
    scores -= mean
    variance = ((scores * weighted[..., None, :]) @ transpose(scores)).sum(1)
    powers = np.stack([weighted, weighted * nodes, weighted * nodes**2], axis=-1)
    moments = bend @ powers * terms.counts[..., None]
    moments, design = moments.reshape(len(params), -1, 3), design.reshape(-1, design.shape[-1])
    curvature = (design.T * moments[:, None, :, 0]) @ design
    curvature[:, -1] = curvature[:, :, -1] = (moments[..., 1] * design[:, -1]) @ design
    curvature[:, -1, -1] = moments[..., 2].sum(1)
    return (peak + np.log(mass))[..., 0], mean[..., 0], dot(posterior, nodes), curvature - variance
