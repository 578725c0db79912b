"""A design matrix in the engine's units, without its aliased columns."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from ..numerics.linalg import Array, independent_columns

_BLOCK = 20_000  # rows to transform at once, so that no copy of the design is made
_WELL_CONDITIONED = 1e-7  # a column keeps this share of its square, so Cholesky's factor will do
_ALIASED = 1e-10  # of a column's length: what is left of a dependent one is rounding error
ALIAS_NOISE = 1e-8  # of the largest share in a dependence: a smaller one is that error, magnified


@dataclass(frozen=True)
class Scaling:
    """(x - mean) @ transform has orthogonal columns of mean square 1."""

    mean: Array
    transform: Array  # (columns, rank), with a zero row for each column that is left out
    inverse: Array  # takes any coefficients to the standard ones with the same predictor
    aliases: Array  # (columns, columns - rank): changes of coefficients that change nothing

    def times(self, unit: float) -> "Scaling":
        return Scaling(self.mean, self.transform * unit, self.inverse / unit, self.aliases)

    def apply(self, exog: Array) -> Array:
        """The standard columns, one to a row so that a block of observations is contiguous."""
        result = np.empty((self.transform.shape[1], len(exog)))
        for start in range(0, len(exog), _BLOCK):
            block = exog[start : start + _BLOCK]
            block = block - self.mean if self.mean.any() else block
            result[:, start : start + _BLOCK] = self.transform.T @ block.T
        return result


def find_scaling(exog: Array, centre: bool = False) -> Scaling:
    """`centre` says that the model has a constant of its own, such as cut points."""
    count, width = exog.shape
    mean = exog.mean(0) if centre else np.zeros(width)
    if not width:
        return Scaling(mean, *[np.empty((0, 0))] * 3)
    if not centre:
        triangle, failed = lapack.dpotrf(exog.T @ exog / count)
        if (
            not failed
            and (triangle.diagonal() ** 2 > _WELL_CONDITIONED * (triangle**2).sum(0)).all()
        ):
            return Scaling(mean, lapack.dtrtri(triangle)[0], triangle, np.empty((width, 0)))

    triangle = np.zeros((width + centre, width + centre))
    for start in range(0, count, _BLOCK):
        block = exog[start : start + _BLOCK]
        block = np.c_[np.ones((len(block), int(centre))), block] / np.sqrt(count)
        triangle = np.linalg.qr(np.concatenate([triangle, block]), "r")
    keep = independent_columns(triangle, _ALIASED)[int(centre) :]
    lengths = np.linalg.norm(triangle, axis=0)[int(centre) :]
    triangle = triangle[int(centre) :, int(centre) :]
    basis, kept = np.linalg.qr(triangle[:, keep])
    transform, inverse = np.zeros((width, keep.sum())), basis.T @ triangle
    transform[keep] = np.linalg.inv(kept)
    aliases = (np.eye(width) - transform @ inverse)[:, ~keep]
    # Clear the rounding error from the columns that take no part in a dependence.
    shares = np.abs(aliases) * lengths[:, None]
    aliases[(shares <= ALIAS_NOISE * shares.max(0)) & keep[:, None]] = 0.0
    return Scaling(mean, transform, inverse, aliases)
