"""OrdinalGEE and NominalGEE, whose models hold a row of indicators for each cut of a response."""

from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..data.frames import by_category
from ..data.subjects import Source
from ..engine.capabilities import HasMeans
from ..inference.categories import CumulativeRows, baseline_logits, tails_of
from ..inference.covariates import CovariateRows
from ..inference.predictions import Predictions, Request
from ..likelihoods.curves import IDENTITY
from ..likelihoods.gee import NominalEquations
from ..numerics.linalg import Array
from .covariates import covariate_rows
from .gee import GEEAdapter
from .new_rows import NewRows, design_for


class CategoryGEEAdapter(GEEAdapter):
    takes = ()

    @cached_property
    def _original(self) -> pd.DataFrame:
        """The design as the user gave it."""
        exog = self.fitted.model.exog_orig
        if isinstance(exog, pd.DataFrame):
            return exog.rename(columns=str)
        exog = np.reshape(exog, (len(exog), -1))
        return pd.DataFrame(exog, columns=[f"x{i + 1}" for i in range(exog.shape[1])])

    @cached_property
    def _spec(self) -> Any:
        """These models keep their formula, but not its coding."""
        model = self.fitted.model
        if getattr(model, "formula", None) is None:
            return None
        names = patsy.EvalEnvironment([{"np": np, "pd": pd}])
        try:
            spec = patsy.dmatrix(
                str(model.formula).partition("~")[2], model.data.frame, names
            ).design_info
        except patsy.PatsyError:
            spec = None
        if spec is None or sorted(spec.column_names) != sorted(self._original):
            raise ValueError(
                "This model's formula cannot be evaluated again. Fit it to columns that need no "
                "function of your own."
            )
        return spec

    @property
    def _levels(self) -> list[str]:
        return [f"{value:g}" for value in self.fitted.model.endog_values]

    def _new_rows(self, request: Request) -> NewRows:
        model, exog, index = self.fitted.model, self._original.to_numpy(float), self._original.index
        if np.any(model.offset):
            raise ValueError(
                f"{type(model).__name__} has no predictions with an offset. Use conf_int with "
                f"contrasts=."
            )
        if (data := request.newdata) is not None:
            names = list(self._original)
            built = isinstance(data, np.ndarray | list) or set(names) <= set(
                getattr(data, "columns", data)
            )
            exog, index = design_for(None if built else self._spec, data, names)
        return NewRows(exog, np.zeros(len(exog)), index)

    def covariate_rows(self, data: Any) -> CovariateRows:
        model, labels, cuts = self.fitted.model, self._original.index, len(self._levels) - 1
        source = Source(len(labels), np.arange(len(labels)), labels)
        frame = getattr(model.data, "frame", None)
        if isinstance(frame, pd.DataFrame):
            used = (
                source.used if frame.index.equals(labels) else frame.index.get_indexer_for(labels)
            )
            source = Source(len(frame), used, frame.index, frame)
        subjects = self.subjects()
        subjects = replace(subjects, owner=np.arange(0, subjects.observations, cuts))
        own, ones = self._new_rows(Request(data)), np.ones(len(labels))
        return covariate_rows(
            model, self._spec, source, list(self._original), own, data, ones, subjects
        )


class OrdinalGEEAdapter(CategoryGEEAdapter):
    """Its means are P(y > cut), which are F(alpha_cut + x'beta)."""

    kinds = "mean", "linear", "prob", "cumprob"

    def _predict(self, rows: NewRows, kind: str) -> Predictions:
        cuts, curve = len(self._levels) - 1, self.data.family.curve
        matrix = np.c_[np.tile(np.eye(cuts), (len(rows.exog), 1)), rows.exog.repeat(cuts, 0)]
        index = by_category(rows.index, self.fitted.names[:cuts], "cut")
        shift = np.zeros(len(matrix))
        if kind in ("mean", "linear"):
            return Predictions(index, matrix, shift, curve if kind == "mean" else IDENTITY)
        matrix, tails = -matrix.reshape(len(rows.exog), cuts, -1), tails_of(curve)

        def mirrored(linear: Array, further: Array) -> tuple[Array, Array, Array, Array]:
            above, below, density, _ = tails(-linear, further)
            return below, above, density, further

        model = CumulativeRows(matrix, rows.index, self._levels, self.parameters.basis, mirrored)
        names = ["/".join(pair) for pair in pairwise(self._levels)]
        return model.probabilities() if kind == "prob" else model.cumulative(names)


class NominalGEEAdapter(CategoryGEEAdapter):
    _kind, kinds = NominalEquations, ("prob", "mean", "linear")

    def refusal(self, need: type) -> str | None:
        if need is HasMeans:
            return "NominalGEE's means are not those of one predictor."
        return super().refusal(need)

    def _predict(self, rows: NewRows, kind: str) -> Predictions:
        return baseline_logits(
            rows.exog, rows.index, self._levels, -1, self.parameters.basis, kind == "linear"
        )
