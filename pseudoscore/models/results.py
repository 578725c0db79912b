"""The results of the package's own models."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.base.model import LikelihoodModelResults
from statsmodels.iolib.summary import Summary

from ..analysis import Analysis, Description
from ..engine.linalg import Array, quiet
from ..exceptions import BoundaryWarning, warn
from ..inference import coverage, curves, hypotheses, intervals, predictions, summaries
from ..inference.estimates import estimate, warn_of_boundary
from ..inference.targets import Targets

if TYPE_CHECKING:
    from .base import CategoricalModel


@dataclass(frozen=True)
class Cells:
    """Observed and expected counts, and how well they agree."""

    observed: Array
    fitted: Array
    pearson_chi2: float
    deviance: float
    df_resid: int
    free_params: int

    @classmethod
    @quiet
    def of(cls, observed: Array, fitted: Array, df_resid: int, free_params: int) -> "Cells":
        seen = observed > 0
        pearson = ((observed - fitted) ** 2 / fitted)[seen].sum() + fitted[~seen].sum()
        deviance = 2 * special.kl_div(observed, fitted).sum()
        return cls(
            observed, fitted, float(pearson), max(float(deviance), 0.0), df_resid, free_params
        )


class CategoricalResults(LikelihoodModelResults):
    """A fitted model, with the package's verbs as methods.

    Attributes
    ----------
    params, bse : Series
        Estimates and standard errors. An estimate is infinite when the likelihood has no maximum,
        and NaN when the data say nothing about it; its standard error is then infinite.
    llf, aic, bic : float
        The information criteria count every free parameter, those that the model leaves
        unrestricted included, so that different models of one table can be compared.
    observed, fittedvalues : ndarray
        Counts, with an axis for each response, after one for the covariate patterns
        (``model.patterns``) if there are several.
    resid_response, resid_pearson, resid_deviance : ndarray
        Residuals of those counts.
    pearson_chi2, deviance, df_resid
        Goodness of fit; see also `goodness_of_fit`.
    converged : bool
    """

    model: "CategoricalModel"

    def __init__(self, model: "CategoricalModel") -> None:
        self.model = model
        analysis, fit = self._analysis(), model._problem.full
        count = len(analysis.names)
        targets = Targets(np.eye(count), np.zeros(count), analysis.names)
        self._estimates = estimates = estimate(analysis, targets)
        warn_of_boundary(targets, estimates, wald=True)
        for position, (floor, _) in analysis.ranges.items():
            if estimates.value[position] == floor:
                warn(
                    f"{targets.labels[position]} is estimated at {floor:g}, on the boundary, where "
                    "its Wald interval is not valid. Use method='profile'.",
                    BoundaryWarning,
                )
        loading = model._basis @ model._problem.root[0]
        loading[estimates.std_err == 0] = 0.0
        loading[~np.isfinite(estimates.std_err)] = np.nan
        covariance = loading @ loading.T
        np.fill_diagonal(covariance, estimates.std_err**2)
        super().__init__(model, pd.Series(estimates.value, targets.labels), covariance, use_t=False)
        self.nobs, self.converged = model.nobs, bool(fit.converged[0])
        self.mle_retvals = {"converged": self.converged}

    def _analysis(self) -> Analysis:
        return self.model._analysis(self._describe)

    def _describe(self) -> Description:
        facts = {
            "Subjects": f"{self.nobs:.10g}",
            "Log-likelihood": f"{self.llf:.4f}",
            "AIC, BIC": f"{self.aic:.2f}, {self.bic:.2f}",
        }
        for name, (statistic, df, pvalue) in self.goodness_of_fit().iterrows():
            facts[name] = f"{statistic:.4f} on {df:.6g} df"
            facts[name] += "" if np.isnan(pvalue) else f", p = {pvalue:.4f}"
        if not self.converged:
            facts["Converged"] = "no"
        return self.model._description(facts)

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        """The estimates' covariance matrix; it takes the arguments of statsmodels' method."""
        covariance = super().cov_params(*args, **kwargs)
        if args or any(value is not None for value in kwargs.values()):
            return covariance
        return pd.DataFrame(covariance, self.params.index, self.params.index)

    def _plain(self) -> LikelihoodModelResults:
        """statsmodels' Wald tests need the parameters as an array."""
        params, covariance = self.params.to_numpy(), self.normalized_cov_params
        plain = LikelihoodModelResults(self.model, params, covariance, use_t=False)
        plain.df_resid, plain.cov_type = self.df_resid, "nonrobust"
        return plain

    def t_test(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' Wald test of each contrast."""
        return self._plain().t_test(*args, **kwargs)

    def wald_test(self, *args: Any, **kwargs: Any) -> Any:
        """statsmodels' joint Wald test."""
        return self._plain().wald_test(*args, **kwargs)

    @cached_property
    def bse(self) -> pd.Series:
        return pd.Series(self._estimates.std_err, self.params.index)

    @cached_property
    def pvalues(self) -> pd.Series:
        return 2 * special.ndtr(-self.tvalues.abs())

    @cached_property
    def _cells(self) -> Cells:
        return self.model._cells()

    @property
    def llf(self) -> float:
        return float(self.model._problem.full.loglike[0]) if self.converged else np.nan

    @property
    def df_model(self) -> int:
        return self._cells.free_params

    @property
    def df_resid(self) -> int:
        return self._cells.df_resid

    @property
    def aic(self) -> float:
        return 2 * self.df_model - 2 * self.llf

    @property
    def bic(self) -> float:
        return float(np.log(self.nobs)) * self.df_model - 2 * self.llf

    @property
    def pearson_chi2(self) -> float:
        return self._cells.pearson_chi2

    @property
    def deviance(self) -> float:
        return self._cells.deviance

    @property
    def observed(self) -> Array:
        return self._cells.observed.copy()

    @property
    def fittedvalues(self) -> Array:
        return self._cells.fitted.copy()

    @property
    def resid_response(self) -> Array:
        return self._cells.observed - self._cells.fitted

    resid = resid_response

    @property
    def resid_pearson(self) -> Array:
        fitted = self._cells.fitted
        return self.resid_response / np.sqrt(np.where(fitted > 0, fitted, 1.0))

    @property
    def resid_deviance(self) -> Array:
        parts = np.maximum(special.kl_div(self._cells.observed, self._cells.fitted), 0.0)
        return np.sign(self.resid_response) * np.sqrt(2 * parts)

    def goodness_of_fit(self) -> pd.DataFrame:
        """Pearson's statistic and the deviance against the saturated table, with p-values.

        The chi-squared reference needs most expected counts to be above 1 or so. The p-value is
        NaN for a saturated model, and when there are more degrees of freedom than subjects.
        """
        statistic, df = np.array([self.pearson_chi2, self.deviance]), min(self.df_resid, 10**300)
        pvalue = special.chdtrc(float(df), statistic) if 0 < df <= self.nobs else np.nan
        columns = {"statistic": statistic, "df": float(df), "pvalue": pvalue}
        return pd.DataFrame(columns, index=["Pearson chi2", "Deviance"])

    def predict(self, exog: Any = None, *, which: str | None = None) -> Any:
        """Predictions for new data, or for the data that were fitted.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            The formula's variables, or without a formula the design's columns. Wide data
            without an ``occasion`` column get a row for each occasion.
        which : str, optional
            What to predict; each model's documentation lists the choices.
        """
        params = self.model._basis @ self.model._problem.full.params[0]
        return self.model.predict(params, exog, which=which)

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
    conf_region = curves.conf_region
    coverage = coverage.coverage
    hypothesis_test = hypotheses.hypothesis_test
