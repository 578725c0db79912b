"""Tests of a model's terms, tests between nested models, and indices of fit."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import block_diag

from ..analysis import Analysis, Structure
from ..engine.linalg import Array, independent_columns, norm
from ..exceptions import BoundaryWarning, listing, warn
from .dispatch import analysis_of
from .hypotheses import HypothesisTest, chi_squared, run_test
from .options import DEFAULT, Test
from .targets import Untestable, restrictions, select


def _structure(analysis: Analysis) -> Structure:
    if analysis.structure is None:
        raise ValueError("This model has no design matrix to compare. Use hypothesis_test.")
    return analysis.structure()


def _outside(columns: Array, span: Array) -> Array:
    """What is left of each column, scaled to length 1, outside the span of some others."""
    axes = np.linalg.qr(span[:, independent_columns(span)])[0]
    rest = columns / np.maximum(norm(columns.T), 1e-300)
    for _ in range(2):
        rest = rest - axes @ (axes.T @ rest)
    return rest * (norm(rest.T) > 1e-8)


def _reduction(structure: Structure, smaller: list[Array]) -> Array:
    """R such that R params = 0 leaves each predictor in the span of the smaller design."""
    blocks = []
    for design, span in zip(structure.designs, smaller, strict=True):
        _, values, vectors = np.linalg.svd(_outside(design, span), full_matrices=False)
        rows = vectors[values > 1e-8]
        blocks.append(rows * (np.abs(rows) > 1e-13) * norm(design.T))
    return structure.placed(block_diag(*blocks))


def _between(first: Analysis, second: Analysis) -> tuple[Analysis, Array]:
    """The larger analysis, and the restriction that gives the smaller."""
    one, other = _structure(first), _structure(second)
    if one.kind != other.kind or len(one.designs) != len(other.designs):
        raise ValueError(
            f"The fits are not nested: they are different models ({one.kind}; {other.kind})."
        )
    if len(one.designs[0]) != len(other.designs[0]) or not all(
        map(np.array_equal, one.data, other.data)
    ):
        raise ValueError(
            "The fits do not use the same rows, with the same responses, weights and offsets. "
            "If one dropped missing values, refit both to the complete rows."
        )
    for analysis, larger, smaller in ((second, other, one), (first, one, other)):
        if not any(
            _outside(s, d).any() for s, d in zip(smaller.designs, larger.designs, strict=True)
        ):
            if not len(matrix := _reduction(larger, smaller.designs)):
                raise ValueError("The two fits are the same model, so there is nothing to test.")
            return analysis, matrix
    raise ValueError(
        "The fits are not nested: each has a term that the other lacks. Compare their AIC."
    )


def anova(
    results: Any, other: Any = None, *, method: str = DEFAULT, **options: Any
) -> pd.DataFrame:
    """A test of each term given all the others; or the test between two nested fits.

    Parameters
    ----------
    results : results
        A fitted model. Without a formula, each covariate is a term.
    other : results, optional
        A larger or a smaller model of the same rows. The dispersion and any robust covariance
        are the larger one's.
    method, **options
        As in `hypothesis_test`; ``"profile"`` is the likelihood-ratio test.

    Returns
    -------
    DataFrame
        Columns ``statistic``, ``df`` and ``pvalue``. A main effect that is part of an interaction
        is tested where the other variables are 0 or at their reference level.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import pseudoscore as ps
    >>> results = smf.logit("HG ~ PI + EH", ps.datasets.endometrial()).fit(disp=0)
    >>> ps.anova(results).round(3)
        statistic  df  pvalue
    PI      0.320   1   0.572
    EH     29.232   1   0.000
    """
    tests: dict[str, HypothesisTest] = {}
    analysis = analysis_of(results, options if other is None else dict(options))
    if other is not None:
        analysis, matrix = _between(analysis, analysis_of(other, options))
        label = ", ".join(
            name for name, used in zip(analysis.names, norm(matrix.T), strict=True) if used
        )
        tests[label] = run_test(
            analysis, Test.of(analysis, method, **options), *restrictions(analysis, matrix)
        )
    else:
        test = Test.of(analysis, method, **options)
        for term, names in _terms(analysis).items():
            try:
                matrix = np.eye(len(analysis.names))[[analysis.names.index(name) for name in names]]
                tests[term] = run_test(analysis, test, *restrictions(analysis, matrix))
            except Untestable:
                warn(
                    f"The term {term!r} is aliased with others, so its test is NaN.",
                    BoundaryWarning,
                )
                tests[term] = HypothesisTest(np.nan, 0, np.nan, method)
    columns = {
        name: [getattr(test, name) for test in tests.values()]
        for name in ("statistic", "df", "pvalue")
    }
    return pd.DataFrame(columns, index=list(tests))


def _terms(analysis: Analysis) -> dict[str, list[str]]:
    """The formula's terms, and each other parameter that is neither a constant nor a dispersion."""
    slopes = analysis.names
    if analysis.structure is not None:
        structure = analysis.structure()
        varying = np.concatenate([np.ptp(design, axis=0) > 0 for design in structure.designs])
        slopes = [
            name
            for name, kept in zip(slopes, structure.placed(varying[None])[0], strict=True)
            if kept
        ]
    terms = {term: names for term, names in analysis.terms.items() if set(names) & set(slopes)}
    covered = {name for names in terms.values() for name in names}
    terms |= {name: [name] for name in slopes if name not in covered}
    if not terms:
        raise ValueError("The model has no terms but its constants, so there is nothing to test.")
    return terms


def fit_indices(results: Any, subset: Any = None) -> pd.Series:
    """Indices of how much a model explains, from Harrell's *Regression Modeling Strategies*.

    Parameters
    ----------
    results : results
        A fit with a likelihood.
    subset : str or list of str, optional
        Terms or parameters whose adequacy is wanted.

    Returns
    -------
    Series
        ``lr_chi2`` (LR) against the model with constants alone, with its ``df`` (p) and
        ``pvalue``; ``aic``, ``aicc`` and ``bic``, for which lower is better; and, with D the null
        model's deviance and W Wald's statistic, ``r2_deviance`` LR / D, ``r2_adjusted``
        (LR - 2 p) / D, ``r2_wald`` W / (n + W), ``r2_cox_snell`` and ``r2_nagelkerke``. A subset
        adds its own ``lr_chi2_subset``, its ``adequacy`` (that over LR), and ``r2_partial``, the
        adjusted share that it adds to the other terms.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import pseudoscore as ps
    >>> results = smf.logit("HG ~ PI + EH", ps.datasets.endometrial()).fit(disp=0)
    >>> ps.fit_indices(results, "EH")[["lr_chi2", "r2_nagelkerke", "adequacy"]].round(3)
    lr_chi2          40.152
    r2_nagelkerke     0.542
    adequacy          0.992
    dtype: float64
    """
    analysis = analysis_of(results, {})
    if analysis.likelihood is None:
        raise ValueError(
            "These indices need a plain likelihood. Refit without the robust covariance or the "
            "penalty; a penalised fit has effective_df and modified_aic of its own."
        )
    structure, facts = _structure(analysis), analysis.likelihood()
    nobs, constants = (
        facts.nobs,
        [
            np.ones((len(d), int(not _outside(np.ones((len(d), 1)), d).any())))
            for d in structure.designs
        ],
    )

    def loss(kept: Array, method: str = "profile") -> tuple[float, int]:
        """The statistic against the model with the constants and the kept parameters."""
        pieces = np.split(
            kept[structure.positions], np.cumsum([d.shape[1] for d in structure.designs])[:-1]
        )
        spans = [
            np.c_[c, d[:, keep]]
            for c, d, keep in zip(constants, structure.designs, pieces, strict=True)
        ]
        if not len(matrix := _reduction(structure, spans)):
            return 0.0, 0
        null = np.zeros((1, len(matrix)))
        return float(chi_squared(analysis, Test.of(analysis, method), matrix[None], null)[0]), len(
            matrix
        )

    def as_ratio(drop: float) -> float:
        """A normal likelihood is maximised over its variance too."""
        squares = facts.residual_squares
        return drop if squares is None else nobs * float(np.log1p(drop / squares))

    nothing = np.zeros(len(analysis.names), bool)
    (drop, df), wald, size = loss(nothing), loss(nothing, "wald")[0], facts.size
    ratio, wald = as_ratio(drop), wald * nobs / (facts.residual_squares or nobs)
    null_deviance, aic = facts.deviance + drop, 2 * size - 2 * facts.llf
    cox_snell = -np.expm1(-ratio / nobs)
    indices = {
        "nobs": nobs,
        "lr_chi2": ratio,
        "df": df,
        "pvalue": special.chdtrc(df, ratio) if df else np.nan,
        "aic": aic,
        "aicc": aic + 2 * size * (size + 1) / (nobs - size - 1) if nobs > size + 1 else np.inf,
        "bic": size * np.log(nobs) - 2 * facts.llf,
        "r2_deviance": drop / null_deviance,
        "r2_adjusted": (drop - 2 * df) / null_deviance,
        "r2_wald": wald / (nobs + wald),
        "r2_cox_snell": cox_snell,
        "r2_nagelkerke": cox_snell / -np.expm1(-(facts.shortfall + ratio) / nobs),
    }
    if subset is not None:
        chosen = select(analysis, subset).matrix.sum(0) > 0
        if not chosen[structure.positions].any():
            raise ValueError(f"subset must name terms of the model: {listing(_terms(analysis))}.")
        own, (added, count) = ratio - as_ratio(loss(chosen)[0]), loss(~chosen)
        indices |= {
            "lr_chi2_subset": own,
            "adequacy": own / ratio if ratio else np.nan,
            "r2_partial": (added - 2 * count) / null_deviance,
        }
    return pd.Series(indices, dtype=float)
