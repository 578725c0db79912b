"""Products and norms on stacks of vectors and matrices."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

LEAST_LOG = -700.0  # of a number that neither underflows nor has an overflowing reciprocal

ROUNDING = 1e-15  # a few units in the last place of a double
TINY = 1e-200  # stands in for 0 in a divisor, and still leaves room to multiply the quotient

Array = NDArray[Any]
P = ParamSpec("P")
T = TypeVar("T")


def quiet(function: Callable[P, T]) -> Callable[P, T]:
    """Run without floating-point warnings: the function deals with inf and NaN itself."""

    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def transpose(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


@lru_cache(maxsize=32)
def identity(size: int) -> Array:
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


# NumPy has had these as ufuncs since version 2.2.
matvec: Callable[[Array, Array], Array] = getattr(
    np, "matvec", lambda matrices, vectors: (matrices @ vectors[..., None])[..., 0]
)
vecmat: Callable[[Array, Array], Array] = getattr(
    np, "vecmat", lambda vectors, matrices: (vectors[..., None, :] @ matrices)[..., 0, :]
)
dot: Callable[[Array, Array], Array] = getattr(
    np, "vecdot", lambda left, right: (left * right).sum(-1)
)


def norm(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def independent_columns(matrix: Array, tolerance: float = 1e-9) -> Array:
    """Mark each column that is not a combination of the columns before it, whatever its units."""
    lengths = norm(matrix.T)
    remainder = matrix / np.where(lengths > 0, lengths, 1.0)
    keep = np.zeros(matrix.shape[1], bool)
    for j, column in enumerate(remainder.T):
        length = norm(column)
        keep[j] = length > tolerance
        if keep[j] and j + 1 < len(keep):
            remainder[:, j + 1 :] -= np.outer(column / length**2, column @ remainder[:, j + 1 :])
    return keep


def square_root(matrix: Array) -> Array:
    """Rows A with A'A = matrix, whatever the columns' units."""
    spread = np.sqrt(np.abs(matrix.diagonal()))
    divisor = np.where(spread > 0, spread, 1.0)
    values, vectors = np.linalg.eigh(matrix / divisor / divisor[:, None])
    return (vectors * np.sqrt(np.abs(values))).T[values > 1000 * ROUNDING] * spread


@dataclass(frozen=True)
class Batch:
    """Arrays that share their leading axis."""

    def take(self, index: Array | slice) -> Self:
        return type(self)(*[field[index] for field in vars(self).values()])

    def put(self, index: Array, other: Self) -> None:
        """Overwrite some members in place, in a batch that the caller owns."""
        for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            mine[index] = theirs

    __getitem__, __setitem__ = take, put  # so that one batch can be a field of another

    def copy(self) -> Self:
        return type(self)(*[field.copy() for field in vars(self).values()])

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        fields = zip(*[vars(part).values() for part in parts], strict=True)
        return cls(*[np.concatenate(field) for field in fields])

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))


def row_codes(matrix: Array) -> tuple[Array, Array]:
    """Number the distinct rows in order of appearance; also give each one's first position."""
    codes = np.zeros(len(matrix), np.int64)
    for column in matrix.T:
        values, distinct = pd.factorize(column + 0.0)  # which turns -0.0 into 0.0
        codes = pd.factorize(codes * len(distinct) + values)[0]
    return codes, np.unique(codes, return_index=True)[1]
