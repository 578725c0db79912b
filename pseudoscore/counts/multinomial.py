"""Simultaneous intervals for the probabilities of one multinomial."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermeval
from scipy import special, stats

from ..numerics.linalg import Array, quiet
from .arguments import Form, Level, flatten
from .binomial import wilson

MAX_TERMS = 5_000_000  # for Sison and Glaz's method: the cells times the half-widths to try
_SDS, _COUNTS = 9.0, 30  # past these a Poisson count has no mass that shows


def _score(counts: Array, tail: float) -> tuple[Array, Array]:
    total = counts.sum(-1, keepdims=True)
    return wilson(counts, total, tail), 1 - wilson(total - counts, total, tail)


def _within(counts: Array, level: Level, most: int) -> Array:
    """For c = 0, ..., most: about the chance that no cell is more than c off on a side in use.

    The cells are independent Poisson counts given their sum, so it is the product of their retained
    masses, times the Edgeworth density of the truncated sum at n, over the Poisson mass at n.
    """
    total, means, gaps = counts.sum(), counts[counts > 0, None], np.arange(most + 1.0)
    sums = np.zeros((5, len(means), most + 1))
    # A lower limit fails when a count is too high.
    for side, cut in ((1, level.lower), (-1, level.upper)):
        values = means + side * gaps
        mass = stats.poisson.pmf(values, means) * (values <= total) / np.where(gaps == 0, 2, 1)
        parts = np.array([mass * (side * gaps) ** k for k in range(5)]).cumsum(-1)
        sums += parts if cut else parts[..., -1:]
    m1, m2, m3, m4 = sums[1:] / sums[0]
    variances, thirds = m2 - m1**2, m3 - 3 * m1 * m2 + 2 * m1**3
    fourths = m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4 - 3 * variances**2
    variance = variances.sum(0)
    skew, excess, zeros = thirds.sum(0) / variance**1.5, fourths.sum(0) / variance**2, 0 * variance
    terms = np.array([1 + zeros, zeros, zeros, skew / 6, excess / 24, zeros, skew**2 / 72])
    z = -m1.sum(0) / np.sqrt(variance)
    density = stats.norm.pdf(z) * hermeval(z, terms, tensor=False) / np.sqrt(variance)
    return sums[0].prod(0) * density / stats.poisson.pmf(total, total)


def _sison_glaz(counts: Array, level: Level, alpha: float) -> tuple[Array, Array]:
    total = counts.sum()
    most = int(min(total, _SDS * np.sqrt(counts.max()) + _COUNTS))
    if most * len(counts) > MAX_TERMS:
        raise ValueError(
            f"Sison and Glaz's method has {most * len(counts):,} terms here, and the limit is "
            f"{MAX_TERMS:,}. Use method='goodman'."
        )
    widths = np.r_[0, np.arange(1, min(most + 1, total)), total]
    chances = np.r_[0.0, _within(counts, level, most)[1 : len(widths) - 1], 1.0]
    last = np.argmax(chances > 1 - alpha)
    width = widths[last] - 1
    share = (1 - alpha - chances[last - 1]) / (chances[last] - chances[last - 1])
    down, up = (width, width + 2 * share) if level.both else (width + share,) * 2
    return (counts - down) / total, (counts + up) / total


@quiet
def multinomial_proportions_confint(
    counts: Any, alpha: float = 0.05, method: str = "goodman", *, alternative: str = "two-sided"
) -> Any:
    """Intervals for all the probabilities of a multinomial, which hold at once.

    ``alternative="greater"`` gives a lower limit alone, and ``"less"`` an upper one. ``"larger"``
    means ``"less"``, as in statsmodels' functions for counts and unlike in `conf_int`.

    Parameters
    ----------
    counts : array_like
        With the categories along the last axis.
    alpha, alternative
        As in `proportion_confint`. Quesenberry and Hurst's limits are the same on one side as on
        two.
    method : {"goodman", "quesenberry_hurst", "sison-glaz"}
        Wilson's interval at alpha / k; or with the chi-squared point on k - 1 degrees of freedom;
        or intervals of one width, for many categories of like size.

    Returns
    -------
    ndarray or DataFrame
        The shape of `counts`, with a last axis for the lower and the upper limit. A Series or a
        DataFrame gives a DataFrame with a row for each count.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> ps.multinomial_proportions_confint([276, 380, 118]).round(3)
    array([[0.317, 0.399],
           [0.448, 0.534],
           [0.124, 0.186]])
    """
    level, name = Level.of(alpha, alternative), str(method).lower().replace("-", "_")
    form, (values,) = flatten(counts=counts)
    if (cells := form.shape[-1] if form.shape else 1) < 2:
        raise ValueError("counts must have two or more categories, along its last axis.")
    values = values.reshape(-1, cells)
    samples = Form((len(values),), (form.axes or [])[:-1] or None)
    samples, (values,) = samples.without(
        ~values.any(1), "A sample has no counts, so it has no proportions.", values
    )
    if name == "goodman":
        ends = _score(values, level.tail / cells)
    elif name == "quesenberry_hurst":
        ends = _score(values, special.ndtr(-np.sqrt(special.chdtri(cells - 1, alpha))))
    elif name != "sison_glaz":
        raise ValueError(
            f"method must be 'goodman', 'quesenberry_hurst' or 'sison-glaz', not {method!r}."
        )
    elif (values != np.rint(values)).any():
        raise ValueError(
            "method='sison-glaz' needs whole counts. Use method='goodman' for fractions."
        )
    else:
        ends = tuple(np.swapaxes([_sison_glaz(row, level, alpha) for row in values], 0, 1))
    limits = np.full((*samples.shape, cells, 2), np.nan)
    limits[samples.kept] = np.where(
        [level.lower, level.upper], np.stack(ends, -1).clip(0, 1), [0, 1]
    )
    if form.axes is None:
        return limits.reshape(*form.shape, 2)
    index = form.axes[0] if len(form.axes) == 1 else pd.MultiIndex.from_product(form.axes)
    return pd.DataFrame(limits.reshape(-1, 2), index)
