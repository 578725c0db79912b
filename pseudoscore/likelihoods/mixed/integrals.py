"""The marginal log-likelihood of clusters, with its gradient and observed information.

With F the logistic function, F(a) - F(b) = F(a) F(-b) (1 - exp(b - a)). The last factor is free
of the intercept, so an ordinal response is at most two binary ones and a term in the gap between
its cut points. Parameters are ordered cut points, slopes, sigma.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...numerics.linalg import Array, Batch, transpose
from ...numerics.quadrature import locate, log_expit, rule
from .clusters import Clusters

# Clusters are padded to the next power of this, which wastes little and leaves few shapes; the
# smallest, which are the commonest, are not padded at all.
_PADDING, _EXACT_WIDTH = 1.3, 4

_BLOCK = 4000  # binary terms, over clusters and batch datasets, to integrate at once


@dataclass(frozen=True)
class BinaryTerms(Batch):
    """Each term is counts * log F(design @ params + signs * sigma * z); padding has count 0."""

    design: Array  # (clusters, terms, cuts + covariates)
    signs: Array
    counts: Array
    weights: Array  # (clusters,)


def binary_terms(groups: list[Clusters]) -> list[BinaryTerms]:
    """Rewrite the clusters, and gather those of like size to keep the padding small."""
    by_width: dict[int, list[BinaryTerms]] = {}
    for group in groups:
        count, rows, categories = group.counts.shape
        counts = np.stack([group.counts[..., :-1], group.counts[..., 1:]], axis=1).reshape(
            count, -1
        )
        used = int((counts > 0).sum(1).max())
        width = int(np.ceil(_PADDING ** np.ceil(np.log(used) / np.log(_PADDING))))
        width = used if used <= _EXACT_WIDTH else width
        counts = np.c_[counts, np.zeros((count, max(width - counts.shape[1], 0)))]
        order = np.argsort(counts == 0, axis=1, kind="stable")[:, :width]
        side, row, cut = np.unravel_index(
            order % (2 * rows * (categories - 1)), (2, rows, categories - 1)
        )
        signs = 1.0 - 2 * side
        covariates = group.exog[np.arange(count)[:, None], row]
        design = signs[..., None] * np.concatenate([np.eye(categories - 1)[cut], covariates], -1)
        terms = BinaryTerms(design, signs, np.take_along_axis(counts, order, 1), group.weights)
        by_width.setdefault(width, []).append(terms)
    return [BinaryTerms.join(parts) for parts in by_width.values()]


def blocks(terms: list[BinaryTerms], batch: int) -> Iterator[BinaryTerms]:
    for part in terms:
        length = max(1, _BLOCK // (batch * part.counts.shape[1]))
        for start in range(0, len(part), length):
            yield part.take(slice(start, start + length))


def integrate(terms: BinaryTerms, params: Array, fineness: int) -> tuple[Array, Array, Array]:
    """Each cluster's log-likelihood and gradient, and the weighted sum of their information."""
    sigma = params[:, -1, None]
    base = np.moveaxis(terms.design @ params[:, :-1].T, -1, 0)
    slopes, counts = (sigma[..., None] * terms.signs)[..., None], terms.counts[:, None, :]

    def predictors(nodes: Array) -> Array:
        return base[..., None] + slopes * nodes[..., None, :]

    def log_integrand(nodes: Array) -> Array:
        return (counts @ log_expit(predictors(nodes)))[..., 0, :] - nodes**2 / 2

    extent = locate(log_integrand, base.shape[:2])
    nodes, log_weights = rule(*extent, sigma, -base * terms.signs, fineness)
    linear = predictors(nodes)
    log_hit = log_expit(linear)
    joint = (counts @ log_hit)[..., 0, :] + log_weights
    peak = joint.max(-1, keepdims=True)
    posterior = np.exp(joint - peak)
    mass = posterior.sum(-1, keepdims=True)
    posterior /= mass

    # The information is the curvature's posterior mean less the score's posterior variance.
    miss = np.exp(log_hit - linear)
    design = np.concatenate([terms.design, terms.signs[..., None]], axis=-1)
    scores = transpose(design * terms.counts[..., None]) @ miss
    scores[..., -1, :] *= nodes
    mean = scores @ posterior[..., None]
    weighted = posterior * terms.weights[:, None]
    scores -= mean
    variance = ((scores * weighted[..., None, :]) @ transpose(scores)).sum(1)
    powers = np.stack([weighted, weighted * nodes, weighted * nodes**2], axis=-1)
    moments = (miss * np.exp(log_hit)) @ powers * terms.counts[..., None]
    moments, design = moments.reshape(len(params), -1, 3), design.reshape(-1, design.shape[-1])
    curvature = (design.T * moments[:, None, :, 0]) @ design
    curvature[:, -1] = curvature[:, :, -1] = (moments[..., 1] * design[:, -1]) @ design
    curvature[:, -1, -1] = moments[..., 2].sum(1)
    return (peak + np.log(mass))[..., 0], mean[..., 0], curvature - variance


def cluster_terms(group: Clusters, params: Array, fineness: int) -> tuple[Array, Array]:
    """Each cluster's whole log-likelihood (batch, clusters) and gradient, in the group's order."""
    parts = [
        integrate(terms, params, fineness) for terms in blocks(binary_terms([group]), len(params))
    ]
    logs, gradients = (np.concatenate([part[i] for part in parts], axis=1) for i in range(2))
    for category, counts in zip(np.eye(group.counts.shape[-1]), group.counts.sum(1).T, strict=True):
        log, gradient, _ = gap_terms(category, params)
        logs = logs + log[:, None] * counts
        gradients = gradients + gradient[:, None] * counts[:, None]
    return logs, gradients


def gap_terms(totals: Array, params: Array) -> tuple[Array, Array, Array]:
    """The part of the likelihood in the gaps between cut points, from each category's total."""
    inner = totals[1:-1]
    differences = np.diff(np.eye(len(totals) - 1, params.shape[1]), axis=0)
    gaps = params @ differences.T
    slope = 1 / np.expm1(gaps)
    information = (differences.T * (inner * slope * (1 + slope))[:, None, :]) @ differences
    return np.log(-np.expm1(-gaps)) @ inner, (inner * slope) @ differences, information
