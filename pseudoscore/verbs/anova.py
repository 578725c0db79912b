"""Tests of a model's terms, and tests between nested models."""

from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import BoundaryWarning, warn
from ..inference.nesting import nested, tested_terms
from ..inference.options import DEFAULT, Test
from ..inference.targets import Untestable, restrictions
from ..numerics.linalg import norm
from .hypotheses import HypothesisTest, run_test
from .reading import analysis_of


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
        analysis, matrix = nested(analysis, analysis_of(other, options))
        label = ", ".join(
            name for name, used in zip(analysis.names, norm(matrix.T), strict=True) if used
        )
        tests[label] = run_test(
            analysis, Test.of(analysis, method, **options), *restrictions(analysis, matrix)
        )
    else:
        test = Test.of(analysis, method, **options)
        for term, names in tested_terms(analysis).items():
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
