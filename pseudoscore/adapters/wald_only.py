"""Any other results that have `conf_int`: all that is known is what they report."""

import numpy as np
import pandas as pd

from ..engine.likelihood import Likelihood
from ..engine.solvers.explicit import ExplicitProblem
from ..inference.analysis import Analysis, Reported
from ..inference.parameters import Parameters
from ..inference.variances import Variance
from ..numerics.linalg import Array, dot, quiet
from .base import Adapter
from .fitted import Fitted
from .specification import terms_of


class _Unit(Likelihood):
    """Stands in for a likelihood that is never consulted, with its maximum at the estimates."""

    def __init__(self, centre: Array) -> None:
        self.centre, self.size = centre, len(centre)

    def start(self) -> Array:
        return self.centre

    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        gap = self.centre - params
        return -dot(gap, gap) / 2, gap, np.tile(np.eye(self.size), (len(gap), 1, 1))


class WaldOnlyAdapter(Adapter):
    information = ""

    def __init__(self, fitted: Fitted, reason: str, unknown: Array) -> None:
        """`unknown` marks the parameters that have no standard error."""
        super().__init__(fitted)
        self.reason, names, basis = reason, fitted.names, np.eye(len(unknown))
        if isinstance(params := fitted.given.params, pd.Series):
            names = [str(name) for name in params.index]
        elif np.ndim(params) == 2:
            names = [f"{j}:{name}" for j in range(params.shape[1]) for name in names[: len(params)]]
        scales = tuple(i for i, name in enumerate(names) if name.endswith((" Var", " Cov")))
        self.problem = ExplicitProblem(_Unit(np.nan_to_num(fitted.params)))
        self.parameters = Parameters(
            names, basis, terms_of(fitted.model), aliases=basis[:, unknown], scales=scales
        )

    def refusal(self, need: type) -> str | None:
        return None if need is Variance else self.reason


@quiet
def wald_only(fitted: Fitted, reason: str) -> Analysis:
    try:
        covariance = np.atleast_2d(np.asarray(fitted.results.cov_params(), float))
        unknown = ~(covariance.diagonal() >= 0) | ~np.isfinite(
            fitted.params + covariance.diagonal()
        )
    except (ValueError, AttributeError, TypeError):
        raise ValueError(reason) from None
    if unknown.all():
        raise ValueError(reason)
    model = WaldOnlyAdapter(fitted, reason, unknown)
    reported = Reported(
        np.nan_to_num(fitted.params), np.nan_to_num(covariance * np.outer(~unknown, ~unknown))
    )
    return Analysis(model, Variance(model.problem, fitted.df_resid), reported)
