"""An analysis whose tests rest on a sandwich variance."""

from dataclasses import replace
from functools import partial

from .analysis import Analysis, Description
from .engine.sandwich import Grouping, RobustProblem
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
