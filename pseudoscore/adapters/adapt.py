"""Choose the adapter for a statsmodels fit, and add what all of them need."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.discrete import discrete_model as discrete
from statsmodels.discrete.conditional_models import ConditionalLogit, ConditionalPoisson
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.regression.linear_model import OLS, WLS

from ..analysis import Analysis
from ..engine.linalg import quiet
from ..exceptions import ConvergenceWarning, warn
from ..likelihoods.separable import SeparableProblem
from . import categorical, generic, glm, negative_binomial
from .fitted import Fitted, owner
from .formulas import terms_of

_ADAPTERS: dict[type, Callable[[Fitted], Analysis]] = {
    GLM: glm.analyse,
    OLS: glm.analyse,
    WLS: glm.analyse,
    discrete.Logit: glm.analyse,
    discrete.Probit: glm.analyse,
    discrete.Poisson: glm.analyse,
    discrete.NegativeBinomial: negative_binomial.analyse,
    discrete.NegativeBinomialP: negative_binomial.analyse,
    discrete.MNLogit: categorical.analyse_multinomial,
    OrderedModel: categorical.analyse_ordered,
}
_BORROWED = (
    GenericLikelihoodModel,
    discrete.DiscreteModel,
    ConditionalLogit,
    ConditionalPoisson,
    PHReg,
)
_DEFINING = "loglike", "loglikeobs", "cdf", "predict"


def known_class(model: Any) -> type | None:
    """The statsmodels class whose likelihood this model has, unless a subclass has changed it."""
    kind = next((kind for kind in type(model).__mro__ if kind in _ADAPTERS), None)
    if kind is None or any(owner(model, name) not in (*kind.__mro__, None) for name in _DEFINING):
        return None
    return kind


def adapt(results: Any) -> Analysis:
    fitted = Fitted(results)
    fitted.check()
    model, kind = fitted.model, known_class(fitted.model)
    if kind is None and not isinstance(model, _BORROWED):
        raise ValueError(
            f"{type(model).__name__} is not supported. Supported are GLM, GEE, OLS, WLS, the "
            "discrete, ordered, conditional and beta models, PHReg and GenericLikelihoodModel."
        )
    if not len(fitted.params):
        raise ValueError("The model has no parameters. Give it at least one term.")
    geometric = kind is not None and getattr(model, "loglike_method", "") == "geometric"
    analysis = (generic.analyse if kind is None else glm.analyse if geometric else _ADAPTERS[kind])(
        fitted
    )
    analysis = replace(
        analysis,
        terms=analysis.terms or terms_of(model),
        df_resid=fitted.df_resid,
        package=fitted.package,
        reported=None if _moved(analysis) else analysis.reported,
    )
    if fitted.robust:
        return replace(
            analysis,
            methods=("wald",),
            obstacle=lambda method: (
                None
                if method == "wald"
                else "It would ignore the robust covariance, as would score."
            ),
        )
    return analysis


@quiet
def _moved(analysis: Analysis) -> bool:
    """Whether polishing moved a finite estimate by more than 0.01 standard errors; warn if so."""
    problem = analysis.problem
    assert isinstance(problem, SeparableProblem) and problem.guess is not None
    change = problem.full.params[0] - problem.guess
    if not problem.full.converged[0] or not change.any():
        return False
    contrasts = analysis.basis[analysis.estimable(np.eye(len(analysis.names)))]
    member = np.zeros(len(contrasts), int)
    distances = np.abs(contrasts @ change) / problem.standard_error(member, contrasts)
    distance = distances[problem.regular(member, contrasts)].max(initial=0.0)
    if distance <= 0.01:
        return False
    size = f"up to {distance:.2g} standard errors" if np.isfinite(distance) else "an unknown amount"
    warn(
        f"The fit had not converged to the maximum likelihood. It was polished, and the estimates "
        f"moved by {size}. These results are for the polished fit, which summary_frame shows.",
        ConvergenceWarning,
    )
    return True
