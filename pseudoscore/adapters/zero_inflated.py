"""Zero-inflated Poisson, negative binomial and generalised Poisson models."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from ..data.frames import as_floats, as_frame, design_of, matched
from ..engine.functions import Indexed
from ..engine.solvers.explicit import ExplicitProblem
from ..inference.analysis import Analysis
from ..inference.covariates import CovariateRows, mentions
from ..inference.fitted import Structure
from ..inference.predictions import Predictions, Request
from ..inference.variances import HasScoreVariance
from ..likelihoods.count_laws import Poisson
from ..likelihoods.curves import IDENTITY, Distribution, Exponential, Logistic, Normal
from ..likelihoods.zero_inflated import ZeroInflatedLikelihood
from ..numerics.linalg import Array, norm
from .covariates import Standardises
from .fitted import Fitted
from .generic import GenericAdapter
from .negative_binomial import CountAdapter, negative_binomial
from .new_rows import NewRows, new_rows

_WEAK = 1.0  # unit steps: over a standard error this long, the curvature changes severalfold


class Inflated(Standardises):
    """The inflation's coefficients come first, then the count's."""

    information = "observed"
    kinds = "mean", "mean-main", "prob-main", "linear"
    takes = "offset", "exposure", "exog_infl"

    def designs(self) -> list[Array]:
        exog = self.fitted.exog
        return [np.asarray(self.fitted.model.exog_infl, float).reshape(len(exog), -1), exog]

    @property
    def curve(self) -> Distribution:
        return Logistic() if self.fitted.model.inflation == "logit" else Normal()

    def _inflation(self, request: Request, new: NewRows) -> Array:
        """The new rows' inflation design. A column is read only if it was fitted as it is."""
        fitted, design = self.fitted, self.designs()[0]
        names = [name.removeprefix("inflate_") for name in fitted.names[: design.shape[1]]]
        if request.exog_infl is not None:
            given = design_of(matched(request.exog_infl, new.index, "exog_infl"), names)[0]
            if len(given) != len(new.exog):
                raise ValueError(
                    f"exog_infl must have a row for each of the {len(new.exog)} new rows."
                )
            return given
        if request.newdata is None:
            return design
        result, source = design[:1].repeat(len(new.exog), 0), fitted.source
        known = pd.DataFrame(
            fitted.exog, columns=fitted.names[len(names) :][: fitted.exog.shape[1]]
        )
        labelled = isinstance(request.newdata, Mapping) or hasattr(request.newdata, "columns")
        frame = as_frame(request.newdata) if labelled else pd.DataFrame()
        for j in np.flatnonzero(np.ptp(design, axis=0)):
            in_frame = source.frame is not None and names[j] in source.frame.columns
            original = (
                source.fitted(names[j], names[j]) if in_frame else known.get(names[j], design[:, j])
            )
            if names[j] not in frame.columns or not np.array_equal(original, design[:, j]):
                raise ValueError(
                    f"newdata lacks the inflation model's covariate {names[j]!r} in the form that "
                    "was fitted. Pass the new rows' inflation design as exog_infl=."
                )
            result[:, j] = as_floats(frame[names[j]], names[j])
        return result

    def _new_rows(self, request: Request) -> NewRows:
        """With the inflation's columns first."""
        new = new_rows(self.fitted, request)
        if request.which in ("mean-main", "linear"):
            return replace(new, exog=np.pad(new.exog, ((0, 0), (self.designs()[0].shape[1], 0))))
        return replace(new, exog=np.c_[self._inflation(request, new), new.exog])

    def _predict(self, rows: NewRows, kind: str) -> Predictions:
        """The log mean is x'beta plus the log of the chance of no inflation."""
        basis, curve = self.parameters.basis, self.curve
        both = np.pad(rows.exog, ((0, 0), (0, len(basis) - rows.exog.shape[1])))
        inflation = both * (np.arange(len(basis)) < self.designs()[0].shape[1])
        if kind in ("mean-main", "linear"):
            mean = IDENTITY if kind == "linear" else Exponential()
            return Predictions(rows.index, both - inflation, rows.offset, mean)
        if kind == "prob-main":
            return Predictions(rows.index, -inflation, 0 * rows.offset, curve)

        def log_means(which: Array, predictors: Array) -> tuple[Array, Array]:
            _, spared, _, hazard, _ = curve.hazards(predictors[1])
            return predictors[0] + spared, np.array([np.ones_like(hazard), -hazard])

        functions = Indexed(np.array([both - inflation, inflation]) @ basis, log_means)
        return Predictions(rows.index, both, rows.offset, Exponential(), functions)

    def covariate_rows(self, data: Any) -> CovariateRows:
        """An inflation column follows the count's column or the variable that it equals."""
        rows, fitted = super().covariate_rows(data), super().covariate_rows(None)
        (inflation, exog), frame = self.designs(), rows.frame.copy(deep=False)
        names = [name.removeprefix("inflate_") for name in self.fitted.names]
        readers: list[Any] = []
        for name, column in zip(names, inflation.T, strict=False):
            twins = np.flatnonzero((exog == column[:, None]).all(0))
            same = [x for x in fitted.frame if np.array_equal(fitted.frame[x], column)]
            if not np.ptp(column):
                readers.append(lambda _, main, value=column[0]: np.full(len(main), value))
            elif len(twins):
                readers.append(lambda _, main, twin=twins[0]: main[:, twin])
            elif (
                not same
                and self.fitted.source.frame is not None
                and any(mentions(name, x) for x in fitted.frame)
            ):
                raise ValueError(
                    f"The inflation's column {name!r} cannot be rebuilt from the formula's "
                    f"variables. Use conf_pred with exog_infl=."
                )
            else:
                name = same[0] if same else f"inflate_{name}" if name in fitted.frame else name
                if not same:
                    frame[name] = column if data is None else np.asarray(rows.column(name))
                readers.append(lambda changed, _, name=name: as_floats(changed[name], name))

        def design(changed: pd.DataFrame) -> Array:
            main = rows.design(changed)
            return np.column_stack([*(read(changed, main) for read in readers), main])

        return replace(rows, frame=frame, design=design)


class GenericInflatedAdapter(Inflated, GenericAdapter):
    pass


class ZeroInflatedAdapter(Inflated, CountAdapter):
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        fitted.refuse_added_columns()
        model, law = fitted.model, cast(Any, Poisson())
        self.power = getattr(model.model_main, "parameterization", 0)
        if self.power:
            law = negative_binomial(np.asarray(model.endog, float), self.power, fitted.params[-1])
        rows, widths, guess = self._read(self.designs(), law)
        likelihood = partial(ZeroInflatedLikelihood, rows, widths, law, self.curve)
        self.problem = first = ExplicitProblem(likelihood(expected=False), guess)
        # Away from an interior maximum the observed information need not even be positive.
        if first.suspect[0] or self.power and not first.full.params[0, -1]:
            self.problem = ExplicitProblem(likelihood(expected=True), guess)
            self.information = "expected"
            self.problem.full = first.full

    def reservation(self, need: type, analysis: Analysis, matrix: Array) -> str | None:
        weak = self.information == "observed" and norm(self.problem.factor[0]).max() > _WEAK
        if need is HasScoreVariance and weak:
            return (
                "These data say little about the inflation or the dispersion. The score test uses "
                "the observed information, which then nearly vanishes at some values and makes "
                "intervals too short: use method='profile'."
            )
        return super().reservation(need, analysis, matrix)

    def structure(self) -> Structure:
        model = self.fitted.model
        return self._structure(
            f"{type(model).__name__}, {model.inflation}", self.designs(), powers=self.power
        )
