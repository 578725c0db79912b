"""The results of the package's own models."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from ..data.grouping import Grouping
from ..inference.analysis import Analysis, Description, Likelihood
from ..inference.robust import cluster_correction, with_robust_covariance
from ..numerics.linalg import Array, quiet
from .results import Results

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


def _sandwich(
    model: "CategoricalModel", cov_type: str, options: dict[str, Any], use_t: bool
) -> tuple[Grouping, float] | None:
    """The independent units of a robust covariance, and its small-sample factor."""
    kind = str(cov_type).lower()
    if kind not in ("nonrobust", "hc0", "cluster"):
        raise ValueError(f"cov_type must be 'nonrobust', 'HC0' or 'cluster', not {cov_type!r}.")
    if kind != "cluster":
        if options or use_t:
            raise ValueError("cov_kwds and use_t are for cov_type='cluster'. Leave them out.")
        return None if kind == "nonrobust" else (model._units().independent(), 1.0)
    units = model._units()
    if (
        "groups" not in options
        or set(options) - {"groups", "use_correction"}
        or units.source is None
    ):
        raise ValueError(
            "cov_type='cluster' takes cov_kwds={'groups': ...} and optionally 'use_correction', "
            "and needs a model of rows of data, not of a table."
        )
    grouping = units.clustered(units.source.fitted(options["groups"], "groups"))
    factor = cluster_correction(len(grouping.stratum), model.nobs, len(model._basis))
    return grouping, factor if options.get("use_correction", True) else 1.0


class CategoricalResults(Results):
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

    def __init__(
        self, model: "CategoricalModel", cov_type: str, cov_kwds: dict[str, Any], use_t: bool
    ) -> None:
        self._sandwich = _sandwich(model, cov_type, cov_kwds, use_t)
        self.cov_type, self.cov_kwds = cov_type, dict(cov_kwds)
        self.df_resid_inference = (
            len(self._sandwich[0].stratum) - 1.0 if use_t and self._sandwich else None
        )
        super().__init__(model, use_t)
        self.nobs = model.nobs

    def _analysis(self, exog_extra: Any = None) -> Analysis:
        model = self.model if exog_extra is None else self.model._extended(exog_extra)
        analysis = replace(
            model._analysis(self._describe),
            likelihood=self._likelihood,
            df_resid=self.df_resid_inference,
        )
        if self._sandwich is None:
            return analysis
        extended = (
            None
            if exog_extra is None
            else _sandwich(model, self.cov_type, self.cov_kwds, self.use_t)
        )
        grouping, correction = extended or self._sandwich
        return with_robust_covariance(analysis, grouping, self.cov_type, correction)

    def _likelihood(self) -> Likelihood:
        return Likelihood(self.nobs, self.llf, self.df_model, -2 * self.llf, -2 * self.llf)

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
        return self.model.predict(self._finite_params(), exog, which=which)
