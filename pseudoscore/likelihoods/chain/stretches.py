"""A subject's responses, cut into stretches wherever two neighbours were both seen.

Given such a pair, what comes before it is independent of what comes after. So the likelihood is the
product of the stretches' probabilities over those of the pairs that they share, and the expected
information is the same sum. Occasions before the first response or after the last drop out.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...numerics.linalg import Array, row_codes


@dataclass(frozen=True)
class Stretches:
    """All those in which the same places were `seen`."""

    seen: tuple[bool, ...]
    subject: Array
    start: Array
    sign: Array  # -1 for a shared pair
    follows: Array  # whether an earlier stretch ends with its first two occasions

    def take(self, index: Array | slice) -> "Stretches":
        return Stretches(
            self.seen, self.subject[index], self.start[index], self.sign[index], self.follows[index]
        )


def cut_into_stretches(seen: Array) -> list[Stretches]:
    """From whether each subject was seen at each occasion."""
    same, first = row_codes(seen * 1.0)
    members = np.split(np.argsort(same, kind="stable"), np.bincount(same).cumsum()[:-1])
    found: dict[tuple[bool, ...], list[Array]] = {}
    for subjects, mask in zip(members, seen[first], strict=True):
        for start, end, sign, follows in _ends(mask):
            rows = np.array(np.broadcast_arrays(subjects, start, sign, follows))
            found.setdefault(tuple(mask[start : end + 1].tolist()), []).append(rows)
    return [Stretches(key, *np.hstack(parts)) for key, parts in found.items()]


def _ends(seen: Array) -> Iterator[tuple[int, int, int, bool]]:
    first, last = np.flatnonzero(seen)[[0, -1]]
    start = first
    for end in range(first + 2, last):
        if seen[end] and seen[end - 1]:
            yield start, end, 1, start > first
            yield end - 1, end, -1, False
            start = end - 1
    yield start, last, 1, start > first
