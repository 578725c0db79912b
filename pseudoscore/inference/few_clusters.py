"""Warnings for sandwich variances that rest on too little."""

import numpy as np

from ..exceptions import SparseDataWarning, warn
from ..numerics.linalg import quiet
from .estimates import Estimates
from .sandwich import Sandwich

FEW = 30  # clusters, above which a score statistic all but never levels off under its cut-off
_ALIKE = 1e-3  # of the model-based standard error: a smaller sandwich one is rounding error


@quiet
def warn_if_no_spread(variance: Sandwich, estimates: Estimates) -> None:
    if not variance.problem.full.converged[0]:
        return
    posed, dataset, contrast = estimates.posed
    ratio = posed.standard_error(dataset, contrast) / posed.problem.standard_error(
        dataset, contrast
    )
    if (alike := (ratio < _ALIKE) & np.isfinite(estimates.value)).any():
        warn(
            f"The clusters or PSUs are all alike in their scores for "
            f"{estimates.targets.named(alike)}, or one of them alone determines it, so its "
            f"variance is estimated as 0 and its tests and limits mean nothing. Use the plain "
            f"fit's method='score', with a design_effect.",
            SparseDataWarning,
        )


def warn_of_few_clusters(names: str, advice: str) -> None:
    warn(
        f"A limit of {names} is infinite: too few clusters inform it for the statistic to reach "
        f"its critical value, however far out. {advice}",
        SparseDataWarning,
    )
