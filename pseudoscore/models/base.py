"""What the package's models share: their constructors and the statsmodels model interface."""

import copy
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
import patsy
from statsmodels.base.model import LikelihoodModel

from ..data.arguments import check_count
from ..data.arrays import read_arrays
from ..data.formula import read_formula
from ..data.frames import as_floats, design_of
from ..data.records import read_records
from ..data.sample import Covariates, Layout, Sample
from ..data.subjects import ADDED
from ..engine.problem import Problem
from ..exceptions import listing
from ..inference.predictions import Predictions
from ..numerics.linalg import Array
from .categorical_results import CategoricalResults, FittedCounts
from .fitted import CategoricalFit


class CategoricalModel(LikelihoodModel, ABC):
    """A model that the engine fits. Subclasses set `_problem` and `_basis`, then `_name`."""

    _problem: Problem
    _basis: Array  # the user's parameters are _basis @ the problem's
    _terms: dict[str, list[str]]
    _title: ClassVar[str]
    _fitted: ClassVar[type[CategoricalFit]]  # how inference sees it
    _constant = 0.0  # what the problem's log-likelihood leaves out of the reported one
    nobs: float

    def _name(self, response: str, params: list[str]) -> None:
        if repeated := sorted({name for name in params if params.count(name) > 1}):
            raise ValueError(f"Several parameters would be named {listing(repeated)}. Rename them.")
        self.data.ynames, self.data.xnames = response, params

    def _derivatives(self, params: Array) -> tuple[float, Array, Array]:
        """Log-likelihood, gradient and Hessian, in the problem's coordinates."""
        loglike, gradient, information = self._problem.likelihood.derivatives(
            np.zeros(1, int), params[None]
        )
        return (
            float(np.nan_to_num(loglike[0], nan=-np.inf, neginf=-np.inf)),
            gradient[0],
            -information[0],
        )

    def _cells(self) -> FittedCounts:
        """The fit's observed and expected counts, unless its results have their own."""
        raise NotImplementedError

    @abstractmethod
    def _notes(self) -> list[str]:
        """The equation and whatever else a reader of the summary needs."""

    def _extended(self, exog_extra: Any) -> Self:
        raise ValueError(
            "This model cannot take exog_extra. Add the columns to its exog, and test them."
        )

    def _checked(self, params: Any) -> Array:
        values = as_floats(params, "params")
        if values.shape != (len(self._basis),) or not np.isfinite(values).all():
            raise ValueError(
                f"params must be a finite value for each of {listing(self.exog_names)}."
            )
        return values

    def _evaluate(self, params: Any) -> tuple[float, Array, Array]:
        inverse = np.linalg.inv(self._basis)
        with np.errstate(all="ignore"):
            loglike, gradient, hessian = self._derivatives(inverse @ self._checked(params))
            return loglike + self._constant, gradient @ inverse, inverse.T @ hessian @ inverse

    def loglike(self, params: Any) -> float:
        """The log-likelihood, without the multinomial coefficient; -inf outside the model."""
        return self._evaluate(params)[0]

    def score(self, params: Any) -> Array:
        """The gradient of `loglike`."""
        return self._evaluate(params)[1]

    def hessian(self, params: Any) -> Array:
        """The matrix of second derivatives of `loglike`."""
        return self._evaluate(params)[2]

    def fit(
        self,
        start_params: Any = None,
        *,
        maxiter: int | None = None,
        cov_type: str = "nonrobust",
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
        disp: bool = False,
    ) -> CategoricalResults:
        """Fit by maximum likelihood.

        Parameters
        ----------
        cov_type : {"nonrobust", "HC0", "cluster"}
            With a sandwich covariance, ``"score"`` is the generalised score test.
        cov_kwds : dict, optional
            For ``"cluster"``: ``groups``, a column's name or a label for each row, and
            ``use_correction`` (True by default) for statsmodels' small-sample factor.
        use_t : bool, optional
            With clusters, refer tests to t and F on one fewer degrees of freedom than clusters.
        start_params, maxiter, disp
            Accepted as in statsmodels. The fit chooses its own starts, runs until it has
            converged, and prints nothing, so they change no result.
        """
        if start_params is not None:
            self._checked(start_params)
        if maxiter is not None:
            check_count(maxiter, "maxiter", 1)
        return self._results(cov_type, cov_kwds or {}, bool(use_t))

    def _results(self, *arguments: Any) -> CategoricalResults:
        return CategoricalResults(self, *arguments)

    def conf_int(self, alpha: float = 0.05, **options: Any) -> pd.DataFrame:
        """Fit the model and call `conf_int` on the results."""
        return self.fit().conf_int(alpha, **options)


class SampleModel(CategoricalModel):
    """A regression on rows of data."""

    _layout: ClassVar[Layout]
    _predictions: tuple[str, ...]  # what `predict` gives, the default first
    _sample: Sample

    @abstractmethod
    def _build(self, sample: Sample) -> list[str]:
        """Set up the problem and the basis, and return the parameters' names."""

    def _rows(self, exog: Any) -> tuple[Array, pd.Index]:
        """The design and labels of new data, or of the fitted data."""
        sample, names = self._sample, self._sample.covariates.names
        if exog is None:
            return sample.covariates.matrix[sample.shown], pd.Index(sample.shown_labels)
        if sample.covariates.formula is not None:
            return sample.covariates.formula.design(exog)
        return design_of(exog, names)

    def _extended(self, exog_extra: Any) -> Self:
        sample, old = self._sample, self._sample.covariates
        if sample.source is None:
            raise ValueError("A table has no rows to add exog_extra to. Use from_formula.")
        matrix, names = sample.source.added_columns(exog_extra, ADDED)
        covariates = Covariates(np.c_[old.matrix, matrix], old.names + names, old.terms)
        other = copy.copy(self)
        other.data, other._sample = copy.copy(self.data), replace(sample, covariates=covariates)
        other._name(sample.name, other._build(other._sample))
        return other

    def _kind(self, which: str | None) -> str:
        if which is not None and which not in self._predictions:
            raise ValueError(f"which must be one of {listing(self._predictions)}, not {which!r}.")
        return which or self._predictions[0]


class OrdinalModel(SampleModel):
    """A model of ordered responses, read from arrays, a formula or a table."""

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        groups: Any = None,
        time: Any = None,
        freq_weights: Any = None,
        levels: Any = None,
        missing: str = "drop",
    ) -> None:
        sample = endog
        if not isinstance(endog, Sample):
            extra = {"groups": groups, "time": time, "freq_weights": freq_weights}
            records = read_arrays(endog, exog, self._layout, extra)
            sample = read_records(records, self._layout, levels, missing)
        self._sample = sample
        self._terms, self.nobs = sample.covariates.terms, float(sample.weights.sum())
        self.levels = sample.levels[0] if self._layout.matched else sample.levels
        names = self._build(sample)
        super().__init__(sample.response, sample.covariates.matrix, hasconst=False)
        self._name(sample.name, names)

    @abstractmethod
    def _predict(self, params: Array, exog: Array, index: pd.Index, which: str) -> Any:
        """Predictions for rows of the design."""

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        groups: Any = None,
        time: Any = None,
        freq_weights: Any = None,
        levels: Any = None,
        missing: str = "drop",
        subset: Any = None,
        eval_env: int = 0,
        **options: Any,
    ) -> Self:
        """Create the model from a patsy formula and a frame.

        Parameters
        ----------
        formula : str
            Wide, as in ``"before + after ~ occasion * arm"``, where ``occasion`` is a factor made
            of the left-hand names; or long, as in ``"y ~ visit * arm"``.
        data : DataFrame
            From pandas or Polars, or a dict of columns.
        groups, time : str or array_like, optional
            For long data, each row's subject and occasion.
        freq_weights : str or array_like, optional
            How many subjects each row stands for.
        levels : list, optional
            The categories, lowest first.
        missing : {"drop", "raise"}
            Whether missing values are dropped, with a warning, or are an error.
        subset : array_like, optional
            True for each row to use, or the labels of those rows.
        eval_env : int
            How many calls above this one to look for the formula's functions.
        **options
            Further arguments of the class, such as ``scores`` or ``association``.
        """
        environment = patsy.EvalEnvironment.capture(eval_env, reference=1)
        extra = {"groups": groups, "time": time, "freq_weights": freq_weights}
        kind = cls._chosen(options)
        records = read_formula(formula, data, environment, kind._layout, extra, subset)
        model = kind._from_sample(
            read_records(records, kind._layout, levels, missing), environment, options
        )
        model.formula = formula
        return model

    @classmethod
    def _chosen(cls, options: dict[str, Any]) -> type[Self]:
        """The class that fits the model with these options."""
        return cls

    @classmethod
    def _from_sample(
        cls, sample: Sample, environment: patsy.EvalEnvironment, options: dict[str, Any]
    ) -> Self:
        return cls(sample, **options)

    @abstractmethod
    def _means(self, exog: Array, index: pd.Index, which: str | None) -> Predictions:
        """What `conf_pred` reports for rows of the design."""

    def predict(self, params: Any, exog: Any = None, *, which: str | None = None) -> Any:
        """Predictions at these parameters; see the results' `predict`."""
        return self._predict(self._checked(params), *self._rows(exog), self._kind(which))
