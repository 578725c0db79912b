"""Tests of linear hypotheses, by the statistics that the intervals invert."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.problem import Restriction
from ..engine.search import inversion
from ..exceptions import BoundaryWarning, ConvergenceWarning, warn
from ..inference.analysis import ADDED, CONDITIONAL_METHODS, Analysis
from ..inference.estimates import estimate, warn_of_boundary
from ..inference.methods.bootstrap import bootstrap
from ..inference.methods.conditional import conditional_test
from ..inference.options import DEFAULT, Test
from ..inference.targets import Targets, describe_rows, restrictions
from ..likelihoods.separable import SeparableProblem
from ..numerics.factors import quadratic_form
from ..numerics.linalg import Array, matvec, quiet
from ..report.progress import watching
from .reading import analysis_of


@dataclass(frozen=True)
class HypothesisTest:
    """A test's outcome. With `df_denom`, the statistic is an F; otherwise a chi-squared."""

    statistic: float
    df: int
    pvalue: float
    method: str
    df_denom: float | None = None

    def __str__(self) -> str:
        name = f"chi2({self.df})" if self.df_denom is None else f"F({self.df}, {self.df_denom:g})"
        return f"{self.method} test: {name} = {self.statistic:.4g}, p = {self.pvalue:.4g}"


@quiet
def chi_squared(analysis: Analysis, test: Test, matrix: Array, value: Array) -> Array:
    """The statistic for each hypothesis: matrices (batch, rows, params), values (batch, rows)."""
    problem, contrast = analysis.problem, matrix @ analysis.basis
    fitted = matvec(contrast, problem.full.params[0])
    if test.method == "wald":
        if analysis.reported is not None:
            fitted = matrix @ analysis.reported.params
        distance = fitted - value
        distance[np.abs(distance) < 1e-9 * np.abs(contrast).max(-1)] = 0.0
        statistic = quadratic_form(distance, analysis.covariance(matrix))
        return np.where(problem.full.converged[0], statistic / test.design_effect, np.nan)

    # Outside the domain the likelihood is 0. Its edge is approached from within.
    value = problem.domain.just_inside(contrast, value)
    statistic, possible = np.full(len(value), np.inf), ~np.isnan(value).any(1)
    dataset = np.zeros(possible.sum(), int)
    tested = contrast[possible], value[possible]
    statistic[possible] = inversion.statistics_at(problem, [test.statistic], dataset, *tested)[0]
    if np.isnan(statistic).any() and problem.full.converged[0]:
        warn(
            f"{np.isnan(statistic).sum()} {test.method} test(s) are NaN: the restricted fit did "
            "not converge, or the information is not positive there. Try method='profile'.",
            ConvergenceWarning,
        )
    return statistic / test.design_effect


def hypothesis_test(
    results: Any,
    hypothesis: Any = None,
    *,
    exog_extra: Any = None,
    method: str = DEFAULT,
    alternative: str = "two-sided",
    progress: bool = True,
    **options: Any,
) -> HypothesisTest:
    """Test a linear hypothesis about the parameters.

    Parameters
    ----------
    results : results
        A fitted model.
    hypothesis : str, list of str, array_like or tuple
        Equations such as ``"a = 0, b = 1"``, a formula term, a matrix ``R`` for
        ``R @ params = 0``, or a tuple ``(R, q)``. Redundant rows do not count towards ``df``.
    exog_extra : array_like or str, optional
        Instead of a hypothesis, further covariates to test by the score test, with no new fit.
    method, progress, **options
        As in `conf_int`. Logistic and Poisson fits also take ``"conditional_score"``, Kolassa's
        test, with the options ``correction`` (Yarnold's lattice correction; True by default) and
        ``mid_p``. For one restriction ``"exact"`` and ``"mid_p"`` double the smaller tail, as
        their intervals do; for several they order outcomes by the conditional score statistic.
    alternative : {"two-sided", "larger", "smaller"}
        One-sided tests need a single restriction.

    Returns
    -------
    HypothesisTest
        With attributes ``statistic``, ``df`` and ``pvalue``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> results = ps.MarginalCumulativeLogit.from_table(ps.datasets.gss()).fit()
    >>> print(ps.hypothesis_test(results, "occasion"))
    score test: chi2(1) = 1.388, p = 0.2387
    """
    if (hypothesis is None) == (exog_extra is None):
        raise ValueError("Pass either a hypothesis or exog_extra=.")
    analysis = analysis_of(results, options, exog_extra)
    test = Test.of(analysis, method, alternative=alternative, **options)
    if exog_extra is None:
        with watching(progress):
            return run_test(analysis, test, *restrictions(analysis, hypothesis))
    if test.method != "score":
        raise ValueError(
            "exog_extra gives the score test alone. For the others, fit the larger model and use "
            "anova."
        )
    added = np.eye(len(analysis.names))[[name.endswith(ADDED) for name in analysis.names]]
    return run_test(analysis, test, *restrictions(analysis, added), at_guess=True)


@quiet
def _at_guess(analysis: Analysis, test: Test, matrix: Array, value: Array) -> Array:
    """The score statistic, where the user's fit is already the restricted one."""
    problem = analysis.problem
    restriction = Restriction.of((matrix @ analysis.basis)[None], value[None])
    plain = problem.plain
    if not isinstance(plain, SeparableProblem) or plain.guess is None:
        return chi_squared(analysis, test, matrix[None], value[None])
    fit = plain.refit(restriction, plain.fit_at(np.zeros(1, int), plain.guess[None]))
    if not fit.converged[0]:
        return chi_squared(analysis, test, matrix[None], value[None])
    return test.statistic(problem, restriction, fit) / test.design_effect


def run_test(
    analysis: Analysis, test: Test, matrix: Array, value: Array, at_guess: bool = False
) -> HypothesisTest:
    """Of matrix @ params = value, whose rows are independent and estimable."""
    df, method, sign = len(value), test.method, np.zeros(1)
    if test.simultaneous:
        raise ValueError("A joint test is already simultaneous. Leave that option out.")
    if df > 1 and (test.alternative != "two-sided" or method == "bootstrap"):
        raise ValueError(
            f"A one-sided or bootstrap test needs one restriction, but there are {df}."
        )
    if test.blind_to(analysis, matrix).any():
        warn(
            f"The {method} statistic cannot see a dispersion, so it is NaN. Use 'profile'.",
            BoundaryWarning,
        )
        return HypothesisTest(np.nan, df, np.nan, method, test.df_resid)
    if method in CONDITIONAL_METHODS:
        return HypothesisTest(*conditional_test(analysis, test, matrix, value), method)
    if method in ("wald", "bootstrap") or test.alternative != "two-sided":
        rows = Targets(matrix, -value, describe_rows(analysis.names, matrix))
        estimates = estimate(analysis, rows)
        warn_of_boundary(rows, estimates, method == "wald")
        sign = np.sign(estimates.value[:1])
        if method == "bootstrap":
            replicates = bootstrap(analysis, rows, estimates.value, test.resampling)
            return HypothesisTest(
                np.nan, df, float(replicates.pvalues(test.alternative)[0]), method
            )
    if at_guess:
        statistic = _at_guess(analysis, test, matrix, value)
    else:
        statistic = chi_squared(analysis, test, matrix[None], value[None])
    shown = float(statistic[0]) / (1 if test.df_resid is None else df)
    return HypothesisTest(
        shown, df, float(test.pvalue(statistic, df, sign)[0]), method, test.df_resid
    )
