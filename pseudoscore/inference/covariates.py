"""The rows that a model's means are averaged over, with the variables that can be set in them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from ..data.frames import lookup
from ..data.grouping import Grouping
from ..data.subjects import Subjects
from ..numerics.linalg import Array
from .predictions import Predictions


@dataclass(frozen=True)
class CovariateRows:
    frame: pd.DataFrame  # the model's variables; from arrays, the design's columns
    design: Callable[[pd.DataFrame], Array]  # for that frame with other values in it
    column: Callable[[Any], Any]  # from the name of any column, or a value for each row
    factors: dict[str, list[Any]]  # the levels of the formula's categorical terms, by their code
    offset: Array
    weights: Array
    observation: Array  # each row's place among those that `independent` gathers
    independent: Grouping

    @classmethod
    def unfitted(
        cls,
        data: pd.DataFrame,
        variables: list[str],
        design: Callable[[pd.DataFrame], Array],
        factors: dict[str, list[Any]],
        offset: Array,
    ) -> "CovariateRows":
        """From a frame that has one row for each subject."""

        def column(value: Any) -> Any:
            return lookup(value, "by", data, len(data), data.index)

        frame, ones = data[[x for x in variables if x in data.columns]], np.ones(len(data))
        grouping = Subjects.of_observations(ones).independent()
        return cls(frame, design, column, factors, offset, ones, np.arange(len(data)), grouping)


class HasCovariates(Protocol):
    def covariate_rows(self, data: Any) -> CovariateRows:
        """Those that were fitted, if `data` is None."""

    def means(self, design: Array, offset: Array) -> Predictions:
        """One for each row; or, for each row in turn, one for each category."""


def mentions(code: str, variable: Any) -> bool:
    return re.search(rf"(?<![\w.]){re.escape(str(variable))}(?!\w)", code) is not None
