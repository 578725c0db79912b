"""Tests of a model's terms, and tests between nested models."""

from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import BoundaryWarning, warn
from ..inference.estimates import Estimates
from ..inference.nested import nested, tested_terms
from ..inference.targets import Untestable, restrictions
from ..inference.tests import DEFAULT, Test
from ..report.progress import watching
from .reading import analysis_of


def anova(
    results: Any, other: Any = None, *, method: str = DEFAULT, progress: bool = True, **options: Any
) -> pd.DataFrame:
    """A test of each term given all the others; or the test between two nested fits.

    Parameters
    ----------
    results : results
        A fitted model. Without a formula, each covariate is a term.
    other : results, optional
        A larger or a smaller model of the same rows. The dispersion and any robust covariance
        are the larger one's.
    method, progress, **options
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
    analysis = analysis_of(results, options if other is None else dict(options))
    if other is None:
        names = analysis.parameters.names
        terms = tested_terms(analysis).items()
        hypotheses = {term: np.eye(len(names))[np.isin(names, columns)] for term, columns in terms}
    else:
        analysis, matrix = nested(analysis, analysis_of(other, options))
        hypotheses = {", ".join(np.array(analysis.parameters.names)[matrix.any(0)]): matrix}
    test, rows = Test.of(analysis, method, **options), []
    for term, matrix in hypotheses.items():
        try:
            with watching(progress):
                outcome = test.joint(Estimates(analysis, restrictions(analysis.parameters, matrix)))
            rows.append((outcome.statistic, outcome.df, outcome.pvalue))
        except Untestable:
            warn(f"The term {term!r} is aliased with others, so its test is NaN.", BoundaryWarning)
            rows.append((np.nan, 0, np.nan))
    return pd.DataFrame(rows, list(hypotheses), ["statistic", "df", "pvalue"])
