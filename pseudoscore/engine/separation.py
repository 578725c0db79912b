"""The directions in which a likelihood never falls, decided exactly.

In a regression on categorical or count data they form a cone, A d >= 0 and E d = 0: each row of
A raises one observation's probability, and each row of E is an observation that any move would
harm. The rows of A that some direction makes positive are the separated ones.

Sources: Albert and Anderson (1984); Konis (2007) for the linear programme.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog, nnls

from ..numerics.linalg import Array, norm

MOST_PAIRS = 500_000  # rows of A from comparisons; past this, the likelihood is followed instead

_ZERO = 1e-9  # relative to a row of unit length: above rounding error, and below real data
_SOUND_WEIGHTS = 1e5  # larger ones in a sum have cancelled more digits than `_ZERO` allows
_CLEAR = 1e-6, 1e-12  # a direction must raise c by the first, and lower no row by the second


@dataclass(frozen=True)
class Cone:
    span: Array  # (params, dimension), orthonormal
    rows: Array  # the separated rows, in the span's coordinates
    separated: Array  # which rows of A they are
    emptied: tuple[Array, Array] | None = None  # the places of the fitted values that go to 0

    def moves(self, contrasts: Array) -> Array:
        return norm(contrasts @ self.span) > _ZERO * norm(contrasts)

    def raises(self, contrast: Array) -> bool:
        """By Farkas' lemma, some direction raises c unless -c is a positive sum of the rows."""
        if not self.moves(contrast):
            return False
        if not len(self.rows):
            return True
        within = contrast @ self.span
        within /= norm(within)
        weights = nnls(self.rows.T, -within, maxiter=100 * len(contrast) + 1000)[0]
        gap = within + weights @ self.rows
        # Dependent rows can mislead nnls, so take its answer only with a proof: the sum itself,
        # or the gap as a direction that raises c.
        if (length := norm(gap)) < _ZERO and weights.max() < _SOUND_WEIGHTS:
            return False
        if within @ gap > _CLEAR[0] * length and (self.rows @ gap).min() > -_CLEAR[1] * length:
            return True
        best = linprog(-within, -self.rows, np.zeros(len(self.rows)), bounds=(-1, 1))
        return bool(within @ _solution(best) > 100 * _ZERO)


def find_cone(rising: Array, level: Array, suspect: Array, guess: Array) -> Cone:
    """Only the `suspect` rows of A can be separated; `guess` may be a direction that does it."""
    span = _null_space(np.concatenate([level, rising[~suspect]]))
    rows = rising[suspect] @ span
    lengths = norm(rows)
    live = lengths > _ZERO * norm(rising[suspect])
    rows = rows[live] / lengths[live, None]
    guess = guess @ span
    if not (rows @ guess > _ZERO * norm(guess)).all():
        strict = _strict_rows(rows)
        inner = _null_space(rows[~strict])
        span, rows, live[live] = span @ inner, rows[strict] @ inner, strict
    separated = suspect.copy()
    separated[suspect] = live
    return Cone(span, rows, separated)


def _null_space(matrix: Array) -> Array:
    if not matrix.size:
        return np.eye(matrix.shape[1])
    _, values, vectors = np.linalg.svd(np.linalg.qr(matrix, "r"))
    return vectors[(values > _ZERO * values[0]).sum() :].T


def _strict_rows(rows: Array) -> Array:
    """Maximise the sum of t, with rows @ d >= t and t in [0, 1]: t is 1 in the separated rows."""
    _, first, which = np.unique(rows.round(13), axis=0, return_index=True, return_inverse=True)
    count, size = len(first), rows.shape[1]
    best = linprog(
        np.r_[np.zeros(size), -np.ones(count)],
        sparse.hstack([sparse.csr_array(-rows[first]), sparse.identity(count)]),
        np.zeros(count),
        bounds=[(None, None)] * size + [(0, 1)] * count,
    )
    return (_solution(best)[size:] > 0.5)[which.ravel()]


def _solution(best: OptimizeResult) -> Array:
    if best.x is None:
        raise ValueError(f"The check for separation failed ({best.message}). Simplify the model.")
    return best.x


def cone_of(rising: Array, guess: Array) -> Cone:
    """Where any of the rows of A may be separated, and there is no E."""
    return find_cone(rising, rising[:0], np.ones(len(rising), bool), guess)
