"""Lattices: covariates as whole numbers, and the count of lattice points in an ellipsoid."""

from fractions import Fraction
from math import lcm

import numpy as np
from scipy.special import gammaln

from .linalg import Array

_DECIMAL = 1e-10  # the relative error of a decimal fraction, after a change of origin
MAX_STEPS = 10_000  # a finer lattice would hold too many partial sums
MAX_LINES = 2_000_000  # which are counted in about a second


def as_integers(column: Array) -> tuple[Array, float] | None:
    """Whole numbers and their unit, if the column has at most `MAX_STEPS` equal steps from 0."""
    largest, steps = np.abs(column).max(), 1
    if not largest:
        return np.zeros(len(column), np.int64), 1.0
    shares = column / largest
    while (off := np.abs(shares * steps - np.rint(shares * steps)) > _DECIMAL * steps).any():
        finer = lcm(steps, Fraction(shares[off][0]).limit_denominator(MAX_STEPS).denominator)
        if finer == steps or finer > MAX_STEPS:
            return None
        steps = finer
    return np.rint(shares * steps).astype(np.int64), largest / steps


def conditional_basis(nuisance: Array, interest: Array) -> Array:
    """Rows that generate the changes in the statistics of interest that leave the others fixed."""
    rows = [list(row) for row in np.unique(np.c_[nuisance, interest], axis=0).tolist()]
    width, basis = nuisance.shape[1], []
    for column in range(width + interest.shape[1]):
        # Euclid's algorithm on whole rows, until one alone is left in this column.
        while len(active := [row for row in rows if row[column]]) > 1:
            pivot = min(active, key=lambda row: abs(row[column]))
            for row in active:
                if row is not pivot:
                    times = row[column] // pivot[column]
                    row[:] = [a - times * b for a, b in zip(row, pivot, strict=True)]
        if active and column >= width:
            basis.append(active[0][width:])
        rows = [row for row in rows if any(row) and not row[column]]
    return np.array(basis, float).reshape(len(basis), interest.shape[1])


def log_volume(precision: Array, radius: float) -> float:
    """Of the ellipsoid x' precision x <= radius."""
    size = len(precision)
    return float(
        size / 2 * np.log(np.pi * radius)
        - gammaln(size / 2 + 1)
        - np.linalg.slogdet(precision)[1] / 2
    )


def lines(centre: Array, precision: Array, radius: float) -> tuple[Array, Array, float] | None:
    """The lattice lines that meet the ellipsoid, or None if they are more than `MAX_LINES`.

    On each, the quadratic form is used + (slope * (k - middle))^2 at the whole numbers k.
    Returns used, middle and slope.
    """
    triangle = np.linalg.cholesky(precision).T
    used, drift = np.zeros(1), np.zeros((1, len(centre)))
    for axis in range(len(centre) - 1, 0, -1):
        slope = triangle[axis, axis]
        middle = centre[axis] - drift[:, axis] / slope
        half = np.sqrt(np.maximum(radius - used, 0)) / slope
        first = np.ceil(middle - half)
        counts = (np.floor(middle + half) - first + 1).astype(np.int64)
        if counts.sum() > MAX_LINES:
            return None
        line = np.repeat(np.arange(len(counts)), counts)
        point = first[line] + np.arange(len(line)) - (counts.cumsum() - counts)[line]
        used = used[line] + (slope * (point - middle[line])) ** 2
        drift = drift[line, :axis] + np.outer(point - centre[axis], triangle[:axis, axis])
    return used, centre[0] - drift[:, 0] / triangle[0, 0], triangle[0, 0]


def count_within(found: tuple[Array, Array, float], radius: float) -> int:
    used, middle, slope = found
    half = np.sqrt(np.maximum(radius - used, 0)) / slope
    return int(((np.floor(middle + half) - np.ceil(middle - half) + 1) * (used <= radius)).sum())


def next_value(found: tuple[Array, Array, float], radius: float) -> float:
    """The least value of the form on these lines that is above the radius."""
    used, middle, slope = found
    half = np.sqrt(np.maximum(radius - used, 0)) / slope
    gap = np.minimum(np.floor(middle + half) + 1 - middle, middle - np.ceil(middle - half) + 1)
    gap = np.where(used > radius, np.abs(middle - np.rint(middle)), gap)
    return float((used + (slope * gap) ** 2).min())
