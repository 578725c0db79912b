"""Products and norms on stacks of vectors and matrices."""

from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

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
    return (vectors * np.sqrt(np.abs(values))).T[values > 1e-12] * spread
