"""NegativeBinomial and NegativeBinomialP, whose last parameter is alpha."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..engine.solvers.explicit import ExplicitProblem
from ..inference.fitted import Structure
from ..likelihoods.count_laws import NegativeBinomial
from ..likelihoods.curves import Curve, Exponential
from ..likelihoods.negative_binomial import NegativeBinomialLikelihood, QuadraticVariance
from ..likelihoods.rows import Rows
from ..likelihoods.scaling import Scaling, find_scaling
from ..numerics.linalg import Array
from .base import RowAdapter
from .covariates import Standardises
from .fitted import Fitted, total_offset

_LEAST_ALPHA = 1e-5  # at which statsmodels' log-likelihood still has six digits


def negative_binomial(response: Array, power: float, alpha: float) -> NegativeBinomial:
    """Its unit is the fit's alpha, kept between doubling the variance and explaining it."""
    if not (response >= 0).all() or not response.any():
        raise ValueError("The counts must be 0 or more, and not all 0. Check the response.")
    mean = response.mean()
    most = max(response.var() - mean, mean) / mean**power
    return NegativeBinomial(power, float(np.clip(np.nan_to_num(alpha), mean ** (1 - power), most)))


class CountAdapter(RowAdapter):
    """Its parameters are the coefficients of some designs, then any alpha."""

    def _read(self, designs: list[Array], law: Any) -> tuple[Rows, list[int], Array]:
        """Set the parameters; give the rows, the predictors' widths, and the fit's estimates."""
        model, scalings = self.fitted.model, [find_scaling(design) for design in designs]
        blocks = [scaling.apply(design) for scaling, design in zip(scalings, designs, strict=True)]
        last = (len(self.fitted.params) - 1,) if isinstance(law, NegativeBinomial) else ()
        if last:
            blocks.append(np.ones((1, len(model.endog))))
            unit = np.full((1, 1), law.unit)
            scalings.append(Scaling(np.zeros(1), unit, 1 / unit, np.empty((1, 0))))
        basis, inverse, aliases = (
            block_diag(*[getattr(x, name) for x in scalings])
            for name in ("transform", "inverse", "aliases")
        )
        ranges = dict.fromkeys(last, (0.0, np.inf))
        self.parameters = self._parameters(
            basis, aliases=aliases, ranges=ranges, dispersions=last, scales=last
        )
        guess = inverse @ self.fitted.params
        guess[len(guess) - len(last) :] = np.maximum(guess[len(guess) - len(last) :], 0.0)
        response = np.asarray(model.endog, float)[None]
        rows = Rows(np.concatenate(blocks), total_offset(model), response, np.ones(response.shape))
        return rows, [len(block) for block in blocks], guess

    def own_loglike(self, params: Array) -> float:
        """statsmodels' loses its digits as alpha goes to 0, and can be left taking alpha's log."""
        small = self.parameters.scales and not params[-1] > _LEAST_ALPHA
        return (
            np.nan
            if small or getattr(self.fitted.model, "_transparams", False)
            else super().own_loglike(params)
        )


class NegativeBinomialAdapter(CountAdapter, Standardises):
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        model = fitted.model
        power = (
            getattr(model, "parameterization", None) or {"nb1": 1, "nb2": 2}[model.loglike_method]
        )
        law = negative_binomial(np.asarray(model.endog, float), power, fitted.params[-1])
        rows, widths, guess = self._read([fitted.exog], law)
        kind = QuadraticVariance if power == 2 else NegativeBinomialLikelihood
        self.problem = ExplicitProblem(kind(rows, widths, law), guess)
        self.facts = {"Variance": f"mean + alpha * mean^{power:g}"}

    def structure(self) -> Structure:
        return self._structure(
            f"negative binomial {self.problem.likelihood.law.power:g}", [self.fitted.exog]
        )

    def mean_curve(self) -> Curve:
        return Exponential()
