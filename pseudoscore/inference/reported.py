"""The rule behind the covariance that a statsmodels fit reports, to apply to simulated data.

Results do not record it reliably, so it is found by trying each rule on the fit's own data.
"""

from typing import Any, NamedTuple

import numpy as np

from ..exceptions import DataWarning, warn
from ..likelihoods.glm import GLMLikelihood
from ..numerics.factors import eigen, inverse_factor
from ..numerics.linalg import Array, quiet, transpose
from .analysis import Analysis
from .leverage import cluster_leverages
from .sandwich import Sandwich

_EXACT, _CLOSE = 1e-4, 0.05  # spreads of the variances' ratios: the rule itself, and near enough


class CovarianceRule(NamedTuple):
    observed: bool  # whether the information is the observed one
    power: float | None  # of 1 - leverage, in a sandwich: 0 for HC0, 1/2 for HC2, 1 for HC3
    constant: float = 1.0  # a small-sample factor

    @quiet
    def factor(self, variance: Any) -> Array:
        problem, full = variance.problem, variance.problem.full
        bread = inverse_factor(full.information) if self.observed else problem.factor
        if self.power is None:
            return self.constant**0.5 * bread
        if self.power:
            pairs = (cluster_leverages(variance, full.take(i)) for i in full.dataset[:, None])
            scores = transpose(np.array([x.inflated(plain, self.power) for x, plain in pairs]))
        else:
            influences = problem.likelihood.scores(full.dataset, full.params, transpose(bread))
            scores = variance.grouping.deviations(influences, full.dataset, centred=False)
        values, vectors = eigen(scores @ transpose(scores))
        return bread @ (vectors * np.sqrt(self.constant * np.maximum(values, 0.0))[:, None])


@quiet
def reported_rule(analysis: Analysis) -> CovarianceRule | None:
    """None where the variance's own factor is what the fit reports."""
    if (reported := analysis.reported) is None:
        return None
    variance, rules = analysis.variance, [CovarianceRule(False, None), CovarianceRule(True, None)]
    if isinstance(variance, Sandwich):
        powers = (
            (0.0, 0.5, 1.0) if isinstance(analysis.problem.likelihood, GLMLikelihood) else (0.0,)
        )
        rules = [*(CovarianceRule(False, x) for x in powers), CovarianceRule(True, 0.0), *rules]
    usable = analysis.parameters.estimable(np.eye(len(reported.params)))
    factors = (analysis.parameters.basis @ rule.factor(variance)[0] for rule in rules)
    logs = np.log([reported.covariance.diagonal() / (x**2).sum(1) for x in factors])[:, usable]
    # A constant factor is allowed, but of rules that fit alike the one that needs least is taken.
    spreads = np.nan_to_num(np.ptp(logs, axis=1), nan=np.inf)
    best = int(
        np.argmin(np.maximum(spreads, _EXACT) + _EXACT * np.nan_to_num(np.abs(logs.mean(1))))
    )
    if spreads[best] > _CLOSE:
        warn(
            "The fit's own standard errors follow no rule that can be applied to new data, so the "
            "Wald coverage is for those of its log-likelihood.",
            DataWarning,
        )
        return None
    return rules[best]._replace(constant=float(np.exp(logs[best].mean())))
