"""NegativeBinomial and NegativeBinomialP, whose last parameter is alpha."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..engine.solvers.explicit import ExplicitProblem
from ..inference.fitted import Predictions, Structure
from ..likelihoods.negative_binomial import NegativeBinomialLikelihood
from ..likelihoods.rows import Rows
from ..likelihoods.scaling import find_scaling
from .base import RowAdapter
from .fitted import Fitted, total_offset
from .formulas import new_rows


class NegativeBinomialAdapter(RowAdapter):
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        model, params = fitted.model, fitted.params
        response = np.asarray(model.endog, float)
        if not (response >= 0).all() or not response.any():
            raise ValueError("The counts must be 0 or more, and not all 0. Check the response.")
        power = (
            getattr(model, "parameterization", None) or {"nb1": 1, "nb2": 2}[model.loglike_method]
        )
        scaling = find_scaling(fitted.exog)
        rows = Rows(
            scaling.apply(fitted.exog),
            total_offset(model),
            response[None],
            np.ones((1, len(response))),
        )
        # The alpha that would explain all the variance, or else double the Poisson's.
        mean = response.mean()
        unit = max(response.var() - mean, mean) / mean**power
        unit = float(np.clip(np.nan_to_num(params[-1]), mean ** (1 - power), unit))
        guess = np.r_[scaling.inverse @ params[:-1], max(params[-1], 0.0) / unit]
        self.problem = ExplicitProblem(NegativeBinomialLikelihood(rows, power, unit), guess)
        self.parameters = self._parameters(
            block_diag(scaling.transform, unit),
            aliases=np.pad(scaling.aliases, ((0, 1), (0, 0))),
            ranges={len(params) - 1: (0.0, np.inf)},
            dispersions=(len(params) - 1,),
        )
        self.facts = {"Variance": f"mean + alpha * mean^{power:g}"}

    def structure(self) -> Structure:
        likelihood = self.problem.likelihood
        kind = f"negative binomial {likelihood.power:g}"
        return self._structure(kind, [self.fitted.exog], likelihood.rows.offset)

    def predictions(self, newdata: Any, offset: Any, exposure: Any) -> Predictions:
        return self._linear_predictions(new_rows(self.fitted, newdata, offset, exposure), np.exp)
