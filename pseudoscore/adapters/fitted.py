"""What every kind of statsmodels results has in common, read without changing anything."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ..data.subjects import ADDED, Source
from ..inference.analysis import Reported
from ..numerics.linalg import Array
from .specification import check_frame


def owner(thing: Any, attribute: str) -> type | None:
    """The class that defines an attribute; a subclass that redefines it is another model."""
    return next((kind for kind in type(thing).__mro__ if attribute in vars(kind)), None)


def vector(model: Any, name: str) -> Array | None:
    """An optional value for each row, which may be absent, None or a Series."""
    values = getattr(model, name, None)
    if values is None:
        return None
    values = np.asarray(values, float).ravel()
    return values.repeat(len(model.endog)) if len(values) == 1 else values


def total_offset(model: Any) -> Array | None:
    """The offset plus the exposure, which statsmodels has already logged."""
    parts = [part for name in ("offset", "exposure") if (part := vector(model, name)) is not None]
    return np.sum(parts, axis=0) if parts else None


@dataclass(frozen=True)
class Fitted:
    given: Any  # as the user passed them, perhaps wrapped
    exog_extra: Any = None  # further covariates, whose coefficients start at 0

    @cached_property
    def results(self) -> Any:
        return vars(self.given).get("_results", self.given)

    @cached_property
    def model(self) -> Any:
        return self.results.model

    @cached_property
    def params(self) -> Array:
        params = np.array(self.results.params, float)
        return (
            np.insert(params, self._added_at, 0.0, axis=0).ravel(order="F")
            if self.extended
            else params.ravel(order="F")
        )

    @property
    def extended(self) -> bool:
        return self.exog_extra is not None

    def refuse_added_columns(self) -> None:
        if self.extended:
            raise ValueError(
                "This model cannot take exog_extra. Fit the larger one, and use anova."
            )

    @cached_property
    def _added(self) -> tuple[Array, list[str]]:
        return self.source.added_columns(self.exog_extra, ADDED)

    @property
    def _added_at(self) -> list[int]:
        return [self._own_exog.shape[1]] * len(self._added[1])

    @cached_property
    def source(self) -> Source:
        """Positions are those of the data as they were fitted, whatever became of the frame."""
        data, count = self.model.data, len(self.model.endog)
        dropped, labels = list(getattr(data, "missing_row_idx", None) or []), data.row_labels
        frame = getattr(data, "frame", None)
        used = np.delete(np.arange(count + len(dropped)), dropped)
        if not isinstance(frame, pd.DataFrame):
            return Source(count + len(dropped), used, None if dropped else labels, labels=labels)
        verify = partial(check_frame, self.model)
        if (
            labels is None
            or len(frame) == count + len(dropped)
            and frame.index[used].equals(labels)
        ):
            return Source(len(frame), used, frame.index, frame, verify=verify)
        found = frame.index.get_indexer(labels) if frame.index.is_unique else np.full(1, -1)
        if found[0] >= 0 and (np.diff(found) > 0).all():  # rows were dropped without a record
            return Source(len(frame), found, frame.index, frame, verify=verify)
        return Source(count + len(dropped), used, None, frame, labels, verify)

    @cached_property
    def exog(self) -> Array:
        return np.c_[self._own_exog, self._added[0]] if self.extended else self._own_exog

    @cached_property
    def _own_exog(self) -> Array:
        if self.model.exog is None:
            return np.empty((len(self.model.endog), 0))
        exog = np.asarray(self.model.exog, float)
        if not np.isfinite(exog.sum()):
            raise ValueError("The covariates have missing or infinite values: use missing='drop'.")
        return exog.reshape(len(exog), -1)

    @cached_property
    def names(self) -> list[str]:
        names = [str(name) for name in self.model.data.param_names or []]
        if self.extended:
            names[self._added_at[0] : self._added_at[0]] = self._added[1]
        count = len(self.params)
        return names[:count] + [f"par{i}" for i in range(count - len(names))]

    @property
    def cov_type(self) -> str:
        return str(getattr(self.results, "cov_type", "nonrobust"))

    @property
    def robust(self) -> bool:
        plain = "nonrobust", "naive", "fixed scale", "fixed_scale", "eim", "oim"
        return self.cov_type.lower() not in plain

    @property
    def df_resid(self) -> float | None:
        if not getattr(self.results, "use_t", False):
            return None
        return float(getattr(self.results, "df_resid_inference", None) or self.results.df_resid)

    def reported(self) -> Reported | None:
        if self.extended:
            return None
        try:
            covariance = np.asarray(self.results.cov_params(), float)
        except ValueError:  # statsmodels could not invert its Hessian
            return None
        sound = np.isfinite(covariance).all() and (covariance.diagonal() >= 0).all()
        return Reported(self.params, np.atleast_2d(covariance)) if sound else None

    def check(self) -> None:
        """Refuse results that are not the plain maximum of a likelihood that can be evaluated."""
        results, model = self.results, self.model
        if any(hasattr(results, mark) for mark in ("trimmed", "nnz_params", "regularized")) or (
            "Regularized" in type(results).__name__
            or hasattr(model, "penal")
            or type(results).__name__.endswith("GEEResults")
            and not hasattr(results, "converged")
        ):
            raise ValueError(
                "This fit is regularised, so its estimates do not maximise the likelihood that the "
                "tests use. Use model.fit(), or ps.fit_penalized for a quadratic or Firth penalty."
            )
        if (
            getattr(results, "constraints", None) is not None
            or getattr(results, "k_constr", None)
            or getattr(model, "constraint", None) is not None
        ):
            raise ValueError(
                "This fit is constrained. Fit without constraints and test them with "
                "hypothesis_test, or write them into the design with an offset."
            )
        if model.endog is None:
            raise ValueError(
                "The fit's data were deleted by remove_data(), and the intervals need them to "
                "refit the model. Fit it again, and call remove_data() afterwards."
            )
