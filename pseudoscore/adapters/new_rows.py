"""The rows that a statsmodels fit is to predict for."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..data.frames import design_of
from ..data.offsets import new_offset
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
    own = {name: vector(model, name) for name in ("offset", "exposure")}
    return NewRows(exog, new_offset(own, vars(request), index, newdata is None), index)
