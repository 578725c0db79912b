"""GLM, Logit, Probit, Poisson, the geometric model, OLS and WLS."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from statsmodels.discrete import discrete_model as discrete

from ..data.grouping import Grouping
from ..data.subjects import Subjects
from ..engine.problem import Problem
from ..exceptions import DataWarning, warn
from ..inference.analysis import (
    CONDITIONAL_METHODS,
    LIKELIHOOD_METHODS,
    Analysis,
    Likelihood,
    Predictions,
)
from ..inference.exact.conditioning import Counts
from ..inference.simulation.regressions import glm_replicates, picked, row_replicates, unfolded
from ..inference.simulation.replicates import Replicates
from ..likelihoods import families
from ..likelihoods.glm import GLMProblem
from ..likelihoods.logistic import LogisticProblem
from ..likelihoods.rows import Rows
from ..likelihoods.scaling import Scaling, find_scaling
from ..numerics.linalg import Array, quiet
from .fitted import Fitted
from .formulas import new_rows
from .glm_data import Data, data_of, subjects


@quiet
def build(
    data: Data,
    exog: Array,
    guess: Array | None,
    kind: type[GLMProblem] | None = None,
    ridge: Array | None = None,
) -> tuple[GLMProblem, Scaling]:
    """The problem for the rows that have weight. A `ridge` makes up for aliased columns."""
    keep: Any = slice(None) if data.weights.all() else data.weights > 0
    response = data.response[keep]
    weights = data.weights[keep]
    exog = exog[keep]
    family = data.family
    mean = weights @ response / weights.sum()
    if family.positive and not 0 < mean < family.highest:
        mean += np.copysign(0.5 / (1 + weights.sum()), 0.5 - mean)
    typical = np.asarray(data.link(np.array([mean])), float)
    typical = typical if np.isfinite(typical[0]) else np.zeros(1)
    scaling = find_scaling(
        exog if ridge is None else np.r_[exog, ridge / np.sqrt(1 + weights.mean())]
    )
    if not family.curve.unitless:
        scaling = scaling.times(float((family.fisher(typical) * weights.mean())[0] ** -0.5))
    offset = None if data.offset is None else data.offset[keep]
    rows = Rows(scaling.apply(exog), offset, response[None], weights[None])
    guess = None if guess is None else scaling.inverse @ guess
    kind = kind or (
        LogisticProblem if isinstance(family, families.LogisticBinomial) else GLMProblem
    )
    return kind(rows, family, float(typical[0]), guess), scaling


def _dispersion(fitted: Fitted) -> tuple[float, str | None]:
    """The fit's scale, and how it was estimated: "pearson", "deviance" or not at all."""
    results, model = fitted.results, fitted.model
    if fitted.cov_type.lower().startswith("fixed"):
        return float(results.cov_kwds.get("scale", 1.0)), None
    scale = getattr(results, "scale", 1.0)
    rule = getattr(model, "scaletype", None)
    if isinstance(scale, np.ndarray) or scale == 1 or isinstance(model, discrete.DiscreteModel):
        return float(scale), None
    return float(scale), "deviance" if str(rule).lower() == "dev" else "pearson"


def analyse(fitted: Fitted) -> Analysis:
    data, (scale, rule) = data_of(fitted.model), _dispersion(fitted)
    if not 0 < scale < np.inf:
        raise ValueError(
            f"The fit's scale is {scale:g}: the model fits exactly or has no residual degrees of "
            "freedom, so the dispersion is unknown. Remove terms, or fit with a fixed scale."
        )
    own = replace(fitted, exog_extra=None) if fitted.extended else fitted
    problem, scaling = build(replace(data, weights=data.weights / scale), own.exog, own.params)
    rescaled = False
    if rule and problem.full.converged[0]:
        ratio = float(_relative_dispersion(rule, fitted.results.df_resid, problem)[0])
        # Smaller differences are those of an iteration that stopped a little early.
        if rescaled := abs(ratio - 1) > 2e-3 and 0 < ratio < np.inf:
            warn(
                f"The fit's scale is {scale:.4g}, but its residuals give {scale * ratio:.4g}, "
                "which is used. statsmodels' is wrong after a fit that stopped short, and for "
                "scale='X2' with two response columns, where it leaves out the trials.",
                DataWarning,
            )
            scale *= ratio
            problem = problem.with_rows(
                problem.full.params[0], weights=problem.rows.weights / ratio
            )
    if fitted.extended:
        problem, scaling = build(
            replace(data, weights=data.weights / scale), fitted.exog, fitted.params
        )
    facts = {"Family": data.title} | ({"Scale": f"{scale:.5g}"} if scale != 1 else {})

    def replicates(rng: np.random.Generator, reps: int) -> Iterator[Replicates]:
        if scale != 1 and (
            data.family.counts or isinstance(data.family, families.FixedNegativeBinomial)
        ):
            raise ValueError(
                "Counts with a scale other than 1 have no distribution to simulate from. Fit with "
                "scale=1, or use a negative binomial model for the extra variance."
            )
        if rule is None:
            return glm_replicates(problem, rng, reps)
        dispersion = partial(_relative_dispersion, rule, float(fitted.results.df_resid))
        return row_replicates(
            unfolded(problem, data.frequencies[data.weights > 0]), rng, reps, dispersion
        )

    analysis = describe(fitted, data, problem, scaling, facts)
    exact = data.family.canonical and scale == 1
    return replace(
        analysis,
        methods=analysis.methods + CONDITIONAL_METHODS * exact,
        counts=partial(_whole_counts, fitted, data) if exact else None,
        reported=None if rescaled else fitted.reported(),
        replicates=replicates,
        likelihood=partial(_likelihood, fitted, data, problem, rule is not None),
    )


def _likelihood(
    fitted: Fitted, data: Data, problem: GLMProblem, estimated_scale: bool
) -> Likelihood:
    family, deviance = data.family, float(problem.dispersions("deviance")[0])
    facts = fitted.likelihood(
        problem, family.counts or isinstance(family, families.FixedNegativeBinomial)
    )
    if family.highest == 1:
        deviance = -2 * float(problem.full.loglike[0])
        facts = replace(facts, shortfall=deviance)
    normal = deviance if estimated_scale and not family.positive else None
    return replace(facts, nobs=subjects(data), deviance=deviance, residual_squares=normal)


def _units(fitted: Fitted, data: Data) -> Subjects:
    used = data.weights > 0
    units = Subjects.of_observations(
        data.frequencies[used], fitted.source, np.where(used, used.cumsum() - 1, -1)
    )
    return replace(units, weights=data.weights)


def _resampled(fitted: Fitted, data: Data, problem: GLMProblem) -> tuple[Problem, Grouping]:
    """Grouped binomial data are resampled by the trial, unless a scale says that trials cluster."""
    trials = data.weights[data.weights > 0]
    counts = trials * np.r_[1 - problem.rows.response, problem.rows.response]
    whole = data.family.highest == 1 and np.allclose(counts, np.rint(counts), 0, 1e-8)
    if not whole or not np.array_equal(trials, problem.rows.weights[0]):
        return problem, _units(fitted, data).independent()
    rows, response = np.nonzero(np.rint(counts).T)
    counts = np.rint(counts[response, rows])
    return picked(problem, rows, response * 1.0, counts), Subjects.of_observations(
        counts
    ).independent()


def _whole_counts(fitted: Fitted, data: Data) -> Counts:
    keep, binomial = data.weights > 0, data.family.highest == 1
    weights, counts = data.weights[keep], (data.weights * data.response)[keep]
    if not np.allclose(both := np.r_[counts, weights * binomial], np.rint(both), 1e-12, 1e-8):
        raise ValueError("Conditional inference needs whole counts and trials. Use method='score'.")
    offset = np.zeros(len(counts)) if data.offset is None else data.offset[keep]
    if binomial:
        return Counts(fitted.exog[keep], fitted.names, np.rint(counts), np.rint(weights), offset)
    return Counts(fitted.exog[keep], fitted.names, np.rint(counts), None, offset + np.log(weights))


def _relative_dispersion(rule: str, df_resid: float, problem: GLMProblem) -> Array:
    return problem.dispersions(rule) / df_resid


def describe(
    fitted: Fitted, data: Data, problem: GLMProblem, scaling: Scaling, facts: dict[str, str]
) -> Analysis:
    family = data.family

    @quiet
    def predictions(newdata: Any, offset: Any, exposure: Any) -> Predictions:
        rows, curve = new_rows(fitted, newdata, offset, exposure), family.curve
        sign = float(np.sign(curve.slopes(np.array([problem.typical]))[1][0]))
        span = curve.span(family.highest) if family.positive or sign < 0 else (-np.inf, np.inf)
        return Predictions(
            rows.index,
            sign * rows.exog,
            sign * rows.offset,
            lambda linear: curve.mean(np.clip(sign * linear, *span) + 0.0),
        )

    return Analysis(
        problem,
        fitted.names,
        scaling.transform,
        lambda: fitted.describe(facts, ["Score tests use the expected information."]),
        methods=LIKELIHOOD_METHODS[: 5 if family.counts else 4],
        aliases=scaling.aliases,
        predictions=predictions,
        units=partial(_units, fitted, data),
        resampled=partial(_resampled, fitted, data, problem),
        structure=lambda: fitted.structure(
            f"{data.title}{', GEE' * (not problem.symmetric)}",
            [fitted.exog],
            data.weights,
            data.offset,
        ),
    )
