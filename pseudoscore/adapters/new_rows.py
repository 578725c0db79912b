"""The rows that a statsmodels fit is to predict for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.frames import as_floats, design_of, matched
from ..exceptions import DataWarning, warn
from ..inference.predictions import Request
from ..numerics.linalg import Array
from .fitted import Fitted, vector
from .specification import new_design, specification


@dataclass(frozen=True)
class NewRows:
    exog: Array
    offset: Array
    index: pd.Index


def column_names(fitted: Fitted) -> list[str]:
    first = getattr(fitted.model, "k_inflate", 0)
    return [str(x) for x in fitted.model.exog_names or []][first : first + fitted.exog.shape[1]]


def design_for(spec: Any, data: Any, names: list[str]) -> tuple[Array, pd.Index]:
    return design_of(data if spec is None else new_design(spec, data), names)


def new_rows(fitted: Fitted, request: Request) -> NewRows:
    """Rows to predict for; without new data, those that were fitted."""
    model, newdata = fitted.model, request.newdata
    if newdata is None:
        exog, labels = fitted.exog, model.data.row_labels
        index = pd.RangeIndex(len(exog)) if labels is None else pd.Index(labels)
    else:
        exog, index = design_for(specification(model), newdata, column_names(fitted))
    total, lacking = np.zeros(len(exog)), []
    for name, given, neutral in (("offset", request.offset, 0), ("exposure", request.exposure, 1)):
        if given is not None:
            values = as_floats(matched(given, index, name), name)
            valid = np.isfinite(values) & ((values > 0) | (name == "offset"))
            if values.shape not in ((), total.shape) or not valid.all():
                raise ValueError(
                    f"{name} must be one finite number, or one for each of the {len(exog)} rows; "
                    "an exposure must be positive."
                )
            total += values if name == "offset" else np.log(values)
        elif (own := vector(model, name)) is not None and own.any():
            total += own if newdata is None else 0.0
            lacking += [] if newdata is None else [f"{name}={neutral}"]
    if lacking:
        warn(
            "The model has an offset or an exposure that was not given for the new data. These "
            f"means are for {' and '.join(lacking)}.",
            DataWarning,
        )
    return NewRows(exog, total, index)
