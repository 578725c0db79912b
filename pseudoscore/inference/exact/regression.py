"""What the conditional methods share: a fit's counts, split by a hypothesis."""

import numpy as np

from ...engine.problem import Restriction
from ...engine.search.continuation import restricted_fit
from ...numerics.linalg import Array
from ..analysis import Analysis
from ..fitted import HasSufficientStatistics
from ..targets import Targets
from .conditioning import Conditional, Split


class Degenerate(ValueError):
    def __init__(self, subject: str = "this hypothesis") -> None:
        super().__init__(
            f"The conditional distribution for {subject} is degenerate: the other sufficient "
            "statistics fix its statistic, so the data hold no exact information on it. Coarsen "
            "the other covariates, or use method='score'."
        )


def split_by(analysis: Analysis, targets: Targets) -> Split:
    if targets.functions is not None:
        raise ValueError("Conditional inference needs a linear contrast. Use method='score'.")
    return Split.of(
        analysis.provider(HasSufficientStatistics).sufficient_statistics(), targets.matrix
    )


def null_means(analysis: Analysis, matrix: Array, values: Array) -> Array:
    """Expected counts (values, rows) under each restricted fit."""
    problem = analysis.problem
    restriction = Restriction.of(
        (matrix @ analysis.parameters.basis)[None].repeat(len(values), 0), values
    )
    fit = restricted_fit(problem, restriction, np.zeros(len(values), int))
    if not fit.converged.all():
        raise ValueError("The model could not be fitted under this hypothesis. Try a nearer one.")
    return problem.likelihood.fitted_values(fit)[:, 0] * problem.likelihood.rows.weights


def conditioned(analysis: Analysis, targets: Targets) -> Conditional:
    """The distribution of the targets' sufficient statistics when the targets are 0."""
    split, value = split_by(analysis, targets), -targets.shift
    poisson = split.data.trials is None
    return Conditional(
        split, value, null_means(analysis, targets.matrix, value[None]).sum() if poisson else 0.0
    )
