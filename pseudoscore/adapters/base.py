"""What the adapters of all statsmodels fits share."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..data.grouping import Grouping
from ..data.subjects import Subjects
from ..engine.problem import Problem
from ..engine.solvers.explicit import ExplicitProblem
from ..inference.analysis import Analysis, Reported
from ..inference.description import Description
from ..inference.fitted import FittedModel, HasSubjects, Maximised, Structure
from ..inference.parameters import Parameters
from ..inference.sandwich import ReportedOnly, Sandwich, cluster_correction
from ..inference.simulation.regressions import row_replicates
from ..inference.simulation.replicates import Replicates
from ..inference.variances import ModelBased, Variance
from ..likelihoods.generic import guarded
from ..numerics.linalg import Array, quiet
from .fitted import Fitted, total_offset
from .specification import terms_of

_HESSIAN_OFF = 0.01  # a relative error in a standard error that would show in a report

_CHANGED = 1e-4  # relative; Newton's method records its objective a step before the last


class Adapter(FittedModel):
    """A subclass reads `fitted` into a problem and its parameters."""

    problem: ExplicitProblem
    facts: dict[str, str] = {}
    notes: list[str] = []
    information = "expected"  # the kind that its score test uses
    same_estimates = True  # whether the fit maximised the likelihood that the problem has
    discrete = True  # whether its likelihood is a probability, not a density

    def __init__(self, fitted: Fitted) -> None:
        self.fitted = fitted

    def _parameters(self, basis: Array, **more: Any) -> Parameters:
        return Parameters(self.fitted.names, basis, terms_of(self.fitted.model), **more)

    def reported(self) -> Reported | None:
        return self.fitted.reported()

    def own_loglike(self, params: Array) -> float:
        """statsmodels' log-likelihood, up to a constant; NaN where it has none to compare."""
        return self.fitted.model.loglike(params)

    def check_equations(self, distance: float) -> None:
        """For a fit with no likelihood, whose estimates are this many standard errors from ours."""

    def data_changed(self) -> bool:
        """Whether the objective that the optimiser recorded is no longer the model's."""
        recorded = (getattr(self.fitted.results, "mle_retvals", None) or {}).get("fopt", np.nan)
        now = -guarded(self.own_loglike, self.fitted.params) / len(self.fitted.model.endog)
        return bool(abs(now - recorded) > _CHANGED * (1 + abs(recorded)))

    def variance(self) -> Variance:
        fitted, problem = self.fitted, self.problem
        kind, df = fitted.cov_type, fitted.df_resid
        if not fitted.robust:
            return ModelBased(problem, df)
        groups = getattr(fitted.results, "cov_kwds", {}).get("groups", [])
        if self.refusal(HasSubjects) is None:
            if kind.upper() in ("HC0", "HC1", "HC2", "HC3"):
                return Sandwich.of(problem, self.subjects().independent(), df, 1.0, kind)
            if kind.lower() in ("cluster", "cluster-crv3", "cluster-jk") and np.size(groups) == len(
                groups
            ):
                grouping = self.subjects().clustered(np.ravel(groups))
                factor = cluster_correction(len(grouping.stratum), len(groups), problem.size)
                return Sandwich.of(problem, grouping, df, factor, kind)
        return ReportedOnly(problem, df, kind)

    @quiet
    def reservation(self, need: type, analysis: Analysis, matrix: Array) -> str | None:
        """Wald's method, which needs only a variance, uses the fit's own."""
        problem, basis = self.problem, self.parameters.basis
        if (
            need is not Variance
            or not analysis.variance.model_based
            or self.information != "observed"
        ):
            return None
        on_bound = problem.likelihood.nonnegative is not None and not problem.full.params[0, -1]
        if (reported := analysis.reported) is None or problem.suspect[0] or on_bound:
            return None
        ours = (basis @ np.linalg.pinv(problem.full.information[0]) @ basis.T).diagonal()
        gaps = np.abs(np.sqrt(reported.covariance.diagonal() / ours) - 1)
        gap = np.nanmax(gaps[self.parameters.estimable(np.eye(len(basis)))], initial=0)
        if gap < _HESSIAN_OFF:
            return None
        return (
            f"These Wald limits use the fit's own standard errors, which are up to {gap:.0%} away "
            "from those of its log-likelihood: the model's Hessian is off. Use method='profile'."
        )

    def subjects(self) -> Subjects:
        return Subjects.of_observations(np.ones(len(self.fitted.model.endog)), self.fitted.source)

    def resampled(self) -> tuple[Problem, Grouping]:
        return self.problem, self.subjects().independent()

    def _structure(self, kind: str, designs: list[Array], **data: Any) -> Structure:
        """For designs whose coefficients come first among the parameters."""
        model = self.fitted.model
        offset = total_offset(model)
        observed = {
            "responses": np.asarray(model.endog),
            "offsets or exposures": 0.0 if offset is None else offset,
            **data,
        }
        positions = np.arange(sum(design.shape[1] for design in designs))
        return Structure(kind, observed, designs, positions, len(self.fitted.params))

    @quiet
    def maximised(self) -> Maximised:
        """The model's own log-likelihood, with what polishing has gained."""
        problem, fitted = self.problem, self.fitted
        gained = (
            problem.full.loglike - problem.start_at(problem.full.dataset, problem.guess).loglike
        )
        llf = float(fitted.results.llf + gained[0])
        deviance, surprisal = (-2 * llf, -2 * llf) if self.discrete else (np.nan, np.inf)
        return Maximised(float(len(fitted.model.endog)), llf, problem.size, deviance, surprisal)

    def describe(self) -> Description:
        model, note = self.fitted.model, f"Score tests use the {self.information} information."
        response = model.data.ynames
        response = ", ".join(map(str, response)) if isinstance(response, list) else str(response)
        count = int(self.fitted.results.nobs) if model.endog is None else len(model.endog)
        facts = {"Response": response, "Observations": str(count)} | self.facts
        return Description(f"{type(model).__name__} results", facts, self.notes, note)

    def labelled_params(self) -> Any:
        return self.fitted.given.params

    def as_conf_int(self, values: Array, labels: list[Any], whole: bool) -> Any:
        """Pass limits through the wrapping that the results' own conf_int gets."""
        given, results = self.fitted.given, self.fitted.results
        how = given._wrap_methods.get("conf_int") if given is not results else None
        if whole:
            if np.ndim(results.params) == 2:
                values = values.reshape(-1, len(results.params), 2)
            return results.model.data.wrap_output(values, how) if how else values
        if not how or not isinstance(given.params, pd.Series | pd.DataFrame):
            return values
        frame = super().as_conf_int(values, labels, whole)
        return frame if how == "columns" else frame.set_axis(["lower", "upper"], axis=1)


class RowAdapter(Adapter):
    """Its likelihood is a `RowLikelihood`."""

    def simulate(self, rng: np.random.Generator, reps: int) -> Iterator[Replicates]:
        return row_replicates(self.problem, rng, reps)
