"""What the package's own results share: statsmodels' attributes, and the verbs as methods."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.iolib.summary import Summary
from statsmodels.stats.contrast import WaldTestResults

from ..data.frames import as_index
from ..engine.capabilities import has
from ..exceptions import BoundaryWarning, warn
from ..inference.analysis import Analysis
from ..inference.estimates import Estimates
from ..inference.fitted import HasStructure
from ..inference.reference import Reference
from ..inference.targets import Targets
from ..numerics.linalg import Array
from ..report.rendering import FrameSummary
from ..verbs import (
    anova,
    coverage,
    curves,
    hypotheses,
    indices,
    intervals,
    predictions,
    regions,
    summaries,
)


class Results(LikelihoodModelResults, ABC):
    def __init__(self, model: Any, use_t: bool = False) -> None:
        self.model = model
        analysis = self._analysis()
        names = analysis.parameters.names
        targets = Targets(np.eye(len(names)), np.zeros(len(names)), names)
        estimates = Estimates(analysis, targets)
        estimates.warn_of_boundary(wald=True)
        for position, (floor, _) in analysis.parameters.ranges.items():
            if estimates.value[position] == floor:
                warn(
                    f"{targets.labels[position]} is estimated at {floor:g}, on the boundary, where "
                    "its Wald interval is not valid. Use method='profile'.",
                    BoundaryWarning,
                )
        loading, self._std_err = estimates.loadings, estimates.std_err
        loading[estimates.std_err == 0] = 0.0
        loading[~np.isfinite(estimates.std_err)] = np.nan
        covariance = loading @ loading.T
        np.fill_diagonal(covariance, estimates.std_err**2)
        params = pd.Series(estimates.value, as_index(targets.labels))
        super().__init__(model, params, covariance, use_t=use_t)
        self.converged = bool(analysis.problem.full.converged[0])
        self.mle_retvals = {"converged": self.converged}

    @abstractmethod
    def _analysis(self, exog_extra: Any = None) -> Analysis:
        """With further covariates, if given."""

    def _finite_params(self) -> Array:
        """With large numbers in place of infinite estimates, which give the right predictions."""
        analysis = self._analysis()
        return analysis.parameters.basis @ analysis.problem.full.params[0]

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        """The estimates' covariance matrix; it takes the arguments of statsmodels' method."""
        covariance = super().cov_params(*args, **kwargs)
        if args or any(value is not None for value in kwargs.values()):
            return covariance
        return pd.DataFrame(covariance, self.params.index, self.params.index)

    def _plain(self) -> LikelihoodModelResults:
        """statsmodels' Wald tests need the parameters as an array."""
        params, covariance = self.params.to_numpy(), self.normalized_cov_params
        plain = LikelihoodModelResults(self.model, params, covariance, use_t=self.use_t)
        plain.df_resid = self._analysis().variance.df or max(self.nobs - len(params), 1)
        plain.cov_type = "nonrobust"
        return plain

    def t_test(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' Wald test of each contrast."""
        return self._plain().t_test(*args, **kwargs)

    def wald_test(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' joint Wald test."""
        return self._plain().wald_test(*args, **kwargs)

    def f_test(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' joint Wald test, referred to F."""
        return self._plain().f_test(*args, **kwargs)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool | None = True,
    ) -> WaldTestResults:
        """A Wald test of each term, with the arguments of statsmodels' method."""
        parameters = self._analysis().parameters
        names, covered = parameters.names, {x for term in parameters.terms.values() for x in term}
        terms = {name: [name] for name in names if name not in covered} | parameters.terms
        terms = dict(sorted(terms.items(), key=lambda item: names.index(item[1][0])))
        chosen = {term: x for term, x in terms.items() if len(x) > 1 or not skip_single}
        for part in combine_terms or []:
            chosen[part] = [name for term, x in terms.items() if part in term for name in x]
        matrices = [(term, np.eye(len(names))[np.isin(names, x)]) for term, x in chosen.items()]
        rows = {}
        for term, matrix in matrices + list(extra_constraints or []):
            test = self.wald_test(matrix, scalar=True)
            rows[term] = [test.statistic, test.pvalue, len(matrix), *[test.df_denom] * self.use_t]
        columns = ["statistic", "pvalue", "df_constraint", *["df_denom"] * self.use_t]
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' Wald tests of each pair of a factor's levels."""
        return self._plain().t_test_pairwise(*args, **kwargs)

    @cached_property
    def llr(self) -> float:
        """The likelihood-ratio statistic against the model with constants alone, or NaN."""
        model = self._analysis().model
        return float(indices.fit_indices(model)["lr_chi2"]) if has(model, HasStructure) else np.nan

    @property
    def llnull(self) -> float:
        """The log-likelihood of that model."""
        return self.llf - self.llr / 2

    def summary2(self, alpha: float = 0.05, **options: Any) -> FrameSummary:
        """As `summary`, with DataFrames for its `tables`."""
        return FrameSummary(self.summary(alpha, **options))

    @cached_property
    def bse(self) -> pd.Series:
        return pd.Series(self._std_err, self.params.index)

    @cached_property
    def pvalues(self) -> pd.Series:
        return 2 * Reference(self._analysis().variance.df).below(-self.tvalues.abs())

    def conf_int(
        self, alpha: float = 0.05, cols: Any = None, *, method: str = "wald", **options: Any
    ) -> pd.DataFrame:
        """`pseudoscore.conf_int`, with Wald limits by default as in statsmodels."""
        return intervals.conf_int(self, alpha, cols=cols, method=method, **options)

    def summary(self, alpha: float = 0.05, *, method: str = "wald", **options: Any) -> Summary:
        """`pseudoscore.summary`, with Wald tests by default as in statsmodels."""
        return summaries.summary(self, alpha, method=method, **options)

    summary_frame = summaries.summary_frame
    compare = summaries.compare
    conf_pred = predictions.conf_pred
    profile = curves.profile
    conf_region = regions.conf_region
    coverage = coverage.coverage
    hypothesis_test = hypotheses.hypothesis_test
    anova = anova.anova
    fit_indices = indices.fit_indices
