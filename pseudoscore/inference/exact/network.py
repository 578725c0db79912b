"""The distribution of some sufficient statistics given the others, by dynamic programming.

Covariate patterns are taken one at a time. A node is what is still owed of the nuisance
statistics, and an edge is one pattern's count. Only edges that can still pay off exactly are
kept, so responses are never listed. The statistics of interest then flow along the edges, as log
weights or as moments.
"""

from dataclasses import dataclass
from math import prod

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from ...numerics.linalg import Array

_PAIRED = 12  # statistics; with more, bounding every pair costs more than it prunes
_NULL = 1e-12, 1e-7  # rounding error in an eigenvalue of whole numbers, and so in its vector
_SLACK = 1e-5, 1e-9  # added before rounding a count, from that vector and from a quotient
_IN_RANGE = 700.0  # the largest log of a float, or of its reciprocal
# Together these keep a call under about a minute and a gigabyte.
MAX_EDGES = 6_000_000
MAX_WORK = 400_000_000  # edges times the values of the statistics of interest
MAX_HELD = 25_000_000  # nodes times those values, at one stage


class TooLarge(ValueError):
    def __init__(self, what: str, limit: int) -> None:
        super().__init__(
            f"The exact conditional distribution needs more than the limit of {limit:,} {what}. "
            "Ask for fewer parameters with cols=, coarsen the covariates, or use method='score' "
            "or the test 'conditional_score'."
        )


@dataclass(frozen=True)
class Stage:
    """Edges, sorted by their count."""

    pattern: int
    source: Array
    count: Array
    target: Array
    nodes: int

    def runs(self) -> list[tuple[int, slice]]:
        counts, starts = np.unique(self.count, return_index=True)
        ends = [*starts[1:].tolist(), len(self.count)]
        return [
            (c, slice(a, b)) for c, a, b in zip(counts.tolist(), starts.tolist(), ends, strict=True)
        ]


def _directions(nuisance: Array) -> Array:
    """Combinations of the statistics, each of which bounds what later patterns can pay."""
    axes = np.eye(nuisance.shape[1], dtype=np.int64)
    if len(axes) > _PAIRED:
        return axes
    first, second = np.triu_indices(len(axes), 1)
    tops = np.abs(nuisance).max(0)
    return np.r_[axes, axes[first] * tops[second, None] - axes[second] * tops[first, None]]


def _count_range(
    owed: Array, row: Array, later: Array, caps: Array, cap: int
) -> tuple[Array, Array]:
    """The counts of this pattern that leave each node a debt that the later ones might pay."""
    low, high = np.zeros(len(owed)), np.full(len(owed), float(cap))
    directions = _directions(np.r_[later, row[None]])
    for direction in directions[directions @ row != 0]:
        reach, debt = later @ direction * caps, owed @ direction
        ends = [
            (debt - part.sum()) / (row @ direction) for part in (reach[reach > 0], reach[reach < 0])
        ]
        low, high = np.maximum(low, np.minimum(*ends)), np.minimum(high, np.maximum(*ends))
    # What no later pattern can pay at all, this one must.
    outside = null_space(later.T @ later * 1.0, _NULL[0]) if len(later) else np.eye(len(row))
    if np.abs(own := row @ outside).max(initial=0.0) > _NULL[1]:
        needed = owed @ (outside @ own) / (own @ own)
        low, high = np.maximum(low, needed - _SLACK[0]), np.minimum(high, needed + _SLACK[0])
    return np.ceil(low - _SLACK[1]).astype(np.int64), np.floor(high + _SLACK[1]).astype(np.int64)


def stages_of(nuisance: Array, counts: Array, caps: Array) -> list[Stage]:
    """The network for patterns whose counts run from 0 to `caps`."""
    variety = [len(np.unique(column)) for column in nuisance.T]
    order = (
        np.lexsort(nuisance.T[np.argsort(variety, kind="stable")[::-1]])
        if variety
        else np.arange(len(counts))
    )
    owed, total = (counts @ nuisance)[None], 0
    edges: list[Stage] = []
    for place, pattern in enumerate(order):
        row, later = nuisance[pattern], order[place + 1 :]
        low, high = _count_range(owed, row, nuisance[later], caps[later], caps[pattern])
        widths = np.maximum(high - low + 1, 0)
        if (total := total + widths.sum()) > MAX_EDGES:
            raise TooLarge("partial sums", MAX_EDGES)
        source = np.repeat(np.arange(len(owed)), widths)
        count = np.arange(len(source)) - (widths.cumsum() - widths - low)[source]
        spans = (np.ptp(owed, axis=0) + np.abs(row) * np.ptp(count) + 1).tolist()
        if prod(spans) >= 2**62:
            raise TooLarge("partial sums", MAX_EDGES)
        radix = np.cumprod([1, *spans[:-1]], dtype=np.int64)[: len(spans)]
        target, distinct = pd.factorize(((owed - owed[0]) @ radix)[source] - count * (row @ radix))
        example = np.empty(len(distinct), int)
        example[target] = np.arange(len(target))
        owed = owed[source[example]] - count[example, None] * row
        compact = np.array([source, count, target], np.int32)
        edges.append(Stage(pattern, compact[0], compact[1], compact[2], len(owed)))

    stages, alive = [], np.count_nonzero(owed, axis=1) == 0
    while edges:
        pattern, source, count, target, _ = vars(edges.pop()).values()
        keep = np.flatnonzero(alive[target])
        keep = keep[np.argsort(count[keep], kind="stable")]
        before = np.bincount(source[keep], minlength=edges[-1].nodes if edges else 1) > 0
        renamed = (
            (before.cumsum() - 1)[source[keep]],
            count[keep],
            (alive.cumsum() - 1)[target[keep]],
        )
        stages.append(Stage(pattern, *renamed, int(alive.sum())))
        alive = before
    return stages[::-1]


def distribution(
    stages: list[Stage], interest: Array, log_weights: list[Array]
) -> tuple[Array, Array]:
    """The values (count, statistics) that the statistics of interest take, and log weights."""
    # Each node holds a window of values, from the least with which it can be reached.
    least = most = np.zeros((1, interest.shape[1]), np.int64)
    starts, spans = [least], np.ones(interest.shape[1], np.int64)
    for stage in stages:
        gain = stage.count[:, None] * interest[stage.pattern]
        lows, highs = least[stage.source] + gain, most[stage.source] + gain
        least, most = (np.full((stage.nodes, gain.shape[1]), end) for end in (2**62, -(2**62)))
        np.minimum.at(least, stage.target, lows)
        np.maximum.at(most, stage.target, highs)
        starts.append(least)
        spans = np.maximum(spans, (most - least).max(0) + 1)
    if (size := prod(spans.tolist())) * max(stage.nodes for stage in stages) > MAX_HELD:
        raise TooLarge("values held at once", MAX_HELD)
    if size * sum(len(stage.count) for stage in stages) > MAX_WORK:
        raise TooLarge("additions", MAX_WORK)

    # Weights add far faster than their logs do, so they are used where their range allows.
    plain = sum(np.abs(logs).max() + np.log(len(logs)) for logs in log_weights) < _IN_RANGE
    plus, times = (np.add, np.multiply) if plain else (np.logaddexp, np.add)
    weights = [np.exp(logs) for logs in log_weights] if plain else log_weights
    radix, table = np.cumprod([1, *spans[:-1]]), np.full((1, 1), float(times.identity))
    nothing = float(plus.identity)
    for stage, before, after in zip(stages, starts[:-1], starts[1:], strict=True):
        arrived = before[stage.source] + stage.count[:, None] * interest[stage.pattern]
        shifts = (arrived - after[stage.target]) @ radix
        width = table.shape[1]
        new = np.full((stage.nodes, min(shifts.max(), size) + width), nothing)
        windows = np.lib.stride_tricks.sliding_window_view(new, width, axis=1, writeable=True)
        for count, run in stage.runs():  # within a run, no two edges share a target
            place = stage.target[run], shifts[run]
            arriving = times(table[stage.source[run]], weights[stage.pattern][count])
            windows[place] = plus(windows[place], arriving, out=arriving)
        table = new[:, : np.flatnonzero((new > nothing).any(0))[-1] + 1]
    index = np.flatnonzero(table[0] > nothing)
    logs = np.log(table[0, index]) if plain else table[0, index]
    return index[:, None] // radix % spans + starts[-1], logs


def moments(stages: list[Stage], interest: Array, log_weights: list[Array]) -> tuple[Array, Array]:
    """The mean and covariance of the statistics of interest, which need no distribution."""
    size = interest.shape[1]
    if size**2 * max(stage.nodes for stage in stages) > MAX_HELD:
        raise TooLarge("values held at once", MAX_HELD)
    logs, means, covariances = np.zeros(1), np.zeros((1, size)), np.zeros((1, size, size))
    for stage in stages:
        old = logs, means, covariances
        logs, means = np.full(stage.nodes, -np.inf), np.zeros((stage.nodes, size))
        covariances = np.zeros((stage.nodes, size, size))
        for count, run in stage.runs():
            source, target = stage.source[run], stage.target[run]
            arriving = old[0][source] + log_weights[stage.pattern][count]
            logs[target] = np.logaddexp(logs[target], arriving)
            share = np.exp(arriving - logs[target])[:, None]
            gap = old[1][source] + count * interest[stage.pattern] - means[target]
            means[target] += share * gap
            between = (1 - share[..., None]) * gap[:, None] * gap[..., None]
            covariances[target] += share[..., None] * (
                old[2][source] + between - covariances[target]
            )
    return means[0], covariances[0]
