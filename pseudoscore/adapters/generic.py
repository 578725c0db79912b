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

from ..analysis import Analysis, Predictions
from ..engine.linalg import Array, dot, quiet
from ..likelihoods import curves
from ..likelihoods.borrowed import BorrowedProblem, guarded, probed_basis
from ..likelihoods.scaling import find_scaling
from .fitted import Fitted
from .formulas import new_rows
from .glm import curve_of

_MOST_PAIRS = 500_000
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


def _matched_walls(model: Any) -> Array | None:
    """Each case must outrank each control of its group."""
    groups = [(x, np.array(y) > 0) for x, y in zip(model._exog_grp, model._endog_grp, strict=True)]
    if sum(case.sum() * (~case).sum() for _, case in groups) > _MOST_PAIRS:
        return None
    return np.concatenate(
        [(x[case, None] - x[~case]).reshape(-1, x.shape[1]) for x, case in groups]
    )


def _survival_walls(model: Any) -> Array | None:
    """Each failure must outrank its risk set; a later failure in that set speaks for its own."""
    surv, walls, count = model.surv, [], 0
    for stratum, exog in enumerate(surv.exog_s):
        at_risk: set[int] = set()
        leader = -1
        for time in reversed(range(len(surv.ufailt_ix[stratum]))):
            joining, failing = surv.risk_enter[stratum][time], surv.ufailt_ix[stratum][time]
            at_risk.update(joining)
            rivals = [*joining, leader] if leader in at_risk else list(at_risk)
            leader = failing[0]
            walls += [exog[leader] - exog[rivals], exog[failing] - exog[leader]]
            at_risk.difference_update(surv.risk_exit[stratum][time])
            if (count := count + len(rivals)) > _MOST_PAIRS + len(model.endog):
                return None
    return np.concatenate(walls)


@quiet
def analyse(fitted: Fitted) -> Analysis:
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
        units = np.diag(np.maximum(np.abs(params[known:]), 0.1))
        basis = block_diag(*[scaling.transform for scaling in scalings], units)
        guess = (
            block_diag(*[scaling.inverse for scaling in scalings], np.linalg.inv(units)) @ params
        )
        aliases = block_diag(*[scaling.aliases for scaling in scalings], units[:, :0])
    else:
        basis, aliases = probed_basis(model.loglike, params), None
        guess = np.linalg.solve(basis, params)
    options: dict[str, Any] = {}
    if type(model) in (PHReg, ConditionalLogit):
        options["walls"] = partial(
            _survival_walls if type(model) is PHReg else _matched_walls, model
        )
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
        return dot(standard[which], params) + spared, standard[which] - hazard[:, None] * zero[
            which
        ]

    directions = standard / dot(standard, standard)[:, None]
    count[:, :first] = inflation
    return Predictions(new.index, count, new.offset, np.exp, (log_means, directions))


def _column(newdata: Any, name: str) -> Array:
    try:
        return np.asarray(newdata[name], float)
    except (KeyError, IndexError, TypeError):
        raise ValueError(f"newdata needs the inflation model's covariate {name!r}.") from None
