"""Clusters with their equal rows merged, and equal clusters merged in turn."""

from dataclasses import dataclass

import numpy as np

from ...numerics.linalg import Array, row_codes


@dataclass(frozen=True)
class Clusters:
    """Clusters that all have the same number of distinct covariate rows."""

    exog: Array  # (clusters, rows, covariates)
    counts: Array  # (clusters, rows, categories)
    weights: Array  # (clusters,): how many clusters each one stands for


def merge_clusters(
    subject: Array, exog: Array, response: Array, row_weights: Array, weights: Array
) -> tuple[list[Clusters], Array]:
    """From one row an observation; `weights` belong to the subjects.

    Also gives each subject's place among all the merged clusters.
    """
    categories = response.max() + 1
    kind, first = row_codes(exog)
    keys, observation = np.unique(subject.astype(np.int64) * len(first) + kind, return_inverse=True)
    counts = np.bincount(observation * categories + response, row_weights, len(keys) * categories)
    counts = counts.reshape(-1, categories)
    owner, kind = np.divmod(keys, len(first))
    sizes = np.bincount(owner)
    starts = np.cumsum(sizes) - sizes
    merged: list[Clusters] = []
    place = np.zeros(len(weights), int)
    for size in np.unique(sizes[sizes > 0]):
        members = np.flatnonzero(sizes == size)
        observations = starts[members, None] + np.arange(size)
        signature = np.c_[kind[observations], counts[observations].reshape(len(members), -1)]
        _, example, same = np.unique(signature, axis=0, return_index=True, return_inverse=True)
        observations, total = observations[example], np.bincount(same.ravel(), weights[members])
        place[members] = same.ravel() + sum(len(group.weights) for group in merged)
        merged.append(Clusters(exog[first[kind[observations]]], counts[observations], total))
    return merged, place
