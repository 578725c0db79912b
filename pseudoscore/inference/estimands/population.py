"""The covariates' sampling variance in a standardised effect.

The estimate's error is that of the parameters plus that of the average. The two are uncorrelated
when the model holds, so the design effect is 1 + V_average / V_parameters, at the full fit.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...engine.search import inversion
from ...numerics.jets import Jet, linear_jets
from ...numerics.linalg import Array, quiet
from ..analysis import Analysis
from ..covariates import CovariateRows
from ..estimates import Estimates
from ..methods.profile import ProfileLikelihood
from ..pivots import Root
from .averages import Average
from .quantities import Quantities, Quantity

_WIDTH = 2.0  # standard errors either side, as a 95% interval has


@quiet
def row_influences(
    analysis: Analysis, outer: Callable[..., Jet], averages: list[Average], shares: Array
) -> Array:
    """Each row's term in the error of a function of some averages."""
    params = analysis.problem.full.params[:1]
    values = np.array([average(params, False).value for average in averages]).T
    slopes = outer(*linear_jets(np.eye(len(averages)), values, False)).gradient[0]
    parts = slopes @ np.array([average.parts(params[0]) for average in averages])
    return parts - shares * parts.sum()


@quiet
def design_effect(
    analysis: Analysis, quantity: Quantity, rows: CovariateRows, influence: Array
) -> float:
    grouping, used = rows.independent, influence != 0
    totals = np.bincount(rows.observation[used], influence[used], grouping.gather.shape[1])
    if grouping.unsampled is None:  # only a survey fixes its strata's sizes
        grouping = replace(grouping, stratum=0 * grouping.stratum)
    added = (grouping.deviations(totals[None, None], np.zeros(1, int), centred=True) ** 2).sum()
    estimates = Estimates(analysis, Quantities([quantity]).targets(analysis, np.zeros(1)))
    error = estimates.std_err[0]
    if error == 0:
        # Under separation the delta method sees no error at all, but the likelihood's width does.
        problem, contrast = estimates.posed.variance.problem, estimates.posed.contrast
        root, zeros = Root(ProfileLikelihood(), estimates.posed.variance), np.zeros(2, int)
        ends = inversion.upper_limits(
            problem, root, zeros, np.r_[-contrast, contrast], zeros + _WIDTH
        )
        error = ends.value.sum() / (2 * _WIDTH)
    return float(1 + np.nan_to_num(added / error**2, posinf=0.0))
