"""One proportion."""

from functools import partial
from typing import Any

import numpy as np

from ..numerics.linalg import Array, quiet
from .arguments import EMPTY, Level, check_binomial, flatten
from .binomial import BINOMIAL
from .interval import Design, Interval, Study
from .method import CountMethod, passed_on


def _method(name: str) -> CountMethod:
    return BINOMIAL.get(name) or passed_on("proportion_confint", name, BINOMIAL)


def _proportion(count: Array, nobs: Array, *_: Array) -> Array:
    return count / nobs


@quiet
def proportion_confint(
    count: Any,
    nobs: Any,
    alpha: float = 0.05,
    method: str = "wilson",
    alternative: str = "two-sided",
    *,
    uniform: Any = None,
) -> Interval:
    """The interval for a binomial proportion.

    ``alternative="greater"`` gives a lower limit alone, and ``"less"`` an upper one. ``"larger"``
    means ``"less"``, as in statsmodels' functions for counts and unlike in `conf_int`.

    Parameters
    ----------
    count, nobs : array_like
        Successes and trials. They broadcast, and a Series' index is kept.
    alpha : float
        One minus the confidence level.
    method : str
        ``"wilson"`` (the score interval), ``"scas"`` (corrected for skewness), ``"wilson_cc"``,
        ``"agresti_coull"``, ``"plus_four"``, ``"clopper_pearson"``, ``"mid_p"``, ``"blaker"``,
        ``"minlike"``, ``"jeffreys"``, ``"profile"``, ``"wald"``, ``"wald_t"``, ``"randomized"``,
        or a method of statsmodels' function of this name.
    alternative : {"two-sided", "greater", "less"}
        The alternative of the test that the limits invert.
    uniform : array_like, optional
        The uniform random number of Stevens' ``"randomized"`` interval: the share of the observed
        count's probability that goes to the upper limit's tail.

    Returns
    -------
    Interval
        ``(low, high)`` as floats, arrays or Series, with ``estimate`` and ``pvalue(null)``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> low, high = ps.proportion_confint(4, 10)
    >>> round(low, 4), round(high, 4)
    (0.1682, 0.6873)
    """
    level, method = Level.of(alpha, alternative), str(method).lower()
    options = {} if uniform is None else {"uniform": uniform}
    form, parts = flatten(count=count, nobs=nobs, **options)
    check_binomial(parts[0], parts[1])
    form, parts = form.without(parts[1] == 0, EMPTY, *parts)
    if bool(options) != (method == "randomized") or np.any(np.greater(parts[2:], 1)):
        raise ValueError(
            "uniform= is a number between 0 and 1 that method='randomized' alone needs."
        )
    design = Design(partial(_method, method), _proportion, (0.0, 1.0))
    return Study(design, level, form, parts).interval(method, *parts[:2])
