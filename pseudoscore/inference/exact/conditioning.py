"""A logistic or Poisson regression, split into statistics of interest and those to condition on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import qr
from scipy.special import gammaln

from ...numerics.lattice import MAX_STEPS, as_integers
from ...numerics.linalg import Array, independent_columns, row_codes
from . import network

MAX_PATTERNS = 1000  # the network has a stage for each
_CANCELLED = 1e-12  # of a column: what is left after taking a multiple of it away
_POISSON_REACH = 14, 80  # standard deviations and counts past a mean, which leave under 1e-40


class OffLattice(ValueError):
    def __init__(self, name: str) -> None:
        super().__init__(
            f"The covariate {name!r} is not on a lattice: exact inference needs its values to be "
            f"multiples of one unit, at most {MAX_STEPS:,} of them apart. Round or group it, or "
            "use method='score'."
        )


@dataclass(frozen=True)
class Counts:
    """Binomial counts out of `trials`, or Poisson counts if that is None; the link is canonical."""

    exog: Array
    names: list[str]
    counts: Array
    trials: Array | None
    offset: Array


@dataclass(frozen=True)
class Split:
    """The model rewritten so that matrix @ params are the coefficients of `interest`."""

    data: Counts
    interest: Array
    nuisance: Array
    names: list[str]  # of the interest's columns, and then of the nuisance's

    @classmethod
    def of(cls, data: Counts, matrix: Array) -> "Split":
        pivots = np.sort(qr(matrix, mode="r", pivoting=True)[1][: len(matrix)])
        rest = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
        interest = data.exog[:, pivots] @ np.linalg.inv(matrix[:, pivots])
        nuisance = data.exog[:, rest] - interest @ matrix[:, rest]
        nuisance[np.abs(nuisance) < _CANCELLED * np.abs(data.exog[:, rest]).max(0)] = 0.0
        keep = independent_columns(nuisance)
        nuisance, names = nuisance[:, keep], [data.names[i] for i in (*pivots, *rest[keep])]
        # Given the total, a covariate's origin does not matter; small numbers are cheaper.
        if len(constant := np.flatnonzero(np.ptp(nuisance, axis=0) == 0)):
            interest, nuisance = interest - interest.min(0), nuisance - nuisance.min(0)
            nuisance[:, constant] = 1.0
        return cls(data, interest, nuisance, names)

    def whole(self, nuisance: bool) -> tuple[Array, Array]:
        """The interest's or the nuisance's columns as whole numbers, and their units."""
        matrix = self.nuisance if nuisance else self.interest
        integers, units = np.empty(matrix.shape, np.int64), np.empty(matrix.shape[1])
        for j, column in enumerate(matrix.T):
            if (found := as_integers(column)) is None:
                raise OffLattice(self.names[j + nuisance * self.interest.shape[1]])
            integers[:, j], units[j] = found
        return integers, units


class Conditional:
    """The distribution at `null` of the statistics of interest less their observed values."""

    def __init__(self, split: Split, null: Array, expected: float = 0.0) -> None:
        """`expected` is a Poisson total under the null, if that may be well above the observed."""
        data, nuisance = split.data, split.whole(nuisance=True)[0]
        binomial = data.trials is not None
        # Poisson rows that differ in exposure alone add up to one Poisson count.
        self.group, self.first = row_codes(np.c_[nuisance, split.interest, data.offset * binomial])
        if len(self.first) > MAX_PATTERNS:
            raise network.TooLarge("covariate patterns", MAX_PATTERNS)
        self.split, nuisance = split, nuisance[self.first]
        self.counts = np.rint(np.bincount(self.group, data.counts)).astype(np.int64)
        linear = data.offset + split.interest @ null
        if data.trials is not None:
            caps = np.rint(np.bincount(self.group, data.trials)).astype(np.int64)
            linear = linear[self.first]
        else:
            caps = _poisson_caps(nuisance, self.counts, expected)
            linear = split.interest[self.first] @ null + np.log(
                np.bincount(self.group, np.exp(data.offset))
            )
        if caps.sum() > network.MAX_EDGES:
            raise network.TooLarge("partial sums", network.MAX_EDGES)
        self.log_weights = [
            count * rate - gammaln(count + 1) - binomial * gammaln(count[::-1] + 1)
            for rate, count in zip(linear, (np.arange(cap + 1) for cap in caps), strict=True)
        ]
        self.stages = network.stages_of(nuisance, self.counts, caps)

    @cached_property
    def distribution(self) -> tuple[Array, Array]:
        """Values (count, statistics), and their log weights."""
        interest, units = self.split.whole(nuisance=False)
        values, logs = network.distribution(self.stages, interest[self.first], self.log_weights)
        return (values - self.counts @ interest[self.first]) * units, logs - logs.max()

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        interest = self.split.interest[self.first]
        mean, covariance = network.moments(self.stages, interest, self.log_weights)
        return mean - self.counts @ interest, covariance


def _poisson_caps(nuisance: Array, counts: Array, expected: float) -> Array:
    """The most that each count can be; one that nothing bounds is cut off far into its tail."""
    total = max(counts.sum(), expected)
    caps = np.full(len(counts), int(total + _POISSON_REACH[0] * np.sqrt(total) + _POISSON_REACH[1]))
    for column in nuisance.T[(nuisance >= 0).all(0)]:
        caps = np.where(
            column > 0, np.minimum(caps, counts @ column // np.maximum(column, 1)), caps
        )
    return caps
