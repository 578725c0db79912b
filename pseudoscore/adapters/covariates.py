"""The rows of a statsmodels fit, with the variables that an `Effect` can set in them."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.frames import as_frame
from ..data.subjects import Source, Subjects
from ..inference.covariates import CovariateRows, mentions
from ..inference.predictions import Predictions, Request
from ..likelihoods.curves import IDENTITY, Curve, Exponential
from ..numerics.linalg import Array
from .base import Adapter
from .new_rows import NewRows, column_names, design_for, new_rows
from .specification import factor_levels, specification


class Standardises(Adapter):
    """A subclass predicts for rows of its design, which gives it both `conf_pred` and `Effect`."""

    kinds: tuple[str, ...] = ("mean", "linear")  # what it can predict, the default first
    takes: tuple[str, ...] = ("offset", "exposure")

    def _predict(self, rows: NewRows, kind: str) -> Predictions:
        """By default, for a mean whose coefficients come first among the parameters."""
        matrix = np.pad(rows.exog, ((0, 0), (0, len(self.fitted.params) - rows.exog.shape[1])))
        return Predictions(
            rows.index, matrix, rows.offset, self.mean_curve() if kind == "mean" else IDENTITY
        )

    def mean_curve(self) -> Curve:
        return Exponential()

    def _new_rows(self, request: Request) -> NewRows:
        return new_rows(self.fitted, request)

    def predictions(self, request: Request) -> Predictions:
        kind = request.kind(*self.kinds, takes=self.takes)
        return self._predict(self._new_rows(request), kind)

    def means(self, design: Array, offset: Array) -> Predictions:
        rows = NewRows(design, offset, pd.RangeIndex(len(design)))
        return self._predict(rows, "prob" if "prob" in self.kinds else "mean")

    def _sampled(self) -> tuple[Array, Subjects]:
        """Each fitted row's weight in an average, and the subjects that the rows stand for."""
        return np.ones(len(self.fitted.exog)), self.subjects()

    def covariate_rows(self, data: Any) -> CovariateRows:
        fitted, (weights, subjects) = self.fitted, self._sampled()
        own = new_rows(fitted, Request(data))
        return covariate_rows(
            fitted.model, fitted.source, column_names(fitted), own, data, weights, subjects
        )


def covariate_rows(
    model: Any,
    source: Source,
    names: list[str],
    own: NewRows,
    data: Any,
    weights: Array,
    subjects: Subjects,
) -> CovariateRows:
    """`own` are the rows of `data`, or else the fitted ones; `names` are their columns."""
    spec, factors = specification(model), factor_levels(model)

    def design(frame: pd.DataFrame) -> Array:
        return design_for(model, frame, names)[0]

    if spec is None:
        variables, frame = names, pd.DataFrame(own.exog, own.index, names)
        if data is not None and hasattr(data, "columns"):
            frame = pd.concat([frame, as_frame(data).drop(columns=names, errors="ignore")], axis=1)
    else:
        frame = as_frame(model.data.frame if data is None else data)
        code = " ".join(map(str, spec.column_names))
        variables = [name for name in frame.columns if mentions(code, name)]
    if data is not None:
        return CovariateRows.unfitted(frame, variables, design, factors, own.offset)
    if spec is not None:
        rows = frame[variables]
        frame = rows.iloc[source.used] if source.frame is None else source.fitted(rows, "The data")

    def column(value: Any) -> Any:
        return (
            frame[value]
            if isinstance(value, str) and value in variables
            else source.fitted(value, "by")
        )

    assert subjects.owner is not None
    observation = subjects.observation[subjects.owner]
    return CovariateRows(
        frame, design, column, factors, own.offset, weights, observation, subjects.independent()
    )
