"""How often each method's interval holds the truth, in data like the user's."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..engine.search import inversion
from ..exceptions import ConvergenceWarning, warn
from ..inference.estimates import estimate
from ..inference.options import Test, check_alpha, check_count, generator, tests_of
from ..inference.simulation.replicates import Replicates, run
from ..inference.targets import select
from ..numerics.linalg import Array, quiet
from ..report.frames import Coverage
from ..report.progress import watching
from .reading import analysis_of


@quiet
def _outcomes(
    tests: list[Test], alpha: float, contrasts: Array, truths: Array, batch: Replicates
) -> tuple[Array, bool]:
    """The shares (contrasts, tests, 4) of intervals that cover, fall below, fall above and fail.

    An interval holds the truth when the test accepts it, so no limit has to be found.
    """
    problem, dataset = batch.problem, np.arange(len(batch.shares))
    scale = 1.0 if batch.dispersion is None else batch.dispersion(problem)
    refitted = [test for test in tests if test.method != "wald"]
    shares = np.empty((len(contrasts), len(tests), 4))
    for row, contrast, truth in zip(shares, contrasts, truths, strict=True):
        matrix = np.broadcast_to(contrast, (len(dataset), 1, len(contrast)))
        error = np.where(problem.full.converged, problem.full.params @ contrast - truth, np.nan)
        error[np.abs(error) < 1e-7 * problem.step_length(dataset, matrix[:, 0])] = 0.0
        wald = np.where(error == 0, 0.0, error / problem.standard_error(dataset, matrix[:, 0])) ** 2
        found: Any = []
        if refitted:
            values = problem.domain.just_inside(matrix[:1], np.full((1, 1), truth)).repeat(
                len(dataset), 0
            )
            statistics = [test.statistic for test in refitted]
            found = list(inversion.statistics_at(problem, statistics, dataset, matrix, values))
        for cell, test in zip(row, tests, strict=True):
            statistic = (wald if test.method == "wald" else found.pop(0)) / scale
            failed, rejected = np.isnan(statistic), statistic > test.critical_root(alpha) ** 2
            below = rejected & (error < 0) & (test.alternative != "larger")
            above = rejected & (error >= 0) & (test.alternative != "smaller")
            cell[:] = np.array([~(failed | below | above), below, above, failed]) @ batch.shares
    return shares, batch.exact


def coverage(
    results: Any,
    *,
    methods: Sequence[str] | None = None,
    cols: Any = None,
    contrasts: Any = None,
    alpha: float = 0.05,
    reps: int = 2000,
    seed: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
    **options: Any,
) -> Coverage:
    """Each method's coverage in data simulated from the fit, with the fit's own design.

    The estimates play the truth, so a fit to expected counts checks a planned study. A small
    sample space is enumerated, and the result is then exact.

    Parameters
    ----------
    results : results
        A fit of one of this package's models, or a GLM, discrete or ordinal fit.
    methods : list of str, optional
        As in `compare`.
    cols, contrasts, alpha, progress, **options
        As in `conf_int`.
    reps : int
        How many data sets to simulate.
    seed : int or numpy.random.Generator, optional
        A seed gives the same numbers with any number of workers.
    n_jobs : int, optional
        Workers, through joblib and its current backend.

    Returns
    -------
    DataFrame
        Indexed by parameter and method. ``coverage``, ``below`` and ``above`` (the interval lies
        below or above the truth) and ``failed`` are fractions that sum to 1; ``mc_se`` is the Monte
        Carlo error of the first. ``.plot()`` draws them.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> results = ps.MarginalCumulativeLogit.from_table([[5, 5], [5, 5]]).fit()
    >>> ps.coverage(results, cols="occasion").round(3)
                                 coverage  below  above  mc_se  failed
    parameter      method
    occasion[T.y2] wald             0.935  0.032  0.032    0.0     0.0
                   profile          0.929  0.036  0.036    0.0     0.0
                   score            0.958  0.021  0.021    0.0     0.0
                   pseudo_score     0.958  0.021  0.021    0.0     0.0
    """
    analysis = analysis_of(results, options)
    tests = [test.with_curve() for test in tests_of(analysis, methods, **options)]
    check_alpha(alpha, tests[0].alternative)
    if analysis.replicates is None:
        raise ValueError(
            "This fit does not say how to simulate its responses. coverage takes this package's "
            "models, and GLM, OLS, discrete and ordinal fits with a full distribution."
        )
    targets = select(analysis, cols, contrasts)
    if (unknown := ~np.isfinite(estimate(analysis, targets).value)).any():
        raise ValueError(
            f"The estimate of {targets.named(unknown)} is infinite or not identified, so it cannot "
            "play the truth. Leave it out with cols=, or fit plausible expected counts."
        )
    contrast = targets.matrix @ analysis.basis
    work = partial(_outcomes, tests, alpha, contrast, contrast @ analysis.problem.full.params[0])
    with watching(progress):
        parts = run(
            work, analysis.replicates(generator(seed), check_count(reps, "reps", 1)), n_jobs
        )
    shares = np.sum([part for part, _ in parts], axis=0)
    shares /= shares.sum(-1, keepdims=True)
    for column, test in enumerate(tests):
        shares[test.blind_to(analysis, targets.matrix), column] = np.nan
    if (failed := np.nanmax(shares[..., 3], initial=0.0)) > 1e-12:
        warn(
            f"Up to {failed:.2g} of the simulated data sets gave no statistic. They are in the "
            "column 'failed', and do not count as covered.",
            ConvergenceWarning,
        )
    covered, below, above, failures = shares.reshape(-1, 4).T
    error = np.sqrt(covered * (1 - covered) / reps) * (not parts[0][1])
    labels = pd.Index(targets.labels, tupleize_cols=False)
    index = pd.MultiIndex.from_product(
        [labels, [t.method for t in tests]], names=["parameter", "method"]
    )
    table = Coverage(
        {"coverage": covered, "below": below, "above": above, "mc_se": error, "failed": failures},
        index,
    )
    table.level = 1 - alpha
    return table
