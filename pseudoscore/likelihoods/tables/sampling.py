"""Sampling plans, and what they leave a function free to do."""

from typing import Any

import numpy as np

from ...engine.links import Link
from ...numerics.linalg import Array, norm

DEPENDENT = 1e-7  # the relative error of a user's function's derivatives, by differences

MAX_CELLS = 400  # the solver holds matrices with the square of this size
MAX_LINEAR_CELLS = 10_000  # reading a linear function takes one call for each cell


def check_size(cells: int, linear: bool = False) -> None:
    if cells > (MAX_LINEAR_CELLS if linear else MAX_CELLS):
        raise ValueError(
            f"The table has {cells:,} cells, and the limit for your own links, constraints and "
            f"estimands is {MAX_CELLS} cells, or {MAX_LINEAR_CELLS:,} if they are all linear in "
            "the probabilities. Merge categories or strata."
        )


def samples_of(counts: Array, sampling: Any) -> Array:
    """An indicator (cells, samples) of the sets of cells whose total the design fixed."""
    check_size(counts.size, linear=True)
    named = {"multinomial": (), "poisson": (), "rows": (0,), "columns": (1,)}
    axes = np.atleast_1d(named.get(sampling, np.nan) if isinstance(sampling, str) else sampling)
    known = np.isin(axes, np.arange(-counts.ndim, counts.ndim)).all()
    if not known or len(fixed := sorted({int(a) % counts.ndim for a in axes})) == counts.ndim:
        raise ValueError(
            "sampling must be 'multinomial', 'poisson', 'rows', 'columns', or the axes whose "
            f"totals are fixed (not all {counts.ndim} of them), not {sampling!r}."
        )
    keys, sample = np.unique(
        np.indices(counts.shape).reshape(counts.ndim, -1)[fixed].T, axis=0, return_inverse=True
    )
    samples = np.eye(len(keys))[sample.ravel()]
    if (empty := counts.ravel() @ samples == 0).any():
        raise ValueError(
            f"The sample at position {keys[empty][0].tolist()} of the fixed axes is empty, so its "
            "probabilities are not identified. Remove it from the table."
        )
    return samples


def normalised(tables: Array, samples: Array) -> Array:
    return tables / (tables @ samples @ samples.T)


def ordinary_point(counts: Array, samples: Array) -> Array:
    """Probabilities like the data's, but well inside the simplex and with no symmetry."""
    irregular = (1.5 + np.cos(np.arange(len(counts)) ** 2)) / (samples @ samples.sum(0)) / 2
    return normalised(normalised(counts, samples) + irregular, samples)


def influences(link: Link, probs: Array, samples: Array) -> Array:
    """A matrix (cells, size) whose cross-product is the covariance of the link for one subject.

    A value that the sampling plan fixes has a column of zeros.
    """
    gradients = np.broadcast_to(link.linearise(probs[None])[1], (1, len(probs), link.size))[0]
    spread = np.sqrt(probs)[:, None]
    centred = spread * (gradients - samples @ ((samples.T * probs) @ gradients))
    lengths = norm(centred.T)
    scale = norm((spread * gradients).T) + np.abs(link.linearise(probs[None])[0][0])
    return centred * (lengths > DEPENDENT / 10 * scale)


def random_tables(samples: Array, count: int) -> Array:
    """Positive probabilities, from nearly even to nearly all in one cell; the same every time."""
    logs = np.random.default_rng(0).normal(size=(count, len(samples)))
    return normalised(np.exp(logs * np.linspace(0.5, 6, count)[:, None]), samples)
