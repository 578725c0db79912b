"""Exact, mid-P and conditional score inference for logistic and Poisson regression."""

import numpy as np
from scipy import special

from ...engine.problem import Restriction
from ...engine.search import inversion
from ...exceptions import BoundaryWarning, ConvergenceWarning, warn
from ...likelihoods.glm import GLMProblem
from ...numerics import lattice
from ...numerics.linalg import Array, dot, independent_columns, quiet
from ...numerics.progress import expect, tick
from ..analysis import Analysis
from ..exact import tails
from ..exact.conditioning import Conditional, Counts, OffLattice, Split
from ..exact.network import TooLarge
from ..exact.yarnold import corrected_pvalue
from ..options import Test
from ..targets import Targets


class Degenerate(ValueError):
    def __init__(self, subject: str = "this hypothesis") -> None:
        super().__init__(
            f"The conditional distribution for {subject} is degenerate: the other sufficient "
            "statistics fix its statistic, so the data hold no exact information on it. Coarsen "
            "the other covariates, or use method='score'."
        )


def _counts(analysis: Analysis) -> Counts:
    assert analysis.counts is not None
    return analysis.counts()


@quiet
def exact_limits(
    analysis: Analysis, targets: Targets, usable: Array, test: Test, tail: float
) -> Array:
    """Both limits of each target, from the tails of its conditional distribution."""
    data, limits = _counts(analysis), np.full((len(usable), 2), np.nan)
    splits = {i: Split.of(data, targets.matrix[[i]]) for i in np.flatnonzero(usable)}
    for split in splits.values():  # so that a covariate off the lattice is refused at once
        split.whole(nuisance=False), split.whole(nuisance=True)
    degenerate = np.zeros(len(usable), bool)
    expect(len(splits))
    for i, split in splits.items():
        values, logs = Conditional(split, np.zeros(1)).distribution
        degenerate[i] = len(logs) == 1
        for column, side in enumerate((1, -1)):
            steps = (side * values[:, 0])[::side]
            limits[i, column] = (
                side
                * tails.lower_limits(steps, logs[None, ::side], tail, test.method == "mid_p")[0]
            )
        tick(1)
    if degenerate.any():
        error = Degenerate(targets.named(degenerate))
        if degenerate.all():
            raise error
        warn(f"{error} Its interval is the whole line.", BoundaryWarning)
    return limits + targets.shift[:, None]


@quiet
def conditional_test(
    analysis: Analysis, test: Test, matrix: Array, value: Array
) -> tuple[float, int, float]:
    """The conditional score statistic, its degrees of freedom, and the method's p-value."""
    split = Split.of(_counts(analysis), matrix)
    expected = (
        _null_means(analysis, matrix, value[None])[0].sum() if split.data.trials is None else 0.0
    )
    if test.method == "conditional_score":
        return _score_test(analysis, test, split, matrix, value, expected)
    values, logs = Conditional(split, value, expected).distribution
    chances = special.softmax(logs)
    mean = chances @ values
    if not (df := int(np.linalg.matrix_rank(values / (np.ptp(values, axis=0) + 1e-300)))):
        raise Degenerate
    precision = _pseudo_inverse(((values - mean).T * chances) @ (values - mean))
    statistics = dot((values - mean) @ precision, values - mean)
    observed = float(mean @ precision @ mean)
    mid_p = test.method == "mid_p"
    if len(value) == 1:  # the test that the interval inverts
        odds = [
            tails.upper_log_odds(side * values[:, 0], logs[None], np.zeros(1), mid_p)[0]
            for side in (1, -1)
        ]
        larger, smaller = special.expit(odds)
        sides = {
            "two-sided": min(2 * larger, 2 * smaller, 1.0),
            "larger": larger,
            "smaller": smaller,
        }
        return observed, df, float(sides[test.alternative])
    tied = np.abs(statistics - observed) <= 1e-9 * (1 + observed)
    return (
        observed,
        df,
        min(float(chances @ np.where(tied, 1 - mid_p / 2, statistics > observed)), 1.0),
    )


def _pseudo_inverse(covariance: Array) -> Array:
    spread = np.sqrt(covariance.diagonal()) + 1e-150
    scales = np.outer(spread, spread)
    return np.linalg.pinv(covariance / scales, 1e-10, hermitian=True) / scales


def _score_test(
    analysis: Analysis, test: Test, split: Split, matrix: Array, value: Array, expected: float
) -> tuple[float, int, float]:
    try:
        mean, covariance = Conditional(split, value, expected).moments
    except (TooLarge, OffLattice):
        mean, covariance = _approximate_moments(analysis, split, matrix, value)
    scale = np.abs(split.interest).max(0) + 1e-300
    df = int((np.linalg.eigvalsh(covariance / scale / scale[:, None]) > 1e-10).sum())
    if df < len(value):
        raise Degenerate
    statistic = float(mean @ np.linalg.solve(covariance, mean))
    if not test.correction:
        return statistic, df, float(test.pvalue(np.array(statistic), df, -np.sign(mean[0])))
    if test.alternative != "two-sided":
        raise ValueError(
            "The lattice correction is two-sided. Pass correction=False, or use 'exact'."
        )
    try:
        interest, units = split.whole(nuisance=False)
    except OffLattice as error:
        raise ValueError(f"{error} This test can also go without: pass correction=False.") from None
    # A nuisance covariate off the lattice is too fine to thin out the others' lattice.
    coarse = [found[0] for column in split.nuisance.T if (found := lattice.as_integers(column))]
    nuisance = np.reshape(coarse, (len(coarse), len(interest))).T.astype(np.int64)
    basis = lattice.conditional_basis(nuisance, interest) * units
    if (pvalue := corrected_pvalue(mean, covariance, basis, test.mid_p)) is None:
        warn(
            f"The acceptance region crosses more than {lattice.MAX_LINES:,} lattice lines, too "
            "many to count. A lattice so fine needs little correction; this p-value has none.",
            ConvergenceWarning,
        )
        pvalue = float(special.chdtrc(df, statistic))
    return statistic, df, pvalue


def _null_means(analysis: Analysis, matrix: Array, values: Array) -> Array:
    """Expected counts (values, rows) under each restricted fit."""
    problem = analysis.problem
    assert isinstance(problem, GLMProblem)
    restriction = Restriction.of((matrix @ analysis.basis)[None].repeat(len(values), 0), values)
    fit = inversion.restricted_fit(problem, restriction, np.zeros(len(values), int))
    if not fit.converged.all():
        raise ValueError("The model could not be fitted under this hypothesis. Try a nearer one.")
    return problem.family.curve.mean(problem.rows.predictor(fit.params)) * problem.rows.weights


def _approximate_moments(
    analysis: Analysis, split: Split, matrix: Array, value: Array
) -> tuple[Array, Array]:
    """Waterman and Lindsay's second-order conditional mean, and its derivative as covariance."""
    data = split.data

    def moments(means: Array) -> tuple[Array, Array]:
        chances = np.zeros(len(means)) if data.trials is None else means / data.trials
        live = means * (1 - chances) > 1e-9
        spread = np.sqrt(means * (1 - chances))[live, None]
        weighted = split.nuisance[live] * spread
        axes = np.linalg.qr(weighted[:, independent_columns(weighted)])[0]
        scaled = split.interest[live] * spread
        residuals = scaled - axes @ (axes.T @ scaled)
        skew = ((axes**2).sum(1) * (1 - 2 * chances[live])) @ (residuals / spread)
        return (means - data.counts) @ split.interest - skew / 2, residuals.T @ residuals

    mean, information = moments(_null_means(analysis, matrix, value[None])[0])
    if not (information.diagonal() > 1e-10 * np.abs(split.interest).max(0) ** 2).all():
        return mean, 0 * information
    steps = np.diag(1e-2 / np.sqrt(information.diagonal()))
    nearby = np.array(
        [moments(one)[0] for one in _null_means(analysis, matrix, value + np.r_[steps, -steps])]
    )
    slopes = (nearby[: len(value)] - nearby[len(value) :]) / (2 * steps.diagonal()[:, None])
    return mean, (slopes + slopes.T) / 2
