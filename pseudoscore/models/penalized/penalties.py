"""Quadratic penalties, from the forms in which users give them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...adapters.specification import factor_terms, terms_of
from ...data.frames import as_floats
from ...exceptions import listing
from ...numerics.linalg import Array

_SEMIDEFINITE = 1e-10  # of the largest entry: a negative eigenvalue that is rounding error


def unit_penalty(model: Any, exog: Array, names: list[str], frequencies: Array) -> Array:
    """The matrix for a penalty of 1, which does not depend on units or on a factor's coding.

    A column is scaled by its standard deviation, so a constant goes free. A factor is charged the
    squared distances of its levels' effects from their mean.
    """
    centred = (exog - frequencies @ exog / frequencies.sum()) * (np.ptp(exog, axis=0) > 0)
    matrix = np.diag(frequencies @ centred**2 / (frequencies.sum() - 1))
    for columns in factor_terms(model):
        at = [names.index(column) for column in columns]
        levels = np.unique(exog[:, at], axis=0)
        matrix[np.ix_(at, at)] = (levels - levels.mean(0)).T @ (levels - levels.mean(0))
    return matrix


def penalty_matrix(penalty: Any, unit: Array, model: Any, names: list[str]) -> Array:
    terms = terms_of(model)
    if isinstance(penalty, pd.DataFrame) and set(penalty.index) == set(penalty.columns) == set(
        names
    ):
        penalty = penalty.loc[names, names]
    if not isinstance(penalty, Mapping | pd.Series) and np.ndim(penalty) == 1:
        penalised = [name for name, size in zip(names, unit.diagonal(), strict=True) if size]
        keys = next(
            (keys for keys in (names, list(terms) or penalised) if len(keys) == len(penalty)), None
        )
        if keys is None:
            raise ValueError(
                f"penalty must have a value for each term or each of {listing(names)}."
            )
        penalty = dict(zip(keys, penalty, strict=True))
    if isinstance(penalty, Mapping | pd.Series):
        strengths = np.zeros(len(names))
        for key, value in penalty.items():
            if key not in terms and key not in names:
                raise ValueError(f"penalty names {key!r}; the terms are {listing(terms or names)}.")
            strengths[[names.index(name) for name in terms.get(key, [key])]] = as_floats(
                value, "penalty"
            )
    elif np.ndim(penalty) == 0:
        strengths = np.full(len(names), as_floats(penalty, "penalty"))
    else:
        return _checked(as_floats(penalty, "penalty"), names)
    if not (np.isfinite(strengths) & (strengths >= 0)).all():
        raise ValueError("A penalty must be finite and 0 or more. Use 0 to leave a term free.")
    return unit * np.sqrt(np.outer(strengths, strengths))


def _checked(matrix: Array, names: list[str]) -> Array:
    valid = (
        matrix.shape == (len(names),) * 2
        and np.isfinite(matrix).all()
        and np.allclose(matrix, matrix.T)
    )
    if not valid or np.linalg.eigvalsh(matrix).min() < -_SEMIDEFINITE * np.abs(matrix).max():
        raise ValueError(
            "A penalty matrix must be symmetric and positive semidefinite, with a row and a column "
            f"for each of {listing(names)}."
        )
    return matrix
