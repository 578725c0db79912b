"""The covariates at occasions that were missed between two responses.

Each variable comes from the missed row, if the data have it. Otherwise it is the subject's own if
it never changes within a subject, or the occasion's if it never changes within an occasion.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ..numerics.linalg import Array
from .sample import Gaps, Sample


def find_gaps(
    sample: Sample, slots: Array, used: Array, variables: Callable[..., pd.DataFrame]
) -> Gaps:
    """`slots` has the row, subject and occasion of each response that the data had a place for."""
    shape = len(sample.weights), len(sample.occasions)
    seen = np.full(shape, -1)
    seen[sample.subject, sample.occasion] = np.arange(len(sample.subject))
    count = (seen >= 0).cumsum(1)
    subject, occasion = np.nonzero((seen < 0) & (count > 0) & (count < count[:, -1:]))
    covariates = sample.covariates
    if not len(subject):
        return Gaps(subject, occasion, covariates.matrix[:0])
    number, rows = np.full(slots[1].max() + 2, -1), np.full(shape, -1)
    number[slots[1, used]] = sample.subject
    known = (number[slots[1]] >= 0) & (slots[2] >= 0)
    rows[number[slots[1, known]], slots[2, known]] = slots[0, known]
    rows = rows[subject, occasion]
    table = variables(
        np.r_[slots[0, used], rows], np.r_[sample.occasion, occasion], sample.occasions
    )
    own, filled = len(sample.subject) + np.arange(len(rows)), {}
    for name, column in table.items():
        codes = pd.factorize(column)[0]
        place = np.where((rows >= 0) & (codes[own] >= 0), own, -1)
        for example, owner, wanted in (
            (seen.max(1), sample.subject, subject),
            (seen.max(0), sample.occasion, occasion),
        ):
            if (codes[example[owner]] == codes[: len(owner)]).all():
                place = np.where(place < 0, example[wanted], place)
        if (place < 0).any():
            first = place.argmin()
            who = (sample.subject_labels or range(shape[0]))[subject[first]]
            raise ValueError(
                f"{name!r} is needed at {(place < 0).sum()} missed visit(s), the first for "
                f"subject {who!r} at {sample.occasions[occasion[first]]!r}. It changes both "
                f"within subjects and between them, so it cannot be filled in. Give each such "
                f"visit a row with its covariates and a missing response."
            )
        filled[name] = column.iloc[place].array
    frame = pd.DataFrame(filled, range(len(rows)))
    matrix = (
        frame.to_numpy(float) if covariates.formula is None else covariates.formula.design(frame)[0]
    )
    return Gaps(subject, occasion, matrix)
