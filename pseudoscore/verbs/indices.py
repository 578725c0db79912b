"""Indices of how much a model explains."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..exceptions import listing
from ..inference.estimates import Estimates
from ..inference.fitted import HasLikelihood
from ..inference.methods.profile import ProfileLikelihood
from ..inference.methods.wald import Wald
from ..inference.nested import outside, reduction, structure_of, tested_terms
from ..inference.pivots import Pivotal
from ..inference.targets import Targets, select
from ..inference.tests import tests_of
from ..inference.variances import ModelBased
from ..numerics.linalg import Array
from ..report.progress import watching
from .reading import analysis_of


def fit_indices(
    results: Any, subset: Any = None, *, progress: bool = True, **options: Any
) -> pd.Series:
    """Indices of how much a model explains, from Harrell's *Regression Modeling Strategies*.

    Parameters
    ----------
    results : results
        A fit with a likelihood.
    subset : str or list of str, optional
        Terms or parameters whose adequacy is wanted.
    progress, **options
        As in `conf_int`. The indices rest on the likelihood, so a design is refused.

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
    analysis = analysis_of(results, options)
    tests_of(analysis, None, **options)  # which checks the other options
    if (
        analysis.refusal(ModelBased, HasLikelihood) is not None
        or analysis.variance.design_effect != 1
    ):
        raise ValueError(
            "These indices need a plain likelihood. Leave out the design, the robust covariance or "
            "the penalty; a penalised fit has effective_df and modified_aic of its own."
        )
    structure, facts = structure_of(analysis), analysis.provider(HasLikelihood).maximised()
    nobs = facts.nobs
    ones = [np.ones((len(design), 1)) for design in structure.designs]
    constants = [
        one[:, :0] if outside(one, design).any() else one
        for one, design in zip(ones, structure.designs, strict=True)
    ]
    edges = np.cumsum([design.shape[1] for design in structure.designs])[:-1]

    def loss(kept: Array, method: Pivotal) -> tuple[float, int]:
        """The statistic against the model with the constants and the kept parameters."""
        parts = zip(
            constants, structure.designs, np.split(kept[structure.positions], edges), strict=True
        )
        matrix = reduction(structure, [np.c_[one, design[:, keep]] for one, design, keep in parts])
        if not (df := len(matrix)):
            return 0.0, 0
        estimates = Estimates(analysis, Targets(matrix, np.zeros(df), [""] * df))
        with watching(progress):
            root = method.statistics(estimates, np.arange(df)[None], np.zeros((1, df)))
        return root.item() ** 2, df

    def as_ratio(drop: float) -> float:
        """A normal likelihood is maximised over its variance too."""
        squares = facts.residual_squares
        return drop if squares is None else nobs * float(np.log1p(drop / squares))

    nothing = np.zeros(len(analysis.parameters.names), bool)
    (drop, df) = loss(nothing, ProfileLikelihood())
    wald = loss(nothing, Wald())[0]
    size = facts.size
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
        "r2_nagelkerke": cox_snell / -np.expm1(-(facts.surprisal + ratio) / nobs),
    }
    if subset is not None:
        chosen = select(analysis.parameters, subset).matrix.sum(0) > 0
        if not chosen[structure.positions].any():
            raise ValueError(
                f"subset must name terms of the model: {listing(tested_terms(analysis))}."
            )
        own = ratio - as_ratio(loss(chosen, ProfileLikelihood())[0])
        added, count = loss(~chosen, ProfileLikelihood())
        indices |= {
            "lr_chi2_subset": own,
            "adequacy": own / ratio if ratio else np.nan,
            "r2_partial": (added - 2 * count) / null_deviance,
        }
    return pd.Series(indices, dtype=float)
