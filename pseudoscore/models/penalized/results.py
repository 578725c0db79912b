"""The results of a penalised fit."""

from typing import Any

import pandas as pd

from ...adapters.new_rows import new_rows
from ...inference.analysis import Analysis
from ...inference.predictions import Request
from ..results import Results
from .base import PenalizedAdapter
from .fitting import PenalizedFit


class PenalizedResults(Results):
    """A penalised fit, with the package's verbs as methods.

    Attributes
    ----------
    params, bse : Series
        Standard errors are from the expected information, plus a quadratic penalty's matrix.
    penalty
        As given; or the number that was chosen.
    penalty_matrix : DataFrame or None
    effective_df, lr_chi2, modified_aic : float
        Beyond the constant: the trace of information times covariance, the likelihood-ratio
        statistic ignoring the penalty, and ``lr_chi2 - 2 * effective_df``, which is better higher.
    scale : float
    converged : bool
    """

    def __init__(self, fit: PenalizedAdapter, penalty: Any) -> None:
        self._fit, self.penalty, names = fit, penalty, fit.fitted.names
        fit.strength = penalty
        self.penalty_matrix = None if fit.matrix is None else pd.DataFrame(fit.matrix, names, names)
        super().__init__(fit.fitted.model)
        self.nobs, self.scale = fit.nobs, fit.scale

    def _analysis(self, exog_extra: Any = None) -> Analysis:
        if exog_extra is not None:
            raise ValueError(
                "A penalised fit has no score test for exog_extra. Fit the larger model."
            )
        return Analysis.of(self._fit)

    @property
    def effective_df(self) -> float:
        return self._fit.effective_df

    @property
    def lr_chi2(self) -> float:
        return self._fit.lr_chi2

    @property
    def modified_aic(self) -> float:
        return self._fit.criterion(corrected=False)

    @property
    def llf(self) -> float:
        """The model's log-likelihood at the estimates, without the penalty."""
        return float(self.model.loglike(self._finite_params()))

    @property
    def llr(self) -> float:
        return self.lr_chi2

    @property
    def df_resid(self) -> float:
        return self.nobs - self.effective_df - self._fit.null[1]

    @property
    def fittedvalues(self) -> pd.Series:
        return self.predict()

    def predict(self, exog: Any = None, *, offset: Any = None, exposure: Any = None) -> pd.Series:
        """Fitted means, for new data as in `conf_pred`."""
        if not isinstance(self._fit, PenalizedFit):
            raise ValueError("This model has no fitted means. Use conf_int with contrasts=.")
        rows = new_rows(self._fit.fitted, Request(exog, offset, exposure))
        linear = rows.exog @ self._finite_params() + rows.offset
        return pd.Series(self._fit.data.family.curve.mean(linear), rows.index)
