"""Confidence limits for parameters and contrasts."""

from typing import Any

from ..data.survey import SurveyDesign
from ..inference.tests import DEFAULT, Test
from ..report.progress import watching
from .reading import read


def conf_int(
    results: Any,
    alpha: float = 0.05,
    *,
    method: str = DEFAULT,
    exp: bool = False,
    cols: Any = None,
    contrasts: Any = None,
    estimand: Any = None,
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
    **options: Any,
) -> Any:
    """Confidence intervals found by inverting a test.

    ``alternative="greater"`` gives a lower limit alone, and ``"less"`` an upper one. ``"larger"``
    means ``"greater"``, unlike in `proportion_confint` and the other functions for counts.

    Parameters
    ----------
    results : results
        A fitted model, of statsmodels' or of this package's.
    alpha : float
        One minus the confidence level.
    method : str
        ``"score"``, ``"modified_score"``, ``"profile"``, ``"rstar"``, ``"pseudo_score"``,
        ``"power_divergence"``, ``"wald"``, ``"bootstrap"``;
        and for logistic and Poisson fits, ``"exact"`` or ``"mid_p"``.
    exp : bool
        Exponentiate the limits, for odds, rate or hazard ratios. SDs and dispersions are spared.
    cols : str, int or list, optional
        Names or positions of the parameters wanted; a formula term stands for its parameters.
    contrasts : str, list of str or array_like, optional
        Linear combinations to use instead of the parameters: ``"b - a"``, or rows of a matrix.
    estimand : str, callable, Effect, or a list or dict of them, optional
        Smooth functions to use instead of the parameters: arithmetic such as ``"-a / b"``, a
        function of ``results.params``, or an `Effect`. For a constrained table model, a function
        takes the cell probabilities. `cols` and `contrasts` then refer to the estimands' labels.
    alternative : {"two-sided", "greater", "less"}
        The alternative of the test.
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
    **options
        Any further options of the method.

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
    options |= {"estimand": estimand, "design": design, "design_effect": design_effect}
    options |= {"lambda_": lambda_, "kind": kind, "reps": reps, "seed": seed, "n_jobs": n_jobs}
    reading = read(results, options)
    analysis = reading.analysis
    test = Test.of(analysis, method, alternative=alternative, simultaneous=simultaneous, **options)
    estimates = reading.selected(cols, contrasts)
    with watching(progress):
        limits = test.limits(estimates, alpha)
        estimates.warn_of_boundary(test.method.relies_on_std_err)
    whole = cols is None and contrasts is None and estimand is None
    return analysis.model.as_conf_int(
        estimates.shown(limits.values, exp), estimates.targets.labels, whole
    )
