"""What every kind of statsmodels results has in common, read without changing anything."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..analysis import Description, Reported, as_labelled
from ..engine.linalg import Array


def owner(thing: Any, attribute: str) -> type | None:
    """The class that defines an attribute; a subclass that redefines it is another model."""
    return next((kind for kind in type(thing).__mro__ if attribute in vars(kind)), None)


def vector(model: Any, name: str) -> Array | None:
    """An optional value for each row, which may be absent, None or a Series."""
    values = getattr(model, name, None)
    if values is None:
        return None
    return np.broadcast_to(np.asarray(values, float).squeeze(), len(model.endog))


def total_offset(model: Any) -> Array | None:
    """The offset plus the exposure, which statsmodels has already logged."""
    parts = [part for name in ("offset", "exposure") if (part := vector(model, name)) is not None]
    return np.sum(parts, axis=0) if parts else None


@dataclass(frozen=True)
class Fitted:
    given: Any  # as the user passed them, perhaps wrapped

    @property
    def results(self) -> Any:
        return vars(self.given).get("_results", self.given)

    @property
    def model(self) -> Any:
        return self.results.model

    @cached_property
    def params(self) -> Array:
        return np.array(self.results.params, float).ravel(order="F")

    @cached_property
    def exog(self) -> Array:
        if self.model.exog is None:
            return np.empty((len(self.model.endog), 0))
        exog = np.asarray(self.model.exog, float)
        if not np.isfinite(exog.sum()):
            raise ValueError("The covariates have missing or infinite values: use missing='drop'.")
        return exog.reshape(len(exog), -1)

    @cached_property
    def names(self) -> list[str]:
        names = [str(name) for name in self.model.data.param_names or []]
        return names[: len(self.params)] + [f"par{i}" for i in range(len(self.params) - len(names))]

    @property
    def cov_type(self) -> str:
        if getattr(self.model, "groups", None) is not None and hasattr(self.model, "surv"):
            return "cluster"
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
        try:
            covariance = np.asarray(self.results.cov_params(), float)
        except ValueError:  # statsmodels could not invert its Hessian
            return None
        sound = np.isfinite(covariance).all() and (covariance.diagonal() >= 0).all()
        return Reported(self.params, np.atleast_2d(covariance)) if sound else None

    def package(self, values: Array, labels: list[Any], whole: bool) -> Any:
        """Pass limits through the wrapping that the results' own conf_int gets."""
        wrapped = self.given is not self.results
        how = self.given._wrap_methods.get("conf_int") if wrapped else None
        if whole:
            if np.ndim(self.results.params) == 2:
                values = values.reshape(-1, len(self.results.params), 2)
            return self.model.data.wrap_output(values, how) if how else values
        if not how or not isinstance(self.given.params, pd.Series | pd.DataFrame):
            return values
        frame = as_labelled(values, labels, whole)
        return frame if how == "columns" else frame.set_axis(["lower", "upper"], axis=1)

    def describe(self, facts: dict[str, str], notes: list[str]) -> Description:
        response = self.model.data.ynames
        response = ", ".join(map(str, response)) if isinstance(response, list) else str(response)
        head = {"Response": response, "Observations": str(len(self.model.endog))}
        return Description(f"{type(self.model).__name__} results", head | facts, notes)

    def check(self) -> None:
        """Refuse results that are not the plain maximum of a likelihood that can be evaluated."""
        results, model = self.results, self.model
        if any(hasattr(results, mark) for mark in ("trimmed", "nnz_params", "regularized")) or (
            "Regularized" in type(results).__name__ or hasattr(model, "penal")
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
