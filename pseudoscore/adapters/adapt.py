"""Choose the adapter for a statsmodels fit, and add what all of them need."""

from typing import Any

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.discrete import discrete_model as discrete
from statsmodels.discrete.conditional_models import ConditionalLogit, ConditionalPoisson
from statsmodels.discrete.count_model import GenericZeroInflated
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod.generalized_estimating_equations import GEE, NominalGEE, OrdinalGEE
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel
from statsmodels.regression.linear_model import OLS, WLS

from ..exceptions import ConvergenceWarning, warn
from ..inference.analysis import Analysis
from ..inference.sandwich import ReportedOnly
from ..numerics.linalg import quiet
from .base import Adapter
from .fitted import Fitted, owner
from .gee import GEEAdapter, OrdinalGEEAdapter
from .generic import (
    BetaAdapter,
    CoxAdapter,
    GeneralizedPoissonAdapter,
    GenericAdapter,
    MatchedAdapter,
)
from .glm import GLMAdapter
from .multinomial import MultinomialAdapter
from .negative_binomial import NegativeBinomialAdapter
from .ordered import OrderedAdapter
from .zero_inflated import ZeroInflatedAdapter

_SAME_POINT = 1e-8  # a squared distance in standard errors, which needs no closer look
_MOVED = 0.01  # standard errors; statsmodels' optimisers stop about a hundred times closer
# The models whose likelihood the package has itself.
_ADAPTERS: dict[type, type[Adapter]] = {
    **dict.fromkeys([GLM, OLS, WLS, discrete.Logit, discrete.Probit, discrete.Poisson], GLMAdapter),
    discrete.NegativeBinomial: NegativeBinomialAdapter,
    discrete.NegativeBinomialP: NegativeBinomialAdapter,
    discrete.MNLogit: MultinomialAdapter,
    OrderedModel: OrderedAdapter,
}
# Those that are refitted through their own `loglike`; the first match counts.
_GENERIC: dict[type, type[Adapter]] = {
    PHReg: CoxAdapter,
    ConditionalLogit: MatchedAdapter,
    ConditionalPoisson: MatchedAdapter,
    GenericZeroInflated: ZeroInflatedAdapter,
    BetaModel: BetaAdapter,
    discrete.GeneralizedPoisson: GeneralizedPoissonAdapter,
    discrete.DiscreteModel: GenericAdapter,
    GenericLikelihoodModel: GenericAdapter,
}
_DEFINING = "loglike", "loglikeobs", "cdf", "predict"


def known_class(model: Any) -> type | None:
    """The statsmodels class whose likelihood this model has, unless a subclass has changed it."""
    kind = next((kind for kind in type(model).__mro__ if kind in _ADAPTERS), None)
    if kind is None or any(owner(model, name) not in (*kind.__mro__, None) for name in _DEFINING):
        return None
    return kind


def _adapter(model: Any) -> type[Adapter]:
    if isinstance(model, GEE) and not isinstance(model, NominalGEE):
        return OrdinalGEEAdapter if isinstance(model, OrdinalGEE) else GEEAdapter
    if (kind := known_class(model)) is not None:
        return (
            GLMAdapter if getattr(model, "loglike_method", "") == "geometric" else _ADAPTERS[kind]
        )
    if not (matches := [kind for kind in _GENERIC if isinstance(model, kind)]):
        raise ValueError(
            f"{type(model).__name__} is not supported. Supported are GLM, GEE, OLS, WLS, the "
            "discrete, ordered, conditional and beta models, PHReg and GenericLikelihoodModel."
        )
    return _GENERIC[matches[0]]


def adapt(results: Any, exog_extra: Any = None) -> Analysis:
    fitted = Fitted(results, exog_extra)
    fitted.check()
    adapter = _adapter(fitted.model)
    if not fitted.names:  # read first, since statsmodels copies the design to make up names
        raise ValueError("The model has no parameters. Give it at least one term.")
    model = adapter(fitted)
    reported = None if not fitted.extended and _moved(model) else model.reported()
    variance = model.variance()
    if isinstance(variance, ReportedOnly) and reported is None:
        raise ValueError(
            f"This fit has not converged, and its {fitted.cov_type} covariance cannot be redone. "
            "Refit it."
        )
    return Analysis(model, variance, reported)


@quiet
def _moved(model: Adapter) -> bool:
    """Whether polishing moved a finite estimate noticeably; warn if so."""
    problem, parameters = model.problem, model.parameters
    change = problem.full.params[0] - problem.guess
    if not problem.full.converged[0] or change @ problem.full.information[0] @ change < _SAME_POINT:
        return False
    contrasts = parameters.basis[parameters.estimable(np.eye(len(parameters.names)))]
    dataset = np.zeros(len(contrasts), int)
    distances = np.abs(contrasts @ change) / problem.standard_error(dataset, contrasts)
    distance = distances[problem.regular(dataset, contrasts)].max(initial=0.0)
    if distance <= _MOVED:
        return False
    size = f"up to {distance:.2g} standard errors" if np.isfinite(distance) else "an unknown amount"
    warn(
        f"The fit had not converged. It was polished, and the estimates "
        f"moved by {size}. These results are for the polished fit, which summary_frame shows.",
        ConvergenceWarning,
    )
    return True
