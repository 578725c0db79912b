"""Zero-inflated Poisson, negative binomial and generalised Poisson models."""

from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from ..data.frames import as_floats, as_frame, design_of, matched
from ..engine.functions import Closed
from ..engine.solvers.explicit import ExplicitProblem
from ..inference.analysis import Analysis
from ..inference.fitted import Structure
from ..inference.predictions import Predictions, Request
from ..inference.variances import HasScoreVariance
from ..likelihoods.curves import Distribution, Logistic, Normal
from ..likelihoods.negative_binomial import Poisson
from ..likelihoods.zero_inflated import ZeroInflatedLikelihood
from ..numerics.linalg import Array, dot, norm
from .base import Adapter
from .fitted import Fitted
from .generic import GenericAdapter
from .negative_binomial import CountAdapter, negative_binomial
from .new_rows import NewRows, new_rows

_WEAK = 1.0  # unit steps: over a standard error this long, the curvature changes severalfold


class Inflated(Adapter):
    """The inflation's coefficients come first, then the count's."""

    information = "observed"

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

    def predictions(self, request: Request) -> Predictions:
        """The log mean is x'beta plus the log of the chance of no inflation."""
        kinds, takes = (
            ("mean", "mean-main", "prob-main", "linear"),
            ("offset", "exposure", "exog_infl"),
        )
        kind, new = request.kind(*kinds, takes=takes), new_rows(self.fitted, request)
        basis, first, curve = self.parameters.basis, self.designs()[0].shape[1], self.curve
        count = np.pad(new.exog, ((0, 0), (first, len(basis) - first - new.exog.shape[1])))
        if kind in ("mean-main", "linear"):
            return Predictions(
                new.index, count, new.offset, np.asarray if kind == "linear" else np.exp
            )
        inflation = np.pad(self._inflation(request, new), ((0, 0), (0, len(basis) - first)))
        if kind == "prob-main":
            return Predictions(new.index, -inflation, 0 * new.offset, curve.mean)
        standard, zero = count @ basis, inflation @ basis

        def log_means(which: Array, params: Array) -> tuple[Array, Array]:
            _, spared, _, hazard, _ = curve.hazards(dot(zero[which], params))
            slopes = standard[which] - hazard[:, None] * zero[which]
            return dot(standard[which], params) + spared, slopes

        return Predictions(new.index, count + inflation, new.offset, np.exp, Closed(log_means))


class GenericInflatedAdapter(Inflated, GenericAdapter):
    pass


class ZeroInflatedAdapter(Inflated, CountAdapter):
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        if fitted.extended:
            raise ValueError(
                "This model cannot take exog_extra. Fit the larger one, and use anova."
            )
        model, law = fitted.model, cast(Any, Poisson())
        self.power = getattr(model.model_main, "parameterization", 0)
        if self.power:
            law = negative_binomial(np.asarray(model.endog, float), self.power, fitted.params[-1])
        rows, widths, guess = self._read(self.designs(), law)
        likelihood = partial(ZeroInflatedLikelihood, rows, widths, law, self.curve)
        self.problem = first = ExplicitProblem(likelihood(expected=False), guess)
        # Away from an interior maximum the observed information need not even be positive.
        if first.suspect[0] or self.power and not first.full.params[0, -1]:
            self.problem, self.information = (
                ExplicitProblem(likelihood(expected=True), guess),
                "expected",
            )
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
