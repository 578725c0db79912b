"""The results of the package's own models."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special
from statsmodels.stats.contrast import MultiCompResult, t_test_multi

from ..exceptions import listing
from ..inference.analysis import Analysis
from ..inference.sandwich import Sandwich, cluster_correction
from ..inference.variances import ModelBased, Variance
from ..numerics.linalg import Array, quiet
from .fitted import CategoricalFit
from .results import Results

if TYPE_CHECKING:
    from .base import CategoricalModel


@dataclass(frozen=True)
class FittedCounts:
    """Observed and expected counts, and how well they agree."""

    observed: Array
    fitted: Array
    pearson_chi2: float
    deviance: float
    df_resid: int
    free_params: int

    @classmethod
    @quiet
    def of(cls, observed: Array, fitted: Array, df_resid: int, free_params: int) -> "FittedCounts":
        seen = observed > 0
        pearson = ((observed - fitted) ** 2 / fitted)[seen].sum() + fitted[~seen].sum()
        deviance = 2 * special.kl_div(observed, fitted).sum()
        return cls(
            observed, fitted, float(pearson), max(float(deviance), 0.0), df_resid, free_params
        )


def _variance(
    model: CategoricalFit, cov_type: str, options: dict[str, Any], use_t: bool
) -> Variance:
    kind = str(cov_type).lower()
    if kind not in ("nonrobust", "hc0", "cluster"):
        raise ValueError(f"cov_type must be 'nonrobust', 'HC0' or 'cluster', not {cov_type!r}.")
    if kind != "cluster":
        if options or use_t:
            raise ValueError("cov_kwds and use_t are for cov_type='cluster'. Leave them out.")
        if kind == "nonrobust":
            return ModelBased(model.problem)
        return Sandwich.of(model.problem, model.subjects().independent(), None, 1.0, cov_type)
    subjects = model.subjects()
    if (
        "groups" not in options
        or set(options) - {"groups", "use_correction"}
        or subjects.source is None
    ):
        raise ValueError(
            "cov_type='cluster' takes cov_kwds={'groups': ...} and optionally 'use_correction', "
            "and needs a model of rows of data, not of a table."
        )
    grouping = subjects.clustered(subjects.source.fitted(options["groups"], "groups"))
    clusters, factor = len(grouping.stratum), 1.0
    if options.get("use_correction", True):
        factor = cluster_correction(clusters, model.model.nobs, model.problem.size)
    return Sandwich.of(model.problem, grouping, clusters - 1.0 if use_t else None, factor, cov_type)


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
        self.cov_type, self.cov_kwds = cov_type, dict(cov_kwds)
        self._variance = _variance(model._fitted(model, self), cov_type, cov_kwds, use_t)
        self.df_resid_inference = self._variance.df
        super().__init__(model, use_t)
        self.nobs = model.nobs

    def _analysis(self, exog_extra: Any = None) -> Analysis:
        if exog_extra is None:
            return Analysis(self.model._fitted(self.model, self), self._variance)
        fitted = self.model._fitted(self.model._extended(exog_extra), self)
        return Analysis(fitted, _variance(fitted, self.cov_type, self.cov_kwds, self.use_t))

    @cached_property
    def _cells(self) -> FittedCounts:
        return self.model._cells()

    @property
    def llf(self) -> float:
        return (
            float(self.model._problem.full.loglike[0] + self.model._constant)
            if self.converged
            else np.nan
        )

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

    def t_test_pairwise(
        self, term_name: str, method: Any = "hs", alpha: float = 0.05, factor_labels: Any = None
    ) -> MultiCompResult:
        """Wald tests of each pair of a factor's levels, with statsmodels' arguments."""
        sample = getattr(self.model, "_sample", None)
        if term_name not in (codings := sample.covariates.codings if sample else {}):
            raise ValueError(
                f"{term_name!r} is not a factor of the model. They are {listing(codings)}."
            )
        levels, coding = codings[term_name]
        levels = levels if factor_labels is None else list(factor_labels)
        if len(levels) != len(coding):
            raise ValueError(
                f"factor_labels must have a label for each of the {len(coding)} levels."
            )
        first, second = np.triu_indices(len(levels), 1)
        contrasts = np.zeros((len(first), len(self.params)))
        contrasts[:, self.params.index.isin(self.model._terms[term_name])] = (
            coding[second] - coding[first]
        )
        labels = [f"{levels[j]}-{levels[i]}" for i, j in zip(first, second, strict=True)]
        frame = t_test_multi(self._plain(), contrasts, method, alpha=alpha, contrast_names=labels)
        return MultiCompResult(
            result_frame=frame,
            contrasts=contrasts,
            term=term_name,
            contrast_labels=labels,
            term_encoding_matrix=coding,
        )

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
