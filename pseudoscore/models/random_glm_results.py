"""The results of a binomial or Poisson regression with a random intercept."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..numerics.linalg import TINY, Array, quiet
from .categorical_results import FittedCounts
from .mixed import MixedResults


class MixedGLMResults(MixedResults):
    """The results of `RandomInterceptGLM`.

    As in `MixedLM`, ``fittedvalues`` and the residuals include each cluster's predicted intercept.
    ``llf`` has the binomial and factorial constants.
    """

    model: Any

    @cached_property
    @quiet
    def _cells(self) -> FittedCounts:
        model, sample = self.model, self.model._sample
        linear = self.predict(which="linear").to_numpy() + self._intercepts()[sample.subject]
        observed, fitted = sample.response / sample.row_weights, model._family.curve.mean(linear)
        pearson, deviance = (float((x**2).sum()) for x in self._residuals(observed, fitted))
        return FittedCounts(
            observed, fitted, pearson, deviance, len(fitted) - len(self.params), len(self.params)
        )

    @quiet
    def _residuals(self, observed: Array, fitted: Array) -> tuple[Array, Array]:
        family, trials = self.model._family, self.model._sample.row_weights
        loss = special.kl_div(observed, fitted)
        loss += special.kl_div(1 - observed, 1 - fitted) if family.highest == 1 else 0.0
        pearson = (observed - fitted) * np.sqrt(trials / (family.variance(fitted) + TINY))
        return pearson, np.sign(pearson) * np.sqrt(2 * trials * np.maximum(loss, 0.0))

    @property
    def resid_pearson(self) -> Array:
        return self._residuals(self._cells.observed, self._cells.fitted)[0]

    @property
    def resid_deviance(self) -> Array:
        return self._residuals(self._cells.observed, self._cells.fitted)[1]

    @property
    def df_model(self) -> int:
        return len(self.params)

    def goodness_of_fit(self) -> pd.DataFrame:
        """The sums of squared residuals. They have no chi-squared reference, so no p-values."""
        return super().goodness_of_fit().assign(pvalue=np.nan)

    def predict(
        self,
        exog: Any = None,
        *,
        which: str | None = None,
        offset: Any = None,
        exposure: Any = None,
    ) -> pd.Series:
        """Means averaged over the intercept; ``"conditional"`` and ``"linear"`` are at u = 0."""
        return self.model.predict(
            self._finite_params(), exog, which=which, offset=offset, exposure=exposure
        )
