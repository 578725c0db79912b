"""Confidence limits for parameters and contrasts."""

from collections.abc import Callable
from typing import Any

from ..data.survey import SurveyDesign
from ..inference.estimates import estimate, warn_of_boundary
from ..inference.limits import find_limits
from ..inference.options import DEFAULT, Test
from ..inference.targets import select
from ..numerics.linalg import Array
from ..report.progress import watching
from .reading import analysis_of


def conf_int(
    results: Any,
    alpha: float = 0.05,
    *,
    method: str = DEFAULT,
    cols: Any = None,
    contrasts: Any = None,
    estimand: Callable[[Array], float] | None = None,
    alternative: str = "two-sided",
    lambda_: float | None = None,
    design_effect: float = 1.0,
    design: SurveyDesign | None = None,
    simultaneous: bool = False,
    kind: str | None = None,
    reps: int | None = None,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> Any:
    """Confidence intervals found by inverting a test.

    Parameters
    ----------
    results : results
        A fitted model, of statsmodels' or of this package's.
    alpha : float
        One minus the confidence level.
    method : str
        ``"score"``, ``"profile"``, ``"pseudo_score"``, ``"power_divergence"``, ``"wald"``,
        ``"bootstrap"``; and for logistic and Poisson fits, ``"exact"`` or ``"mid_p"``.
    cols : str, int or list, optional
        Names or positions of the parameters wanted; a formula term stands for its parameters.
    contrasts : str, list of str or array_like, optional
        Linear combinations to use instead of the parameters: ``"b - a"``, or rows of a matrix.
    estimand : callable, optional
        For a constrained table model, a smooth function of the cell probabilities to use instead.
    alternative : {"two-sided", "larger", "smaller"}
        The alternative of the test. ``"larger"`` gives a lower limit alone.
    lambda_ : float, optional
        The power of ``"power_divergence"``; 2/3 by default.
    design_effect : float
        The statistic is divided by this.
    design : SurveyDesign, optional
        Refit with a survey's weights, and use its variance and degrees of freedom.
    simultaneous : bool
        Make all the intervals hold at once, by the critical value of the largest z statistic.
    kind, reps, seed, n_jobs : optional
        For the bootstrap: ``"percentile"`` (the default), ``"basic"`` or ``"bca"``; the number of
        replicates, 2000 by default; and the seed and workers, as in `coverage`.
    progress : bool
        Whether to show a progress bar, on a terminal or in a notebook, after two seconds.

    Returns
    -------
    DataFrame or ndarray
        Lower and upper limits, with the type and labels of ``results.conf_int()``. A side on
        which the test never rejects is infinite, or the parameter's bound. A limit that could
        not be found is NaN, with a warning.

    References
    ----------
    Agresti, A. and Ryu, E. (2010). Pseudo-score confidence intervals for parameters in discrete
    statistical models. Biometrika.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> results = ps.GlobalOddsRatio.from_table(ps.datasets.gss()).fit()
    >>> ps.conf_int(results, method="pseudo_score").round(3)
                        0      1
    log_odds_ratio  0.556  1.796
    """
    analysis = analysis_of(results, {"estimand": estimand, "design": design})
    test = Test.of(
        analysis,
        method,
        lambda_=lambda_,
        design_effect=design_effect,
        alternative=alternative,
        simultaneous=simultaneous,
        kind=kind,
        reps=reps,
        seed=seed,
        n_jobs=n_jobs,
    )
    targets = select(analysis, cols, contrasts)
    with watching(progress):
        estimates = estimate(analysis, targets)
        limits = find_limits(analysis, targets, estimates, test, alpha)
    warn_of_boundary(targets, estimates, test.method == "wald")
    return analysis.package(limits.values, targets.labels, cols is None and contrasts is None)
