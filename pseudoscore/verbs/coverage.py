"""How often each method's interval holds the truth, in data like the user's."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..data.arguments import check_count, generator
from ..exceptions import ConvergenceWarning, warn
from ..inference.estimates import Estimates
from ..inference.fitted import Simulates
from ..inference.pivots import signed_roots
from ..inference.reported import reported_rule
from ..inference.simulation.replicates import Replicates, run
from ..inference.targets import Targets
from ..inference.tests import Test, one_or_several, tests_of
from ..numerics.linalg import Array, quiet
from ..report.frames import Coverage
from ..report.progress import watching
from .reading import read

_UNSEEN = 1e-12  # a share of the sample space that no printed coverage shows


@quiet
def _outcomes(
    tests: list[Test], tail: float, errors: Targets, basis: Array, like: tuple, batch: Replicates
) -> tuple[Array, bool]:
    """The shares (targets, tests, 4) of intervals that cover, fall below, fall above and fail.

    An interval holds the truth when the test accepts an error of 0, so no limit has to be found.
    """
    df, design_effect, rule = like
    variance = batch.variance.with_reference(df, design_effect)
    source = np.arange(len(batch.shares))
    if rule is not None:
        variance.factor = rule.factor(variance)
    methods, shares = [test.pivotal for test in tests], np.empty((len(errors), len(tests), 4))
    for i, shift in enumerate(errors.shift):
        posed = errors.posed(variance, basis, np.full((len(source), 1), i), source)
        roots = signed_roots(methods, posed, np.full((len(source), 1), -shift))
        for j, (test, signed) in enumerate(zip(tests, roots, strict=True)):
            critical, failed = test.method.reference(posed).critical(tail), np.isnan(signed)
            below = test.sides.upper & (signed < -critical)
            above = test.sides.lower & (signed > critical)
            shares[i, j] = (
                np.array([~(failed | below | above), below, above, failed]) @ batch.shares
            )
    return shares, batch.exact


def coverage(
    results: Any,
    *,
    methods: Sequence[str] | None = None,
    method: str | None = None,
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
        As in `compare`; `method` names a single one.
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
    reading = read(results, options)
    analysis = reading.analysis
    tests = tests_of(analysis, one_or_several(method, methods), **options)
    pivots, tail = [test.pivotal for test in tests], tests[0].sides.tail(alpha)
    source = analysis.require(
        Simulates,
        "This fit does not say how to simulate its responses. coverage takes this package's "
        "models, and GLM, OLS, discrete and ordinal fits with a full distribution.",
    )
    targets = reading.selected(cols, contrasts).targets
    if (targets.traits.effect != 1).any():
        raise ValueError("coverage holds the covariates fixed. Use population=False.")
    estimates = Estimates(replace(analysis, reported=None), targets)
    if (unknown := ~np.isfinite(estimates.value)).any():
        raise ValueError(
            f"The estimate of {targets.named(unknown)} is infinite or not identified, so it cannot "
            "play the truth. Leave it out with cols=, or fit plausible expected counts."
        )
    errors, basis = replace(targets, shift=-estimates.finite), analysis.parameters.basis
    rule = reported_rule(analysis) if any(pivot.relies_on_std_err for pivot in pivots) else None
    like = analysis.variance.df, analysis.variance.design_effect, rule
    for test in tests:
        test.caution(estimates, limits=False)
    work = partial(_outcomes, tests, tail, errors, basis, like)
    with watching(progress):
        parts = run(work, source.simulate(generator(seed), check_count(reps, "reps", 1)), n_jobs)
    shares = np.sum([part for part, _ in parts], axis=0)
    shares /= shares.sum(-1, keepdims=True)
    for column, pivot in enumerate(pivots):
        shares[pivot.undefined(estimates)[0], column] = np.nan
    if (failed := np.nanmax(shares[..., 3], initial=0.0)) > _UNSEEN:
        warn(
            f"Up to {failed:.2g} of the simulated data sets gave no statistic. They are in the "
            "column 'failed', and do not count as covered.",
            ConvergenceWarning,
        )
    covered, below, above, failures = shares.reshape(-1, 4).T
    error = np.sqrt(covered * (1 - covered) / reps) * (not parts[0][1])
    labels = pd.Index(targets.labels, tupleize_cols=False)
    index = pd.MultiIndex.from_product(
        [labels, [pivot.name for pivot in pivots]], names=["parameter", "method"]
    )
    table = Coverage(
        {"coverage": covered, "below": below, "above": above, "mc_se": error, "failed": failures},
        index,
    )
    table.level = 1 - alpha
    return table
