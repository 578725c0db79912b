"""An analysis whose tests rest on a sandwich variance."""

from dataclasses import replace
from functools import partial
from numbers import Real

import numpy as np

from ..data.grouping import Grouping
from ..data.survey import SurveyDesign, design_grouping, design_table, design_weights
from .analysis import Analysis, Description
from .sandwich import RobustProblem
from .simulation.resampling import robust_replicates


def with_sandwich(analysis: Analysis, problem: RobustProblem, what: str) -> Analysis:
    methods = ("wald", "score")

    def obstacle(method: str) -> str | None:
        if method in methods or method == "pseudo_score" and problem.grouping.unsampled is not None:
            return analysis.obstacle(method)
        return f"It rests on a likelihood, and would ignore {what}; 'score' does not."

    return replace(
        analysis,
        problem=problem,
        methods=methods,
        obstacle=obstacle,
        caution=lambda method, contrasts: None,
        counts=None,
        derive=None if analysis.derive is None else _no_estimand,
        replicates=partial(robust_replicates, problem),
        resampled=lambda: (problem.base, problem.grouping),
        likelihood=None,
    )


def _no_estimand(estimand: object) -> Analysis:
    raise ValueError(
        "estimand= assumes independent subjects. Use contrasts=, or pass design_effect=."
    )


def with_robust_covariance(
    analysis: Analysis, grouping: Grouping, cov_type: str, correction: float
) -> Analysis:
    """For independent subjects or clusters. With a t reference the scores are centred."""
    centred, count = analysis.df_resid is not None, float(grouping.sizes.sum())
    grouping = replace(grouping, stratum=0 * grouping.stratum) if centred else grouping
    problem = RobustProblem(analysis.problem, grouping, centred, correction * (1 - centred / count))

    def describe() -> Description:
        plain = analysis.describe()
        facts = plain.facts | {"Covariance": f"{cov_type}, from {count:g} independent units"}
        notes = [note for note in plain.notes if not note.startswith("Score tests")]
        notes.append("Score tests are generalised: they use the scores' variance under the null.")
        return Description(plain.title, facts, notes)

    return replace(with_sandwich(analysis, problem, "the robust covariance"), describe=describe)


def cluster_correction(clusters: float, nobs: float, params: int) -> float:
    """The small-sample factor of statsmodels and Stata."""
    return clusters / (clusters - 1) * (nobs - 1) / max(nobs - params, 1)


def with_design(analysis: Analysis, design: SurveyDesign) -> Analysis:
    if not isinstance(design, SurveyDesign):
        raise ValueError(f"design must be a ps.SurveyDesign, not a {type(design).__name__}.")
    units = analysis.units() if analysis.units else None
    if units is None or units.source is None or not analysis.takes_design:
        raise ValueError(
            "design= needs a fit to rows of data, with independent rows in its likelihood: a GLM, "
            "discrete or ordinal fit, or one of this package's models from a frame or arrays."
        )
    table = design_table(design, units.source)
    row_weights, applied = design_weights(table, units)
    weights = units.of_rows(row_weights, "The design's weights")
    frequency = np.ones(len(weights)) if applied else units.frequency
    weights = weights * (frequency @ (weights > 0) / (units.frequency @ weights))
    totals = np.bincount(units.observation, units.share * weights, units.observations)
    share = units.share * weights / np.where(totals > 0, totals, 1.0)[units.observation]
    grouping, df = design_grouping(
        table, replace(units, share=share, frequency=frequency), weights > 0
    )
    df = df if design.df is None else design.df
    if not isinstance(df, Real) or not df > 0:
        raise ValueError(f"The design has {df} degrees of freedom. It needs more PSUs than strata.")
    (weighted,) = analysis.problem.plain.reweighted(totals[None])
    facts = {"Design": f"{grouping.sizes.sum():g} PSUs in {len(grouping.sizes)} strata, {df:g} df"}

    def describe() -> Description:
        plain = analysis.describe()
        kept = {
            k: v
            for k, v in plain.facts.items()
            if k in ("Response", "Observations", "Subjects", "Family", "Baseline", "Distribution")
        }
        notes = [note for note in plain.notes if not note.startswith("Score tests")]
        notes.append("Estimates use the design's weights, and variances are linearised.")
        return Description(plain.title, kept | facts, notes)

    robust = with_sandwich(
        analysis, RobustProblem(weighted, grouping, centred=True), "a survey design"
    )
    pseudo = ("pseudo_score",) if "pseudo_score" in analysis.methods else ()
    return replace(
        robust,
        describe=describe,
        methods=robust.methods + pseudo,
        df_resid=float(df),
        reported=None,
    )
