"""Choose the adapter for a statsmodels fit, and add what all of them need."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.discrete import discrete_model as discrete
from statsmodels.discrete.conditional_models import ConditionalLogit, ConditionalPoisson
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.genmod.generalized_estimating_equations import GEE, NominalGEE
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.miscmodels.ordinal_model import OrderedModel
from statsmodels.regression.linear_model import OLS, WLS

from ..exceptions import ConvergenceWarning, warn
from ..inference.analysis import Analysis
from ..inference.robust import cluster_correction, with_robust_covariance
from ..likelihoods.rows import RowProblem
from ..likelihoods.separable import SeparableProblem
from ..numerics.linalg import quiet
from . import categorical, gee, generic, glm, negative_binomial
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


def _adapter(model: Any) -> Callable[[Fitted], Analysis]:
    if isinstance(model, GEE) and not isinstance(model, NominalGEE):
        return gee.analyse
    if (kind := known_class(model)) is not None:
        return (
            glm.analyse if getattr(model, "loglike_method", "") == "geometric" else _ADAPTERS[kind]
        )
    if not isinstance(model, _BORROWED):
        raise ValueError(
            f"{type(model).__name__} is not supported. Supported are GLM, GEE, OLS, WLS, the "
            "discrete, ordered, conditional and beta models, PHReg and GenericLikelihoodModel."
        )
    return generic.analyse


def adapt(results: Any, exog_extra: Any = None) -> Analysis:
    fitted = Fitted(results, exog_extra)
    fitted.check()
    adapter = _adapter(fitted.model)
    if not fitted.names:  # read first, since statsmodels copies the design to make up names
        raise ValueError("The model has no parameters. Give it at least one term.")
    analysis = adapter(fitted)
    problem, moved = analysis.problem, not fitted.extended and _moved(analysis)
    changes: dict[str, Any] = {
        "terms": analysis.terms or terms_of(fitted.model),
        "df_resid": fitted.df_resid,
        "package": fitted.package,
        "reported": None if moved else analysis.reported,
    }
    if isinstance(problem, RowProblem) and analysis.units is None:
        changes["units"], changes["likelihood"] = fitted.units, partial(fitted.likelihood, problem)
        changes["resampled"] = lambda: (problem, fitted.units().independent())
    analysis = replace(analysis, **changes)
    if fitted.robust and adapter is not gee.analyse:
        return _robust(fitted, analysis, moved)
    return analysis


def _robust(fitted: Fitted, analysis: Analysis, moved: bool) -> Analysis:
    kind, groups = fitted.cov_type, getattr(fitted.results, "cov_kwds", {}).get("groups", [])
    if analysis.units is not None and kind.upper() in ("HC0", "HC1", "HC2", "HC3"):
        return with_robust_covariance(analysis, analysis.units().independent(), kind, 1.0)
    if analysis.units is not None and kind.lower() == "cluster" and np.size(groups) == len(groups):
        grouping = analysis.units().clustered(np.ravel(groups))
        factor = cluster_correction(len(grouping.stratum), len(groups), analysis.problem.size)
        return with_robust_covariance(analysis, grouping, kind, factor)
    reason = f"It would ignore the robust covariance ({kind}), of a kind that 'score' lacks too."
    if moved or analysis.reported is None:
        raise ValueError(
            f"This fit has not converged, and its {kind} covariance cannot be redone. Refit it."
        )
    unavailable: dict[str, Any] = dict.fromkeys(
        ("counts", "replicates", "resampled", "likelihood", "units")
    )
    return replace(
        analysis,
        methods=("wald",),
        obstacle=lambda method: None if method == "wald" else reason,
        **unavailable,
    )


@quiet
def _moved(analysis: Analysis) -> bool:
    """Whether polishing moved a finite estimate by more than 0.01 standard errors; warn if so."""
    problem = analysis.problem.plain
    assert isinstance(problem, SeparableProblem) and problem.guess is not None
    change = problem.full.params[0] - problem.guess
    if not problem.full.converged[0] or change @ problem.full.information[0] @ change < 1e-8:
        return False
    contrasts = analysis.basis[analysis.estimable(np.eye(len(analysis.names)))]
    dataset = np.zeros(len(contrasts), int)
    distances = np.abs(contrasts @ change) / problem.standard_error(dataset, contrasts)
    distance = distances[problem.regular(dataset, contrasts)].max(initial=0.0)
    if distance <= 0.01:
        return False
    size = f"up to {distance:.2g} standard errors" if np.isfinite(distance) else "an unknown amount"
    warn(
        f"The fit had not converged. It was polished, and the estimates "
        f"moved by {size}. These results are for the polished fit, which summary_frame shows.",
        ConvergenceWarning,
    )
    return True
