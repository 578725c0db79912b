"""Covariates checked for aliasing, and put in the engine's units."""

import numpy as np

from ..exceptions import listing
from ..numerics.factors import orthogonalise
from ..numerics.linalg import Array, independent_columns


def standardise(matrix: Array, names: list[str], centre: bool) -> tuple[Array, Array]:
    """The mean m and a matrix T such that (x - m) @ T has orthogonal columns of mean square 1.

    `centre` says that the model has cut points, which act as an intercept.
    """
    if not np.isfinite(matrix).all():
        bad = [name for name, column in zip(names, matrix.T, strict=True) if np.isinf(column).any()]
        raise ValueError(f"The covariate(s) {listing(bad)} have infinite values. Recode them.")
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"Several covariates are named {listing(repeated)}. Rename them.")
    if not names and not centre:
        raise ValueError("The model has no terms. Give it at least an intercept.")
    columns = np.hstack([np.ones((len(matrix), int(centre))), matrix])
    keep = independent_columns(columns)[int(centre) :]
    if not keep.all():
        aliased = [name for name, kept in zip(names, keep, strict=True) if not kept]
        constant = " (the cut points already act as an intercept)" if centre else ""
        raise ValueError(
            f"The term(s) {listing(aliased)} are aliased: in these data each is a linear "
            f"combination of the terms before it{constant}, so it is not identified. Remove it."
        )
    mean = matrix.sum(0) * (centre / len(matrix))
    return mean, orthogonalise(matrix - mean)[1] * np.sqrt(len(matrix))


def cumulative_basis(cuts: int, mean: Array, transform: Array, extra: int = 0) -> Array:
    """From cut points at the mean covariates and standardised slopes to the user's parameters."""
    basis = np.eye(cuts + len(mean) + extra)
    slopes = slice(cuts, cuts + len(mean))
    basis[slopes, slopes], basis[:cuts, slopes] = transform, -mean @ transform
    return basis


def centred(design: Array) -> Array:
    return (design - design.mean(0)) * (np.ptp(design, axis=0) > 0)
