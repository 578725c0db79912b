"""Binomial and Poisson regressions with a random intercept."""

from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
import patsy
from scipy import special
from scipy.linalg import block_diag

from ..data.counts import COUNT_LAYOUT, read_count_arrays, read_count_records
from ..data.design import standardise
from ..data.formula import read_formula
from ..data.offsets import new_offset
from ..data.records import Records
from ..data.sample import Sample
from ..engine.functions import Indexed
from ..engine.solvers.mixed import MixedProblem
from ..inference.fitted import Maximised, Structure
from ..inference.predictions import Predictions, Request
from ..likelihoods.curves import IDENTITY, Gumbel, Logistic, Normal
from ..likelihoods.families import Family, LogPoisson, binomial
from ..likelihoods.mixed.averages import averaged_log_mean, averaged_log_odds
from ..likelihoods.mixed.clusters import merge_clusters
from ..likelihoods.mixed.glm import MixedGLMLikelihood
from ..numerics.linalg import Array, quiet
from .base import SampleModel
from .categorical_results import CategoricalResults
from .mixed import RandomInterceptFit, check_clusters
from .random_glm_results import MixedGLMResults

_CURVES = {"Logit": Logistic(), "Probit": Normal(), "CLogLog": Gumbel(mirrored=False)}


def _family_of(family: Any) -> tuple[Family, str]:
    from statsmodels.genmod import families  # which the other models never need

    link = getattr(family, "link", None)
    name = next((x for x in (*_CURVES, "Log") if type(link).__name__.lower() == x.lower()), None)
    if type(family) is families.Poisson and name == "Log":
        return LogPoisson(), "Poisson, Log link"
    if type(family) is families.Binomial and name in _CURVES:
        return binomial(_CURVES[name]), f"Binomial, {name} link"
    given = (
        repr(family)
        if link is None
        else f"{type(family).__name__} with the {type(link).__name__} link"
    )
    raise ValueError(
        f"The family {given} is not supported. Use sm.families.Binomial(), with the logit, "
        f"probit or cloglog link, or sm.families.Poisson(), with the log link."
    )


class MixedGLMFit(RandomInterceptFit):
    def _offset(self, request: Request, index: pd.Index) -> Array:
        return new_offset(self.model._offsets, vars(request), index, request.newdata is None)

    def predictions(self, request: Request) -> Predictions:
        request.kind(*self.model._predictions)
        exog, index = self.model._rows(request.newdata)
        return self.model._means(exog, self._offset(request, index), index, request.which)

    def means(self, design: Array, offset: Array) -> Predictions:
        return self.model._means(design, offset, pd.RangeIndex(len(design)), "mean")

    def structure(self) -> Structure:
        return replace(super().structure(), kind=f"random intercept, {self.model._family_name}")

    def maximised(self) -> Maximised:
        loglike, llf = float(self.problem.full.loglike[0]), self.results.llf
        surprisal = -2 * (loglike if self.problem.likelihood.family.highest == 1 else llf)
        return Maximised(
            self.problem.likelihood.nobs, llf, self.problem.size, -2 * loglike, surprisal
        )

    def _facts(self) -> dict[str, str]:
        groups = len(self.model._sample.weights)
        return {
            "Family": self.model._family_name,
            "Observations": f"{self.model.nobs:g}",
            "Groups": str(groups),
        }

    def _fit_statistics(self) -> dict[str, str]:
        return {}


class RandomInterceptGLM(SampleModel):
    """g(E y) = x'beta + u, with an intercept u that is normal (0, sigma^2) in each cluster.

    The parameters are beta, in the sign of a GLM, then ``sigma``. ``predict`` and `conf_pred` take
    ``which="mean"``, averaged over u, and ``"conditional"`` or ``"linear"``, at u = 0.

    Parameters
    ----------
    endog : array_like
        Counts; or for a binomial, 0 and 1, or two columns of successes and failures.
    exog : array_like, optional
        The design, with its constant. By default, a constant alone.
    groups, family, offset, exposure, missing
        As in `from_formula`, but never a column's name.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> import pseudoscore as ps
    >>> wine = ps.datasets.wine().assign(bitter=lambda data: 1 * (data.rating > 2))
    >>> model = ps.RandomInterceptGLM.from_formula(
    ...     "bitter ~ temp", wine, groups="judge", family=sm.families.Binomial()
    ... )
    >>> model.conf_int(method="profile").round(2)
                     0     1
    Intercept    -1.31  0.49
    temp[T.warm]  0.98  3.43
    sigma         0.00  1.77
    """

    _problem: MixedProblem
    _fitted, _layout = MixedGLMFit, COUNT_LAYOUT
    _title = "Generalised linear model with a random intercept"

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        groups: Any = None,
        family: Any,
        offset: Any = None,
        exposure: Any = None,
        missing: str = "drop",
    ) -> None:
        self.family, (self._family, self._family_name) = family, _family_of(family)
        records, trials = endog, self._family.highest == 1
        if not isinstance(endog, Records):
            records = read_count_arrays(
                endog, exog, groups, {"offset": offset, "exposure": exposure}
            )
        self._sample, self._offsets = sample, _ = read_count_records(records, trials, missing)
        self._terms, self.nobs = sample.covariates.terms, float(len(sample.response))
        self._predictions = "mean", "conditional", "linear", *["prob"] * trials
        names = self._build(sample)
        super().__init__(
            sample.response / sample.row_weights, sample.covariates.matrix, hasconst=False
        )
        self._name(sample.name, names)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        groups: Any = None,
        family: Any,
        offset: Any = None,
        exposure: Any = None,
        missing: str = "drop",
        subset: Any = None,
        eval_env: int = 0,
    ) -> Self:
        """Create the model from a patsy formula and a frame.

        Parameters
        ----------
        formula : str
            Such as ``"y ~ arm * week"``, or ``"successes + failures ~ arm"``.
        data : DataFrame
            From pandas or Polars, or a dict of columns.
        groups : str or array_like
            Each row's cluster. The formula may name it instead, as ``(1 | id)``.
        family : statsmodels family
            ``Binomial`` with the logit, probit or cloglog link, or ``Poisson``.
        offset, exposure : str or array_like, optional
            Added to the predictor; an exposure's log is.
        missing, subset, eval_env
            As for the ordinal models.
        """
        environment = patsy.EvalEnvironment.capture(eval_env, reference=1)
        extra = {"groups": groups, "offset": offset, "exposure": exposure}
        records = read_formula(formula, data, environment, cls._layout, extra, subset)
        model = cls(records, family=family, missing=missing)
        model.formula = formula
        return model

    def _build(self, sample: Sample) -> list[str]:
        check_clusters(sample, "GLM", least=2 if self._family.highest == 1 else 1)
        events, trials, covariates = sample.response, sample.row_weights, sample.covariates
        transform = standardise(covariates.matrix, covariates.names, centre=False)[1]
        rows, side = np.tile(np.arange(len(events)), 2), np.arange(2).repeat(len(events))
        matrix = np.c_[covariates.matrix, sample.offset][rows]
        counts = np.r_[events, trials - events]
        groups, self._places = merge_clusters(
            sample.subject[rows], matrix, side, counts, sample.weights
        )
        self._basis = block_diag(transform, 1.0)
        groups = [replace(group, exog=group.exog @ self._basis) for group in groups]
        self._problem = MixedProblem(MixedGLMLikelihood(groups, self._family))
        if self._family.highest == 1:
            self._constant = -(
                special.betaln(events + 1, trials - events + 1) + np.log1p(trials)
            ).sum()
        else:  # the likelihood is measured from that of each merged row's own mean
            self._constant = -special.gammaln(events + 1).sum()
            for group in groups:
                total = group.counts[..., 0]
                self._constant += group.weights @ (
                    special.xlogy(total, total / group.counts.sum(-1)) - total
                ).sum(1)
        return [*covariates.names, "sigma"]

    def _means(self, exog: Array, offset: Array, index: pd.Index, which: str | None) -> Predictions:
        matrix, curve = np.c_[exog, np.zeros(len(exog))], self._family.curve
        if which not in ("mean", "prob"):
            return Predictions(
                index, matrix, offset, IDENTITY if which == "linear" else curve, note="at u = 0"
            )
        sigma = 0 * matrix + np.eye(matrix.shape[1])[-1]
        link = partial(averaged_log_odds, curve) if self._family.highest == 1 else averaged_log_mean
        functions = Indexed(
            np.array([matrix @ self._basis, sigma]), link, np.array([offset, 0 * offset])
        )
        outer = Logistic() if self._family.highest == 1 else curve
        return Predictions(index, matrix + sigma, 0 * offset, outer, functions, offset)

    @quiet
    def predict(
        self,
        params: Any,
        exog: Any = None,
        *,
        which: str | None = None,
        offset: Any = None,
        exposure: Any = None,
    ) -> pd.Series:
        """Predictions at these parameters; see the results' `predict`."""
        params, (design, index) = self._checked(params), self._rows(exog)
        total = new_offset(
            self._offsets, {"offset": offset, "exposure": exposure}, index, exog is None
        )
        means = self._means(design, total, index, self._kind(which))
        linear = design @ params[:-1] + total
        if means.functions is not None:
            linear = means.functions.link(linear, np.array([linear, 0 * linear + abs(params[-1])]))[
                0
            ]
        return pd.Series(means.curve.mean(linear), index)

    def _results(self, *arguments: Any) -> CategoricalResults:
        return MixedGLMResults(self, *arguments)

    def _notes(self) -> list[str]:
        return [
            "Model: g(E y) = x'beta + u, u ~ N(0, sigma^2). Coefficients compare rows of one "
            "cluster."
        ]
