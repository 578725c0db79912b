"""Factorisations of stacks of small matrices, where one bad member must not sink the rest.

NumPy's stacked routines are slow at both extremes: their set-up outweighs the arithmetic for a
handful of matrices, and they call LAPACK once a matrix for thousands of tiny ones. So a few
matrices go straight to LAPACK, and many tiny ones are worked on all at once, entry by entry.
"""

from collections.abc import Callable
from functools import lru_cache
from math import prod

import numpy as np
from scipy.linalg import lapack

from .linalg import ROUNDING, TINY, Array, dot, identity, matvec, transpose

# Where the timings of the three ways cross.
_FEW, _MANY = 4, 150  # matrices
_SMALL = 10  # columns


def _count(matrices: Array) -> int:
    return prod(matrices.shape[:-2])


def _entrywise(matrices: Array) -> bool:
    return _count(matrices) >= _MANY and matrices.shape[-1] <= _SMALL


def _stack_last(matrices: Array) -> Array:
    """A copy (columns, rows, stack)."""
    return matrices.reshape(-1, *matrices.shape[-2:]).T.copy()


def _stack_first(matrices: Array, like: Array) -> Array:
    return np.ascontiguousarray(matrices.T).reshape(*like.shape[:-2], *matrices.shape[1::-1])


def inverse(matrices: Array) -> Array:
    """Inverses, with NaN for a singular member."""
    if (size := matrices.shape[-1]) <= 1:
        return 1 / matrices
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return solve(matrices, np.broadcast_to(identity(size), matrices.shape))


def solve(matrices: Array, sides: Array) -> Array:
    """Unlike a product with the inverse, this keeps its error to the nearly singular directions."""
    try:
        return np.linalg.solve(matrices, sides)
    except np.linalg.LinAlgError:
        singular = ~(np.abs(np.linalg.slogdet(matrices)[1]) < np.inf)[..., None, None]
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.nan, np.linalg.solve(regular, sides))


def orthogonalise(matrices: Array, complete: bool = False) -> tuple[Array, Array]:
    """Q and the inverse of R, from QR factors; Q is square if `complete`."""
    rows, columns = matrices.shape[-2:]
    if columns == 0 and not complete:
        return matrices, matrices[..., :0, :]
    if columns == 1:
        scale = (transpose(matrices) @ matrices) ** -0.5
        return _reflect(matrices, scale) if complete else (matrices * scale, scale)
    if _count(matrices) <= _FEW and matrices.size:
        return _by_lapack(matrices, rows if complete else columns)
    if _entrywise(matrices) and not complete and rows <= 8 * _SMALL:
        return _by_gram_schmidt(matrices)
    basis, triangle = np.linalg.qr(matrices, "complete" if complete else "reduced")
    return basis, inverse(triangle[..., :columns, :])


def _reflect(columns: Array, scale: Array) -> tuple[Array, Array]:
    """Householder's reflection of the first axis onto each column, whose length is 1 / scale."""
    scale = np.copysign(scale, -columns[..., :1, :])
    unit = identity(columns.shape[-2])
    normal = unit[:, :1] - columns * scale
    return unit - normal * (transpose(normal) / normal[..., :1, :]), scale


def _by_lapack(matrices: Array, width: int) -> tuple[Array, Array]:
    *stack, rows, columns = matrices.shape
    bases, inverses = [], []
    for matrix in matrices.reshape(-1, rows, columns):
        packed, scalars, _, _ = lapack.dgeqrf(matrix)
        # Not dtrtrs, for which OpenBLAS wakes its threads however small the matrix.
        solution, singular = lapack.dtrtri(packed[:columns])
        inverses.append(solution + np.nan if singular else solution)
        if width > columns:
            packed = np.concatenate([packed, np.zeros((rows, width - columns))], axis=1)
        bases.append(lapack.dorgqr(packed, scalars)[0])
    triangles = np.array(inverses).reshape(*stack, columns, columns) * _upper(columns)
    return np.array(bases).reshape(*stack, rows, width), triangles


@lru_cache(maxsize=32)
def _upper(size: int) -> Array:
    return np.tri(size).T


def _by_gram_schmidt(matrices: Array) -> tuple[Array, Array]:
    """Projecting twice keeps Q orthogonal to rounding error."""
    basis = _stack_last(matrices)
    columns, _, count = basis.shape
    weights = np.zeros((columns, columns, count))  # of the original columns, in each new one
    for j, column in enumerate(basis):
        weights[j, j] = 1.0
        for _ in range(2 if j else 0):
            overlap = np.einsum("irb,rb->ib", basis[:j], column)
            column -= np.einsum("irb,ib->rb", basis[:j], overlap)
            weights[j, :j] -= np.einsum("irb,ib->rb", weights[:j, :j], overlap)
        scale = np.einsum("rb,rb->b", column, column) ** -0.5
        column *= scale
        weights[j] *= scale
    return _stack_first(basis, matrices), _stack_first(weights, matrices)


def eigen(matrices: Array) -> tuple[Array, Array]:
    """Eigenvalues and vectors of symmetric matrices, with NaN values for a non-finite member."""
    if matrices.shape[-1] <= 1:
        return matrices.diagonal(0, -2, -1), np.ones_like(matrices)
    finite = np.isfinite(matrices)
    if finite.all():
        return np.linalg.eigh(matrices)
    values, vectors = np.linalg.eigh(np.where(finite, matrices, 0.0))
    return np.where(np.expand_dims(finite.all(axis=(-1, -2)), -1), values, np.nan), vectors


def definite_inverse(matrices: Array) -> Array:
    """Inverses of symmetric matrices, with NaN for those that are not positive definite."""
    size = matrices.shape[-1]
    if size <= 1:
        return np.where(matrices > 0, 1 / matrices, np.nan)
    if _count(matrices) <= _FEW:
        flat = matrices.reshape(-1, size, size)
        result = np.empty(flat.shape)
        for i, matrix in enumerate(flat):
            _, solution, failed = lapack.dposv(matrix, identity(size))
            result[i] = np.nan if failed else solution
        return result.reshape(matrices.shape)
    if _entrywise(matrices):
        swept = _stack_last(matrices)
        for j in range(size):
            pivot = np.where(swept[j, j] > 0, swept[j, j], np.nan)
            row = swept[j] / pivot
            swept -= swept[j][:, None] * row
            swept[j], swept[:, j], swept[j, j] = row, row, -1 / pivot
        return -_stack_first(swept, matrices)
    try:
        np.linalg.cholesky(matrices)
        return inverse(matrices)
    except np.linalg.LinAlgError:
        return np.where(eigen(matrices)[0][..., :1, None] > 0, inverse(matrices), np.nan)


def conjugate_gradients(
    times: Callable[[Array], Array], guesses: Array, sides: Array, tolerance: Array, steps: int
) -> Array | None:
    """A^-1 b from products with A and guesses at A^-1, or None if that takes too many steps.

    The tolerance is on the relative error of b' A^-1 b, which is the square of the solution's.
    """
    solution, residual, direction = np.zeros(sides.shape), sides, matvec(guesses, sides)
    left = dot(residual, direction)
    for _ in range(steps):
        product = times(direction)
        length = (left / dot(direction, product))[:, None]
        solution, residual = solution + length * direction, residual - length * product
        guess = matvec(guesses, residual)
        before, left = left, dot(residual, guess)
        if (np.abs(left) < tolerance * dot(solution, sides)).all():
            return solution
        direction = guess + (left / before)[:, None] * direction
    return None


def quadratic_form(vectors: Array, covariances: Array) -> Array:
    """v' C^-1 v, or NaN where C is not positive definite."""
    spread = np.sqrt(covariances.diagonal(0, -2, -1))
    standard = np.where(vectors == 0, 0.0, vectors / spread)
    if vectors.shape[-1] == 1:
        return standard[..., 0] ** 2
    precision = definite_inverse(covariances / (spread[..., None] * spread[..., None, :]))
    return np.einsum("...i,...ij,...j", standard, precision, standard)


def positive(values: Array) -> Array:
    """Eigenvalues made positive, and no smaller than their own rounding error."""
    sizes = np.abs(values)
    return np.maximum(sizes, ROUNDING * sizes.max(-1, keepdims=True, initial=0.0) + TINY)


def inverse_factor(information: Array) -> Array:
    values, vectors = eigen(information)
    return vectors / np.sqrt(positive(values))[:, None, :]


def solve_rows(information: Array, matrix: Array) -> Array:
    """R I^-1, with directions that have lost all their information held still."""
    scale = (np.abs(information.diagonal(0, 1, 2))[:, None] + TINY) ** -0.5
    balanced = information * scale * transpose(scale) + ROUNDING * identity(scale.shape[2])
    return transpose(solve(balanced, transpose(matrix * scale))) * scale
