"""The links of the three constrained models, on tables flattened in C order."""

import numpy as np

from ...engine.links import LinearLink, Link, LogContrastLink
from ...numerics.linalg import Array


def _categories(shape: tuple[int, ...]) -> Array:
    """Each cell's category on each axis: (axes, cells)."""
    return np.indices(shape).reshape(len(shape), -1)


def cumulative_logits(categories: int, occasions: int) -> Link:
    """logit P(y_t <= j), by occasion and then by cut."""
    responses = _categories((categories,) * occasions)
    below = responses[:, None, :] <= np.arange(categories - 1)[:, None]
    below = below.reshape(-1, responses.shape[1])
    return LogContrastLink(np.stack([below, ~below]), np.array([1, -1]), flat_fibres=True)


def global_log_odds_ratios(rows: int, columns: int) -> Link:
    """The log odds ratio of each 2 x 2 table made by cutting both responses."""
    first, second = _categories((rows, columns))
    top = np.repeat(first <= np.arange(rows - 1)[:, None], columns - 1, axis=0)
    left = np.tile(second <= np.arange(columns - 1)[:, None], (rows - 1, 1))
    quadrants = np.stack([top & left, ~top & ~left, top & ~left, ~top & left])
    return LogContrastLink(quadrants, np.array([1, 1, -1, -1]), flat_fibres=False)


def mean_scores(scores: Array, occasions: int) -> Link:
    """The mean score at each occasion."""
    return LinearLink(scores[_categories((len(scores),) * occasions)])
