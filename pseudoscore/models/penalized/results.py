"""The results of a penalised fit."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ...adapters import glm
from ...adapters.formulas import new_rows, terms_of
from ...inference.analysis import Analysis, Description
from ..results import Results
from .fitting import Penalized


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

    def __init__(self, fit: Penalized, penalty: Any) -> None:
        self._fit, self.penalty, names = fit, penalty, fit.fitted.names
        self.penalty_matrix = None if fit.matrix is None else pd.DataFrame(fit.matrix, names, names)
        super().__init__(fit.fitted.model)
        self.nobs, self.scale = fit.nobs, fit.solution[2]

    def _analysis(self, exog_extra: Any = None) -> Analysis:
        if exog_extra is not None:
            raise ValueError(
                "A penalised fit has no score test for exog_extra. Fit the larger model."
            )
        fit, methods = self._fit, ("wald", "profile")
        problem, scaling, _ = fit.solution
        return replace(
            glm.describe(fit.fitted, fit.data, problem, scaling, {}),
            describe=self._describe,
            terms=terms_of(self.model),
            methods=methods,
            obstacle=lambda method: None if method in methods else "The fit is penalised.",
            takes_design=False,
            structure=None,
            likelihood=None,
        )

    def _describe(self) -> Description:
        facts = {"Family": self._fit.data.title, "Penalty": "Firth's"}
        notes = ["Estimates, tests and limits are penalised: they use the penalised likelihood."]
        if self._fit.matrix is not None:
            strength = f", {self.penalty:.4g}" if isinstance(self.penalty, int | float) else ""
            facts["Penalty"] = f"quadratic{strength}"
            facts["Effective df"] = f"{self.effective_df:.3f}"
            facts["Modified AIC"] = f"{self.modified_aic:.3f}"
            notes.append("The penalty biases estimates towards 0, so limits may cover too little.")
        plain = self._fit.fitted.describe(facts, notes)
        return replace(plain, title=f"Penalised {plain.title}")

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
    def df_resid(self) -> float:
        return self.nobs - self.effective_df - self._fit.null[1]

    @property
    def fittedvalues(self) -> pd.Series:
        return self.predict()

    def predict(self, exog: Any = None, *, offset: Any = None, exposure: Any = None) -> pd.Series:
        """Fitted means, for new data as in `conf_pred`."""
        rows = new_rows(self._fit.fitted, exog, offset, exposure)
        linear = rows.exog @ self._finite_params() + rows.offset
        return pd.Series(self._fit.data.family.curve.mean(linear), rows.index)
