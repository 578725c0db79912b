"""The public description of a standardised effect."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from ...exceptions import listing

_COMPARISONS = "diff", "ratio", "odds-ratio", "mean"


@dataclass(frozen=True, eq=False)
class Effect:
    """A variable's effect on the average fitted mean. Pass it to a verb as ``estimand=``.

    The variable is set to each value in every row, the design is rebuilt through the formula, and
    the fitted means are averaged with the fit's weights. On a fit made from arrays only the named
    column changes, so a product or a square of it does not follow. A model with categories gets a
    row for each.

    Parameters
    ----------
    variable : str
        A factor or a 0/1 variable has each level compared with its reference. Any other number
        gets its average slope.
    compare : {"diff", "ratio", "odds-ratio", "mean"}
        ``"mean"`` gives the averages themselves. A summary tests a ratio against 1.
    values : list, optional
        The values to set. Each later one is compared with the first.
    by : str or array_like, optional
        Average within each level of this variable.
    data : DataFrame, optional
        Average over these rows, and not over the fitted ones.
    population : bool
        Treat the covariates as a sample, and add their sampling variance as a design effect.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import pseudoscore as ps
    >>> wine = ps.datasets.wine().assign(bitter=lambda data: 1 * (data.rating > 2))
    >>> results = smf.logit("bitter ~ temp + contact", wine).fit(disp=0)
    >>> ps.conf_int(results, estimand=ps.Effect("temp", compare="ratio")).round(2)
                          0     1
    temp: warm / cold  1.39  3.07
    """

    variable: str
    compare: str = "diff"
    _: KW_ONLY
    values: Any = None
    by: Any = None
    data: Any = field(default=None, repr=False)
    population: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.variable, str):
            raise ValueError(f"variable must be a name, not {self.variable!r}.")
        if self.compare not in _COMPARISONS:
            raise ValueError(
                f"compare must be one of {listing(_COMPARISONS)}, not {self.compare!r}."
            )
        if self.values is not None:
            values = (
                list(self.values)
                if np.iterable(self.values) and not isinstance(self.values, str)
                else [self.values]
            )
            if len(set(values)) < max(len(values), 1 + (self.compare != "mean")):
                raise ValueError(
                    f"values must be distinct, and at least two to compare, not {self.values!r}."
                )
            object.__setattr__(self, "values", values)
