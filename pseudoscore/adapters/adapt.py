"""Choose the adapter for a statsmodels fit, and add what all of them need."""

from typing import Any

from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.discrete import discrete_model as discrete
from statsmodels.discrete.conditional_models import ConditionalLogit, ConditionalPoisson
from statsmodels.discrete.count_model import (
    GenericZeroInflated,
    ZeroInflatedNegativeBinomialP,
    ZeroInflatedPoisson,
)
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod.generalized_estimating_equations import GEE, NominalGEE, OrdinalGEE
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.othermod.betareg import BetaModel
from statsmodels.regression.linear_model import GLS, OLS, WLS
from statsmodels.regression.mixed_linear_model import MixedLM

from ..inference.analysis import Analysis
from ..inference.sandwich import ReportedOnly
from .base import Adapter
from .beta import BetaAdapter
from .category_gee import NominalGEEAdapter, OrdinalGEEAdapter
from .fitted import Fitted, owner
from .gee import GEEAdapter
from .generic import (
    GeneralizedPoissonAdapter,
    GenericAdapter,
    GenericBetaAdapter,
    WithinStrataAdapter,
)
from .glm import GLMAdapter, GLSAdapter
from .mixed import MixedLMAdapter
from .multinomial import MultinomialAdapter
from .negative_binomial import NegativeBinomialAdapter
from .ordered import OrderedAdapter
from .reproduction import reproduced
from .risk_sets import CoxAdapter, MatchedAdapter
from .specification import doubt_formula
from .wald_only import wald_only
from .zero_inflated import GenericInflatedAdapter, ZeroInflatedAdapter

# The models whose likelihood the package has itself.
_ADAPTERS: dict[type, type[Adapter]] = {
    **dict.fromkeys([GLM, OLS, WLS, discrete.Logit, discrete.Probit, discrete.Poisson], GLMAdapter),
    discrete.NegativeBinomial: NegativeBinomialAdapter,
    discrete.NegativeBinomialP: NegativeBinomialAdapter,
    discrete.MNLogit: MultinomialAdapter,
    OrderedModel: OrderedAdapter,
    GLS: GLSAdapter,
    PHReg: CoxAdapter,
    BetaModel: BetaAdapter,
    MixedLM: MixedLMAdapter,
    ConditionalLogit: MatchedAdapter,
    ZeroInflatedPoisson: ZeroInflatedAdapter,
    ZeroInflatedNegativeBinomialP: ZeroInflatedAdapter,
}
# Those that are refitted through their own `loglike`; the first match counts.
_GENERIC: dict[type, type[Adapter]] = {
    PHReg: WithinStrataAdapter,
    ConditionalLogit: WithinStrataAdapter,
    ConditionalPoisson: WithinStrataAdapter,
    GenericZeroInflated: GenericInflatedAdapter,
    BetaModel: GenericBetaAdapter,
    discrete.GeneralizedPoisson: GeneralizedPoissonAdapter,
    discrete.DiscreteModel: GenericAdapter,
    GenericLikelihoodModel: GenericAdapter,
}
_DEFINING = "loglike", "loglikeobs", "cdf", "predict", "whiten"


def known_class(model: Any) -> type | None:
    """The statsmodels class whose likelihood this model has, unless a subclass has changed it."""
    kind = next((kind for kind in type(model).__mro__ if kind in _ADAPTERS), None)
    if (
        kind is None
        or isinstance(model, GEE)
        or any(owner(model, name) not in (*kind.__mro__, None) for name in _DEFINING)
    ):
        return None
    return kind


def _adapter(model: Any) -> type[Adapter]:
    if isinstance(model, NominalGEE):
        return NominalGEEAdapter
    if isinstance(model, GEE):
        return OrdinalGEEAdapter if isinstance(model, OrdinalGEE) else GEEAdapter
    if (kind := known_class(model)) is not None:
        return (
            GLMAdapter if getattr(model, "loglike_method", "") == "geometric" else _ADAPTERS[kind]
        )
    if not (matches := [kind for kind in _GENERIC if isinstance(model, kind)]):
        raise ValueError(
            f"{type(model).__name__} is not supported. Supported are GLM, GEE, OLS, WLS, GLS, the "
            "discrete, ordered, conditional and beta models, PHReg, MixedLM and "
            "GenericLikelihoodModel."
        )
    return _GENERIC[matches[0]]


def adapt(results: Any, exog_extra: Any = None) -> Analysis:
    """A fit that cannot be refitted still has the Wald limits that it reports."""
    fitted = Fitted(results, exog_extra)
    doubt_formula(fitted.model)
    try:
        return _refittable(fitted)
    except ValueError as error:
        if fitted.extended or not hasattr(results, "conf_int") or not fitted.params.size:
            raise
        return wald_only(fitted, str(error))


def _refittable(fitted: Fitted) -> Analysis:
    fitted.check()
    adapter = _adapter(fitted.model)
    if not fitted.names:  # read first, since statsmodels copies the design to make up names
        raise ValueError("The model has no parameters. Give it at least one term.")
    model = adapter(fitted)
    reported = reproduced(model) if model.same_estimates and not fitted.extended else None
    variance = model.variance()
    if isinstance(variance, ReportedOnly) and reported is None:
        raise ValueError(
            f"This fit has not converged, and its {variance.name} covariance cannot be redone. "
            "Refit it."
        )
    return Analysis(model, variance, reported)
