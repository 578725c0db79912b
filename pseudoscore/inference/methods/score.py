"""Rao's (1948) score test, u' I^-1 u at the restricted fit.

It is written with the efficient score, so that error in the nuisance parameters' fit cancels.
"""

from typing import cast

import numpy as np
import pandas as pd

from ...engine.problem import Restriction
from ...engine.solvers.explicit import ExplicitProblem
from ...numerics.factors import quadratic_form
from ...numerics.linalg import Array, quiet
from ..description import Description
from ..estimates import Estimates
from ..outcomes import HypothesisTest
from ..pivots import Pivotal
from ..reference import Sides
from ..variances import HasScoreVariance, Null, Variance


class Score(Pivotal):
    name, title, rank, usual = "score", "score", 20, True
    needs = (HasScoreVariance,)

    def chi_squared(self, null: Null) -> Array:
        return quadratic_form(*null.variance.efficient_score(null.fit, null.matrix))

    def ceiling(self, variance: Variance) -> float:
        return variance.ceiling / variance.divisor(np.zeros(1, int))

    @quiet
    def test_added(self, estimates: Estimates, sides: Sides) -> HypothesisTest:
        """The larger model is never fitted, where the user's fit can serve as a start."""
        variance, dataset, matrix = estimates.pose(estimates.targets.separately.T)
        if isinstance(problem := variance.problem, ExplicitProblem) and problem.guess is not None:
            restriction = Restriction.of(matrix, np.zeros(matrix.shape[:2]))
            fit = problem.refit(restriction, problem.start_at(dataset, problem.guess))
            if fit.converged[0]:
                score, covariance = cast(HasScoreVariance, variance).efficient_score(fit, matrix)
                root = np.sqrt(quadratic_form(score, covariance) / variance.divisor(dataset))
                return self.outcome(estimates, np.copysign(root, score[:, 0]), sides)
        return self.test(estimates, sides)

    def notes(self, description: Description, table: pd.DataFrame) -> list[str]:
        return [description.score_note] if description.score_note else []
