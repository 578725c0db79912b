"""Zero-inflated Poisson, negative binomial and generalised Poisson models."""

from typing import Any

import numpy as np

from ..engine.reparametrised import Closed
from ..inference.fitted import Predictions
from ..likelihoods.curves import Logistic, Normal
from ..numerics.linalg import Array, dot
from .formulas import new_rows
from .generic import GenericAdapter


class ZeroInflatedAdapter(GenericAdapter):
    def designs(self) -> list[Array]:
        exog = self.fitted.exog
        return [np.asarray(self.fitted.model.exog_infl, float).reshape(len(exog), -1), exog]

    def predictions(self, newdata: Any, offset: Any, exposure: Any) -> Predictions:
        """The log mean is x'beta plus the log of the chance of no inflation."""
        fitted, basis = self.fitted, self.parameters.basis
        model, new = fitted.model, new_rows(fitted, newdata, offset, exposure)
        inflation = self.designs()[0]
        first = inflation.shape[1]
        if newdata is not None and np.ptp(inflation, axis=0).any():
            names = [name.removeprefix("inflate_") for name in fitted.names[:first]]
            inflation = np.column_stack(
                [
                    np.full(len(new.exog), column[0])
                    if not np.ptp(column)
                    else _column(newdata, name)
                    for name, column in zip(names, inflation.T, strict=True)
                ]
            )
        elif newdata is not None:
            inflation = inflation[:1].repeat(len(new.exog), 0)
        rest = len(basis) - first - new.exog.shape[1]
        count, zero = np.pad(new.exog, ((0, 0), (first, rest))), inflation @ basis[:first]
        standard = count @ basis
        curve = Logistic() if model.inflation == "logit" else Normal()

        def log_means(which: Array, params: Array) -> tuple[Array, Array]:
            _, spared, _, hazard, _ = curve.hazards(dot(zero[which], params))
            slopes = standard[which] - hazard[:, None] * zero[which]
            return dot(standard[which], params) + spared, slopes

        count[:, :first] = inflation
        return Predictions(new.index, count, new.offset, np.exp, Closed(log_means))


def _column(newdata: Any, name: str) -> Array:
    try:
        return np.asarray(newdata[name], float)
    except (KeyError, IndexError, TypeError):
        raise ValueError(f"newdata needs the inflation model's covariate {name!r}.") from None
