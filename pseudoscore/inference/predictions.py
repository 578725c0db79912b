"""What `conf_pred` asks of a model."""

from dataclasses import dataclass
from typing import Any, Protocol

import pandas as pd

from ..engine.functions import Indexed
from ..exceptions import listing
from ..likelihoods.curves import Curve
from ..numerics.linalg import Array


@dataclass(frozen=True)
class Request:
    newdata: Any = None
    offset: Any = None
    exposure: Any = None
    which: str | None = None
    exog_infl: Any = None

    def kind(self, *kinds: str, takes: tuple[str, ...] = ("offset", "exposure")) -> str:
        """Which of these is wanted, the first by default. `takes` names the inputs in use."""
        for name in ("offset", "exposure", "exog_infl"):
            if name not in takes and getattr(self, name) is not None:
                raise ValueError(f"This model's predictions take no {name}. Leave it out.")
        if self.which is not None and self.which not in kinds:
            raise ValueError(f"which must be one of {listing(kinds)}, not {self.which!r}.")
        return self.which or kinds[0]


@dataclass(frozen=True)
class Predictions:
    """Fitted means, as an increasing `curve` of matrix @ params + shift.

    Where that is not linear, `functions` stand in for the product. The matrix then only tells
    which rows are alike, and which are estimable.
    """

    index: pd.Index
    matrix: Array
    shift: Array
    curve: Curve
    functions: Indexed | None = None
    key: Array | None = None  # what else tells rows apart
    note: str | None = None  # what the means are, where that is not plain


class Predicts(Protocol):
    def predictions(self, request: Request) -> Predictions: ...
