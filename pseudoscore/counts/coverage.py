"""The exact coverage of the one- and two-sample intervals, as a function of the true value."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from ..data.arguments import check_count
from ..data.frames import as_floats
from ..numerics.linalg import ROUNDING, Array, quiet
from ..report import plotting
from .one_sample import proportion_confint
from .scales import scale_of
from .two_sample import confint_proportions_2indep

MAX_OUTCOMES = 100_001  # which take a few seconds
_POINTS = 1000, 100  # true proportions on each axis, for one sample and for two
_NODES = 12  # of Gauss's rule between one limit and the next, where the coverage is very smooth


@dataclass(frozen=True)
class ExactCoverage:
    """`mean` and `rmse` (about the nominal `level`) are over uniform true proportions."""

    method: str
    level: float
    mean: float
    rmse: float
    frame: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """``coverage``, ``below`` and ``above``, indexed by the true proportion or proportions."""
        return self.frame.copy()

    def plot(self, ax: Any = None) -> Any:
        """Draw the coverage as a curve, or for two samples as a map, and return the axes."""
        return plotting.exact_coverage(self.frame["coverage"], self.method, self.level, ax)


def _one_sample(nobs: int, low: Array, high: Array, values: Array) -> Array:
    """The chances (2, values) of an interval below and above; the limits rise with the count."""
    under, over = np.searchsorted(high, values, "left"), np.searchsorted(low, values, "right")
    return np.array(
        [stats.binom.cdf(under - 1, nobs, values), stats.binom.sf(over - 1, nobs, values)]
    )


def _two_sample(nobs: list[int], low: Array, high: Array, compare: str, values: Array) -> Array:
    scale, links = scale_of(compare), scale_of(compare).link(values, 1 - values)
    first, second = (stats.binom.pmf(np.arange(n + 1), n, values[:, None]) for n in nobs)
    errors = np.empty((2, len(values), len(values)))
    for i, pmf in enumerate(first):
        truth = scale.shown(links[i] - links)[:, None, None]
        errors[:, i] = [((pmf @ missed) * second).sum(1) for missed in (high < truth, low > truth)]
    return errors.reshape(2, -1)


@quiet
def exact_coverage(
    nobs: Any, alpha: float = 0.05, *, method: str = "score", values: Any = None, **options: Any
) -> ExactCoverage:
    """How often an interval for one or two proportions covers, summed over every outcome.

    Parameters
    ----------
    nobs : int or pair of int
        One sample size for `proportion_confint`, or two for `confint_proportions_2indep`.
    alpha, method, **options
        Passed to that function.
    values : array_like, optional
        True proportions at which to report; two samples get every pair of them.

    Returns
    -------
    ExactCoverage
        With ``mean``, ``rmse``, ``to_frame()`` and ``plot(ax=None)``. For one sample the first
        two are exact integrals, and for two they are averages over a 100 x 100 grid.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> wald = ps.exact_coverage(15, method="wald")
    >>> round(wald.mean, 3), round(wald.rmse, 3)
    (0.819, 0.236)
    """
    sizes = [check_count(size, "nobs", 1) for size in np.atleast_1d(nobs).tolist()]
    if len(sizes) not in (1, 2) or np.prod(np.add(sizes, 1.0)) > MAX_OUTCOMES:
        raise ValueError(
            f"nobs must be one or two sample sizes with at most {MAX_OUTCOMES:,} outcomes."
        )
    points = _POINTS[len(sizes) - 1]
    grid = (np.arange(points) + 0.5) / points
    shown = grid if values is None else np.ravel(as_floats(values, "values"))
    if not ((shown > 0) & (shown < 1)).all():
        raise ValueError("values must be proportions strictly between 0 and 1.")
    if len(sizes) == 1:
        low, high = proportion_confint(np.arange(sizes[0] + 1), sizes[0], alpha, method, **options)
        if (np.diff([low, high]) < -1000 * ROUNDING).any():
            raise ValueError(f"The limits of {method!r} do not rise with the count. Try another.")
        # The coverage is a polynomial between one limit and the next.
        breaks, (nodes, shares) = (
            np.unique(np.r_[0, low, high, 1]),
            special.roots_sh_legendre(_NODES),
        )
        widths = np.diff(breaks)[:, None]
        spread, weights = (breaks[:-1, None] + widths * nodes).ravel(), (widths * shares).ravel()
        errors, everywhere = (_one_sample(sizes[0], low, high, part) for part in (shown, spread))
        index = pd.Index(shown, name="p")
    else:
        first, second = np.indices(np.add(sizes, 1).tolist())
        low, high = confint_proportions_2indep(
            first, sizes[0], second, sizes[1], method, alpha=alpha, **options
        )
        compare, weights = options.get("compare", "diff"), np.full(points**2, points**-2.0)
        errors = everywhere = _two_sample(sizes, low, high, compare, grid)
        if values is not None:
            errors = _two_sample(sizes, low, high, compare, shown)
        index = pd.MultiIndex.from_product([shown, shown], names=["p1", "p2"])
    missed = everywhere.sum(0)
    frame = pd.DataFrame(
        {"coverage": 1 - errors.sum(0), "below": errors[0], "above": errors[1]}, index
    )
    rmse = float(np.sqrt(weights @ (missed - alpha) ** 2))
    return ExactCoverage(method, 1 - alpha, float(1 - weights @ missed), rmse, frame)
