"""The rows of a statsmodels fit, with the variables that an `Effect` can set in them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..data.frames import as_frame
from ..data.subjects import Source, Subjects
from ..inference.covariates import CovariateRows, mentions
from ..inference.predictions import Predictions, Request
from ..likelihoods.curves import IDENTITY, Curve
from ..numerics.linalg import Array
from .base import Adapter
from .new_rows import NewRows, column_names, design_for, new_rows
from .specification import factor_levels, specification, terms_with


class Standardises(Adapter):
    """A subclass predicts for rows of its design, which gives it both `conf_pred` and `Effect`."""

    kinds: tuple[str, ...] = ("mean", "linear")  # what it can predict, the default first
    takes: tuple[str, ...] = ("offset", "exposure")

    def _predict(self, rows: NewRows, kind: str) -> Predictions:
        """By default, for a mean whose coefficients come first among the parameters."""
        matrix = np.pad(rows.exog, ((0, 0), (0, len(self.parameters.names) - rows.exog.shape[1])))
        return Predictions(
            rows.index, matrix, rows.offset, self.mean_curve() if kind == "mean" else IDENTITY
        )

    def mean_curve(self) -> Curve:
        raise NotImplementedError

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
            fitted.model,
            specification(fitted.model),
            fitted.source,
            column_names(fitted),
            own,
            data,
            weights,
            subjects,
        )


def covariate_rows(
    model: Any,
    spec: Any,
    source: Source,
    names: list[str],
    own: NewRows,
    data: Any,
    weights: Array,
    subjects: Subjects,
) -> CovariateRows:
    """`own` are the rows of `data`, or else the fitted ones; `names` are their columns."""
    factors = factor_levels(spec)

    design: Callable[[pd.DataFrame], Array] = partial(_whole_design, spec, names)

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
        rows, unverified = frame[variables], replace(source, verify=None)
        frame = (
            rows.iloc[source.used] if source.frame is None else unverified.fitted(rows, "The data")
        )
        design = partial(_changed_design, spec, frame, own.exog, names)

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


def _whole_design(spec: Any, names: list[str], frame: pd.DataFrame) -> Array:
    return design_for(spec, frame, names)[0]


def _changed_design(
    spec: Any, fitted: pd.DataFrame, exog: Array, names: list[str], frame: pd.DataFrame
) -> Array:
    """The fitted design, with the terms of the variables that differ built again."""
    exog = exog.copy(order="K")
    if changed := [name for name in fitted if not fitted[name].equals(frame[name])]:
        part = terms_with(spec, changed)
        columns = [name for name in part.column_names if name in names]
        places = [names.index(name) for name in columns]
        if len(fitted) != len(exog) or not np.allclose(
            _whole_design(part, columns, fitted), exog[:, places]
        ):
            raise ValueError(
                "The frame has been sorted or changed since the fit, so its columns no longer "
                "belong to the fitted rows. Fit the model again."
            )
        exog[:, places] = _whole_design(part, columns, frame)
    return exog
