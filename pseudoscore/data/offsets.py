"""Offsets and exposures for the rows to predict for."""

from typing import Any

import numpy as np
import pandas as pd

from ..exceptions import DataWarning, warn
from ..numerics.linalg import Array
from .frames import as_floats, matched


def new_offset(
    own: dict[str, Array | None], given: dict[str, Any], index: pd.Index, fitted: bool
) -> Array:
    """The offset plus the log of the exposure. `own` are the fit's, and already logged.

    `fitted` says that the rows are those of the fit, whose own values then serve by default.
    """
    total, lacking = np.zeros(len(index)), []
    for name, neutral in (("offset", 0), ("exposure", 1)):
        if given[name] is not None:
            values = as_floats(matched(given[name], index, name), name)
            valid = np.isfinite(values) & ((values > 0) | (name == "offset"))
            if values.shape not in ((), total.shape) or not valid.all():
                raise ValueError(
                    f"{name} must be one finite number, or one for each of the {len(index)} "
                    f"rows; an exposure must be positive."
                )
            total += values if name == "offset" else np.log(values)
        elif (known := own[name]) is not None and known.any():
            total += known if fitted else 0.0
            lacking += [] if fitted else [f"{name}={neutral}"]
    if lacking:
        warn(
            f"The model has an offset or an exposure that was not given for the new data. These "
            f"means are for {' and '.join(lacking)}.",
            DataWarning,
        )
    return total
