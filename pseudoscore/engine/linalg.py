"""Linear algebra on stacks of small matrices, where one bad member must not sink the rest."""

from collections.abc import Callable
from functools import wraps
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


def matvec(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def vecmat(vectors: Array, matrices: Array) -> Array:
    return (vectors[..., None, :] @ matrices)[..., 0, :]


def dot(left: Array, right: Array) -> Array:
    return np.add.reduce(left * right, axis=-1)


def norm(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def inverse(matrices: Array) -> Array:
    """Inverses, with NaN for a singular member."""
    if matrices.shape[-1] <= 1:
        return 1 / matrices
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        singular = ~(np.abs(np.linalg.slogdet(matrices)[1]) < np.inf)[..., None, None]
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.nan, np.linalg.inv(regular))


def orthogonalise(matrices: Array) -> tuple[Array, Array]:
    """Thin QR factors."""
    if matrices.shape[-1] == 0:
        return matrices, matrices[..., :0, :]
    if matrices.shape[-1] == 1:
        length = np.sqrt(transpose(matrices) @ matrices)
        return matrices / length, length
    return np.linalg.qr(matrices)


def eigen(matrices: Array) -> tuple[Array, Array]:
    """Eigenvalues and vectors of symmetric matrices, with NaN values for a non-finite member."""
    if matrices.shape[-1] <= 1:
        return matrices.diagonal(0, -2, -1), np.ones_like(matrices)
    finite = np.isfinite(matrices)
    if finite.all():
        return np.linalg.eigh(matrices)
    values, vectors = np.linalg.eigh(np.where(finite, matrices, 0.0))
    return np.where(finite.all(axis=(-1, -2), keepdims=True)[..., 0], values, np.nan), vectors


def quadratic_form(vectors: Array, covariances: Array) -> Array:
    """v' C^-1 v, or NaN where C is not positive definite."""
    spread = np.sqrt(covariances.diagonal(0, -2, -1))
    standard = np.where(vectors == 0, 0.0, vectors / spread)
    if vectors.shape[-1] == 1:
        return standard[..., 0] ** 2
    values, axes = eigen(covariances / (spread[..., None] * spread[..., None, :]))
    return np.where(values[..., 0] > 0, (vecmat(standard, axes) ** 2 / values).sum(-1), np.nan)


def independent_columns(matrix: Array, tolerance: float = 1e-9) -> Array:
    """Mark each column that is not a combination of the columns before it, whatever its units."""
    lengths = norm(matrix.T)
    remainder = matrix / np.where(lengths > 0, lengths, 1.0)
    keep = np.zeros(matrix.shape[1], bool)
    for j in range(len(keep)):
        length = norm(remainder[:, j])
        if length > tolerance:
            keep[j], axis = True, remainder[:, j] / length
            remainder = remainder - np.outer(axis, axis @ remainder)
    return keep
