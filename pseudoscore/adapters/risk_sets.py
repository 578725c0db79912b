"""PHReg and ConditionalLogit, which compare subjects within strata."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..data.grouping import Grouping
from ..data.subjects import Subjects
from ..engine.problem import Problem
from ..engine.solvers.explicit import ExplicitProblem
from ..inference.fitted import HasSubjects, Structure
from ..inference.sandwich import ReportedOnly, Sandwich
from ..inference.simulation.replicates import Replicates
from ..inference.simulation.risk_sets import matched_replicates, survival_replicates
from ..inference.variances import ModelBased, Variance
from ..likelihoods.cox import PartialLikelihood, Survival
from ..likelihoods.matched import MatchedLikelihood, padded_sets
from ..likelihoods.scaling import find_scaling
from ..numerics.factors import inverse_factor
from ..numerics.linalg import Array, quiet
from .base import Adapter
from .fitted import Fitted, vector

_NAIVE = 1e-3  # a relative difference in the variances that rounding and early stopping explain


def _within(exog: Array, stratum: Array) -> Array:
    """Less each stratum's mean, with an exact 0 in a column that is constant within them all."""
    exog = exog - exog[np.unique(stratum, return_index=True)[1]][stratum]
    return exog - pd.DataFrame(exog).groupby(stratum).transform("mean").to_numpy()


class RiskSetAdapter(Adapter):
    information = "observed"

    def _standardise(self, exog: Array, stratum: Array) -> tuple[Array, Array]:
        """Set the parameters; give the standard covariates, and the fit's own estimates."""
        self.design = _within(exog, stratum)
        scaling = find_scaling(self.design)
        if not scaling.transform.size:
            raise ValueError(
                "No covariate varies within a stratum, so none has an effect to estimate."
            )
        self.parameters = self._parameters(scaling.transform, aliases=scaling.aliases)
        return self.design @ scaling.transform, scaling.inverse @ self.fitted.params

    def refusal(self, need: type) -> str | None:
        return "Its log-likelihood is not a sum over rows." if need is HasSubjects else None


class CoxAdapter(RiskSetAdapter):
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        model, ones = fitted.model, np.ones(len(fitted.model.endog))
        stratum = pd.factorize(ones if model.strata is None else np.asarray(model.strata))[0]
        exog, guess = self._standardise(fitted.exog, stratum)
        offset, entry, status = (
            default * ones if (given := vector(model, name)) is None else given
            for name, default in (("offset", 0.0), ("entry", -np.inf), ("status", 1.0))
        )
        if not status.any():
            raise ValueError(
                "There are no events, so the data say nothing of any effect. Check status."
            )
        time, efron = np.asarray(model.endog, float), model.ties == "efron"
        self.data = Survival(exog, offset, entry, time, 1.0 * (status == 1), stratum, ones, efron)
        self.problem = ExplicitProblem(PartialLikelihood(self.data), guess)
        self.facts = {"Events": f"{status.sum():g}", "Ties": model.ties.title()}

    @quiet
    def variance(self) -> Variance:
        """Each fit overwrites the model's groups, so the covariance must tell if it had any."""
        problem, reported, fitted = self.problem, self.reported(), self.fitted
        groups = getattr(fitted.results, "groups", fitted.model.groups)
        if (
            reported is not None
            and np.isfinite(fitted.params).all()
            and not problem.suspect[0]
            and not hasattr(fitted.results, "groups")
        ):
            loading = (
                self.parameters.basis
                @ inverse_factor(problem.start_at(np.zeros(1, int), problem.guess).information)[0]
            )
            if np.allclose((loading**2).sum(1), reported.covariance.diagonal(), _NAIVE, 0):
                return ModelBased(problem)
            if groups is None:
                return ReportedOnly(problem, None, "cluster")
        if groups is None:
            return ModelBased(problem)
        return Sandwich(problem, self.subjects().clustered(np.ravel(groups)), name="cluster")

    def structure(self) -> Structure:
        data = self.data
        shared = {"status": data.status, "entry times": data.entry, "strata": data.stratum}
        return self._structure("PHReg", [self.design], ties=data.efron, **shared)

    def simulate(self, rng: np.random.Generator, reps: int) -> Iterator[Replicates]:
        return survival_replicates(self.problem, rng, reps)


class MatchedAdapter(RiskSetAdapter):
    def __init__(self, fitted: Fitted) -> None:
        """statsmodels has dropped the sets with no cases or no controls, which say nothing."""
        super().__init__(fitted)
        model, sizes = fitted.model, [len(cases) for cases in fitted.model._endog_grp]
        fitted.refuse_added_columns()
        if not sizes:
            raise ValueError("No set has both a case and a control. Check groups.")
        self.number = np.repeat(np.arange(len(sizes)), sizes)
        cases = np.concatenate(model._endog_grp)
        exog, guess = self._standardise(np.concatenate(model._exog_grp), self.number)
        offset = np.concatenate(getattr(model, "_offset_grp", [0.0 * cases]))
        sets = padded_sets(exog, offset, cases, self.number)
        self.problem = ExplicitProblem(MatchedLikelihood(sets, np.ones((1, len(sizes)))), guess)
        self.facts = {"Matched sets": str(len(sizes))}

    def resampled(self) -> tuple[Problem, Grouping]:
        return self.problem, Subjects.of_observations(np.ones(self.number[-1] + 1)).independent()

    def structure(self) -> Structure:
        return self._structure("ConditionalLogit", [self.design], groups=self.number)

    def simulate(self, rng: np.random.Generator, reps: int) -> Iterator[Replicates]:
        return matched_replicates(self.problem, rng, reps)
