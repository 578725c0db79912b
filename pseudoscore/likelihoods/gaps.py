"""The term of a cumulative logit likelihood that keeps its cut points in order."""

import numpy as np

from ..numerics.linalg import Array

TRACE = 1e-9  # a count that keeps the cut points of an empty category apart, in simulated data


def gap_terms(totals: Array, params: Array) -> tuple[Array, Array, Array]:
    """The part of the likelihood in the gaps between cut points, from each category's total."""
    inner = totals[1:-1]
    differences = np.diff(np.eye(len(totals) - 1, params.shape[1]), axis=0)
    gaps = params @ differences.T
    slope = 1 / np.expm1(gaps)
    information = (differences.T * (inner * slope * (1 + slope))[:, None, :]) @ differences
    return np.log(-np.expm1(-gaps)) @ inner, (inner * slope) @ differences, information
