"""Models that are refitted through their own log-likelihood."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from statsmodels.discrete.conditional_models import ConditionalLogit, ConditionalPoisson
from statsmodels.discrete.count_model import GenericZeroInflated
from statsmodels.discrete.discrete_model import CountModel, GeneralizedPoisson
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.othermod.betareg import BetaModel

from ..data.subjects import Subjects
from ..inference.analysis import Analysis, Predictions
from ..likelihoods import curves
from ..likelihoods.generic import BorrowedProblem, guarded, probed_basis
from ..likelihoods.scaling import find_scaling
from ..numerics.linalg import Array, dot, quiet
from . import risk_sets
from .fitted import Fitted, total_offset, vector
from .formulas import new_rows
from .glm_data import curve_of

Predictor = Callable[[Any, Any, Any], Predictions]


def _designs(fitted: Fitted) -> list[Array]:
    """The design matrices that the leading parameters multiply, as far as they are known."""
    model = fitted.model
    if isinstance(model, PHReg | ConditionalLogit | ConditionalPoisson):
        # Only differences within a stratum count.
        strata = model.surv.exog_s if isinstance(model, PHReg) else model._exog_grp
        return [np.concatenate([exog - exog[0] for exog in strata])]
    if isinstance(model, GenericZeroInflated):
        return [np.asarray(model.exog_infl, float).reshape(len(fitted.exog), -1), fitted.exog]
    if isinstance(model, BetaModel):
        return [fitted.exog, np.asarray(model.exog_precision, float).reshape(len(fitted.exog), -1)]
    if isinstance(model, CountModel) and len(fitted.params) - fitted.exog.shape[1] in (0, 1):
        return [fitted.exog]
    return []


def _is_a_sum(model: Any, params: Array) -> bool:
    """Whether the model has a log-likelihood for each row, and they add up to its own."""
    try:
        parts = guarded(model.loglikeobs, params, (len(model.endog),))
    except (AttributeError, NotImplementedError, RecursionError):
        return False
    return bool(np.isclose(parts.sum(), model.loglike(params)))


@quiet
def analyse(fitted: Fitted) -> Analysis:
    if fitted.extended:
        raise ValueError("This model cannot take exog_extra. Fit the larger one, and use anova.")
    model, params = copy.copy(fitted.model), fitted.params
    if not np.isfinite(guarded(model.loglike, params)):
        raise ValueError(
            "The model's loglike is not finite at its estimates, so the fit has failed. "
            "Fit it again from other start_params or by another method."
        )
    scalings = [find_scaling(design) for design in _designs(fitted)]
    known = sum(len(scaling.transform) for scaling in scalings)
    dispersion = len(params) == known + 1 and "NegativeBinomial" in type(model).__name__
    if scalings:
        sizes = np.diag(np.maximum(np.abs(params[known:]), 0.1))
        basis = block_diag(*[scaling.transform for scaling in scalings], sizes)
        guess = (
            block_diag(*[scaling.inverse for scaling in scalings], np.linalg.inv(sizes)) @ params
        )
        aliases = block_diag(*[scaling.aliases for scaling in scalings], sizes[:, :0])
    else:
        basis, aliases = probed_basis(model.loglike, params), None
        guess = np.linalg.solve(basis, params)
    options: dict[str, Any] = {}
    units = fitted.units if _is_a_sum(model, params) else None
    draws = units
    if type(model) is PHReg:
        options |= {
            "inequalities": risk_sets.survival_inequalities,
            "rebuild": risk_sets.repeated_subjects,
        }
        draws = fitted.units
    elif type(model) is ConditionalLogit:
        options |= {
            "inequalities": risk_sets.matched_inequalities,
            "rebuild": risk_sets.repeated_groups,
        }
        draws = partial(Subjects.of_observations, np.ones(model._n_groups))
    if type(model) is BetaModel:
        options["expected"] = partial(model.hessian, observed=False)
    problem = BorrowedProblem(
        model, basis, guess, 0.003 if scalings else 0.02, dispersion, **options
    )
    note = f"Score tests use the {'expected' if 'expected' in options else 'observed'} information."
    reported = fitted.reported()

    def caution(method: str, contrasts: Array) -> str | None:
        if method != "wald" or reported is None or fitted.robust or problem.suspect[0]:
            return None
        theirs = np.sqrt(reported.covariance.diagonal())
        ours = np.sqrt((basis @ np.linalg.pinv(problem.full.information[0]) @ basis.T).diagonal())
        if "expected" in options or dispersion and not problem.full.params[0, -1]:
            return None
        gap = np.nanmax(
            np.abs(theirs / ours - 1)[analysis.estimable(np.eye(len(params)))], initial=0
        )
        if gap < 0.01:
            return None
        return (
            f"These Wald limits use the fit's own standard errors, which are up to {gap:.0%} away "
            "from those of its log-likelihood: the model's Hessian is off. Use method='profile'."
        )

    analysis = Analysis(
        problem,
        fitted.names,
        basis,
        lambda: fitted.describe({}, [note]),
        methods=("wald", "profile", "score"),
        caution=caution,
        ranges={len(params) - 1: (0.0, np.inf)} if dispersion else {},
        aliases=aliases,
        reported=reported,
        predictions=_predictor(fitted, basis),
        units=units,
        resampled=None if draws is None else lambda: (problem, draws().independent()),
        structure=lambda: fitted.structure(
            type(model).__name__,
            _designs(fitted) or [fitted.exog[:, : len(params)]],
            total_offset(model),
            vector(model, "status"),
        ),
        likelihood=lambda: fitted.likelihood(
            problem, bool(scalings) and not isinstance(model, BetaModel)
        ),
    )
    return analysis


def _predictor(fitted: Fitted, basis: Array) -> Predictor | None:
    model, width = fitted.model, fitted.exog.shape[1]
    if isinstance(model, GenericZeroInflated):
        return partial(_inflated_means, fitted, basis)
    if not isinstance(model, BetaModel | GeneralizedPoisson):
        return None
    curve = curve_of(model.link) if isinstance(model, BetaModel) else curves.Exponential()

    def predictions(newdata: Any, offset: Any, exposure: Any) -> Predictions:
        new = new_rows(fitted, newdata, offset, exposure)
        matrix = np.pad(new.exog, ((0, 0), (0, len(basis) - width)))
        return Predictions(new.index, matrix, new.offset, curve.mean)

    return predictions


def _inflated_means(
    fitted: Fitted, basis: Array, newdata: Any, offset: Any, exposure: Any
) -> Predictions:
    """The log mean is x'beta plus the log of the chance of no inflation."""
    model, new = fitted.model, new_rows(fitted, newdata, offset, exposure)
    inflation = _designs(fitted)[0]
    first = inflation.shape[1]
    if newdata is not None and np.ptp(inflation, axis=0).any():
        names = [name.removeprefix("inflate_") for name in fitted.names[:first]]
        inflation = np.column_stack(
            [
                np.full(len(new.exog), column[0]) if not np.ptp(column) else _column(newdata, name)
                for name, column in zip(names, inflation.T, strict=True)
            ]
        )
    elif newdata is not None:
        inflation = inflation[:1].repeat(len(new.exog), 0)
    rest = len(basis) - first - new.exog.shape[1]
    count, zero = np.pad(new.exog, ((0, 0), (first, rest))), inflation @ basis[:first]
    standard = count @ basis
    curve = curves.Logistic() if model.inflation == "logit" else curves.Normal()

    def log_means(which: Array, params: Array) -> tuple[Array, Array]:
        _, spared, _, hazard, _ = curve.hazards(dot(zero[which], params))
        slopes = standard[which] - hazard[:, None] * zero[which]
        return dot(standard[which], params) + spared, slopes

    directions = standard / dot(standard, standard)[:, None]
    count[:, :first] = inflation
    return Predictions(new.index, count, new.offset, np.exp, (log_means, directions))


def _column(newdata: Any, name: str) -> Array:
    try:
        return np.asarray(newdata[name], float)
    except (KeyError, IndexError, TypeError):
        raise ValueError(f"newdata needs the inflation model's covariate {name!r}.") from None
