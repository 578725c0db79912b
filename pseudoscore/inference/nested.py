"""A model's terms, and the restriction that turns a larger model into a smaller."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..numerics.linalg import ROUNDING, TINY, Array, independent_columns, norm
from .analysis import Analysis
from .fitted import HasStructure, Structure

_WITHIN = 1e-8  # of a unit column: what is left outside a span that holds it is rounding error


def structure_of(analysis: Analysis) -> Structure:
    message = "This model has no design matrix to compare. Use hypothesis_test."
    return analysis.require(HasStructure, message).structure()


def outside(columns: Array, span: Array) -> Array:
    """What is left of each column, scaled to length 1, outside the span of some others."""
    axes = np.linalg.qr(span[:, independent_columns(span)])[0]
    rest = columns / np.maximum(norm(columns.T), TINY)
    for _ in range(2):
        rest = rest - axes @ (axes.T @ rest)
    return rest * (norm(rest.T) > _WITHIN)


def reduction(structure: Structure, smaller: list[Array]) -> Array:
    """R such that R params = 0 leaves each predictor in the span of the smaller design."""
    blocks = []
    for design, span in zip(structure.designs, smaller, strict=True):
        _, values, vectors = np.linalg.svd(outside(design, span), full_matrices=False)
        rows = vectors[values > _WITHIN]
        blocks.append(rows * (np.abs(rows) > 100 * ROUNDING) * norm(design.T))
    return structure.placed(block_diag(*blocks))


def _same(first: Any, second: Any) -> bool:
    first, second = (
        np.broadcast_arrays(first, second)
        if np.ndim(first) * np.ndim(second) == 0
        else (first, second)
    )
    numbers = np.asarray(first).dtype.kind == np.asarray(second).dtype.kind == "f" and np.shape(
        first
    ) == np.shape(second)
    return (
        np.allclose(first, second, _WITHIN, _WITHIN) if numbers else np.array_equal(first, second)
    )


def nested(first: Analysis, second: Analysis) -> tuple[Analysis, Array]:
    """The larger analysis, and the restriction that gives the smaller."""
    one, other = structure_of(first), structure_of(second)
    if one.kind != other.kind or len(one.designs) != len(other.designs):
        raise ValueError(
            f"The fits are not nested: they are different models ({one.kind}; {other.kind})."
        )
    if len(one.designs[0]) != len(other.designs[0]):
        raise ValueError(
            "The fits do not use the same rows. If one dropped missing values, refit both to the "
            "complete rows."
        )
    if unlike := [name for name in one.data if not _same(one.data[name], other.data[name])]:
        raise ValueError(
            f"The fits are not nested: they differ in their {' and their '.join(unlike)}. Fit both "
            "to the same rows, with the same options."
        )
    for analysis, larger, smaller in ((second, other, one), (first, one, other)):
        kept = all(
            name in larger.random and _same(x[0], larger.random[name][0])
            for name, x in smaller.random.items()
        )
        if kept and not any(
            outside(s, d).any() for s, d in zip(smaller.designs, larger.designs, strict=True)
        ):
            dropped = {
                i for name, x in larger.random.items() if name not in smaller.random for i in x[1]
            }
            matrix = np.r_[reduction(larger, smaller.designs), np.eye(larger.size)[sorted(dropped)]]
            if not len(matrix):
                raise ValueError("The two fits are the same model, so there is nothing to test.")
            return analysis, matrix
    raise ValueError(
        "The fits are not nested: each has a term that the other lacks. Compare their AIC."
    )


def tested_terms(analysis: Analysis) -> dict[str, list[str]]:
    """The formula's terms, and each other parameter that is neither a constant nor a dispersion."""
    slopes = analysis.parameters.names
    if analysis.refusal(HasStructure) is None:
        structure = structure_of(analysis)
        varying = np.concatenate([np.ptp(design, axis=0) > 0 for design in structure.designs])
        slopes = [
            name
            for name, kept in zip(slopes, structure.placed(varying[None])[0], strict=True)
            if kept
        ]
    terms = {
        term: names for term, names in analysis.parameters.terms.items() if set(names) & set(slopes)
    }
    covered = {name for names in terms.values() for name in names}
    terms |= {name: [name] for name in slopes if name not in covered}
    if not terms:
        raise ValueError("The model has no terms but its constants, so there is nothing to test.")
    return terms
