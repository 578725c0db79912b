"""The marginal cumulative logit model with a model for the association."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
import patsy
from scipy.linalg import block_diag

from ..data.design import centred, cumulative_basis, standardise
from ..data.formula import subject_design
from ..data.sample import Covariates, Layout, Sample
from ..data.subjects import Subjects
from ..engine.capabilities import HasMeans
from ..engine.solvers.explicit import ObservedProblem
from ..engine.solvers.newton import Newton
from ..inference.description import Description
from ..inference.fitted import Simulates, Structure
from ..inference.simulation.chains import chain_replicates
from ..inference.simulation.replicates import Replicates
from ..likelihoods.chain.marginal import Panel
from ..likelihoods.chain.patterns import MAX_STRETCH_PATTERNS, ListedChain
from ..likelihoods.chain.stretches import Stretches
from ..numerics.linalg import quiet
from .base import CategoricalModel
from .categorical_results import FittedCounts
from .cumulative import CumulativeLogitModel
from .fitted import SampleFit
from .marginal import MarginalCumulativeLogit
from .tabulated import Strata, tabulate

_STALL = 1e-10  # near an infinite odds ratio, probabilities are differences of nearly equal numbers
_TABLE = 500_000  # cells, up to which the fitted values of complete data are given as tables


class AssociatedFit(SampleFit):
    def subjects(self) -> Subjects:
        places = self.model._places
        return self._subjects(places, places.max() + 1, 0 * places)

    def simulate(self, rng: np.random.Generator, reps: int) -> Iterator[Replicates]:
        return chain_replicates(self.problem, rng, reps)

    def refusal(self, need: type) -> str | None:
        likelihood = self.problem.likelihood
        if need not in (HasMeans, Simulates) or likelihood.enumerable:
            return None
        return (
            f"It lists the response patterns between two pairs of neighbouring visits, and "
            f"one subject's gaps leave {likelihood.pattern_count:,} of them. The limit is "
            f"{MAX_STRETCH_PATTERNS:,}."
        )

    def structure(self) -> Structure:
        plain, model = super().structure(), self.model
        designs = [
            *plain.designs,
            *[centred(model._association.matrix)] * self.problem.likelihood.lags,
        ]
        data = plain.data | {"occasions": model._sample.occasion}
        return replace(
            plain,
            data=data,
            designs=designs,
            positions=np.arange(len(model.levels) - 1, plain.size),
        )

    def describe(self) -> Description:
        plain, sample = super().describe(), self.model._sample
        total = sample.weights.sum() * len(sample.occasions)
        missed = total - sample.weights[sample.subject].sum()
        facts = plain.facts | {"Missing responses": f"{missed:.10g} of {total:.10g}"}
        assumed = (
            "Missing responses are assumed missing at random: whether a visit is missed may "
            "depend on the covariates and on responses that were seen, but not on those that "
            "were missed."
        )
        information = "expected" if self.problem.likelihood.enumerable else "observed"
        return Description(
            plain.title,
            facts,
            plain.notes + [assumed] * bool(missed > 0),
            f"Score tests use the {information} information.",
        )


class AssociatedCumulativeLogit(MarginalCumulativeLogit):
    """What `MarginalCumulativeLogit` makes when it is given `association`."""

    _problem: Any
    _association: Covariates
    _fitted, _derivatives = AssociatedFit, CategoricalModel._derivatives
    _title = "Marginal cumulative logit model with an association"
    _equation = "logit P(y_t <= j) = alpha_j + x_t'beta"
    _layout = Layout(cut_points=True, complete=False, occasions=(2, np.inf))

    @classmethod
    def _from_sample(
        cls, sample: Sample, environment: patsy.EvalEnvironment, options: dict[str, Any]
    ) -> Self:
        model = cls.__new__(cls)
        model._association = subject_design(options["association"], sample, environment)
        cls.__init__(model, sample, **options)
        return model

    def _build(self, sample: Sample) -> list[str]:
        if not hasattr(self, "_association"):
            self._association = subject_design(
                self.association, sample, patsy.EvalEnvironment([{"np": np}])
            )
        if self.nobs < 2 or np.bincount(sample.subject).max() < 2:
            raise ValueError(
                "The association needs several subjects, and some with two responses. Check "
                "groups= and time=."
            )
        covariates, association, gaps = sample.covariates, self._association, sample.gaps
        mean, transform = standardise(covariates.matrix, covariates.names, centre=True)
        shape = len(sample.weights), len(sample.occasions)
        exog, response = np.zeros((*shape, len(mean))), np.full(shape, -1)
        exog[sample.subject, sample.occasion], response[sample.subject, sample.occasion] = (
            covariates.matrix,
            sample.response,
        )
        if gaps is not None and len(gaps.subject):
            if gaps.matrix.shape[1] != len(mean):
                raise ValueError(
                    "exog_extra has no values at missed visits. Fit the larger model, and use "
                    "anova."
                )
            exog[gaps.subject, gaps.occasion] = gaps.matrix
        scale = standardise(association.matrix, association.names, centre=False)[1]
        panel, self._places = Panel(
            exog, association.matrix, response[None], sample.weights[None]
        ).merged()
        panel = replace(
            panel, exog=(panel.exog - mean) @ transform, association=panel.association @ scale
        )
        likelihood = ListedChain(panel, len(self.levels))
        self._problem = ObservedProblem(likelihood, solver=Newton(stall=_STALL))
        self._basis = block_diag(
            cumulative_basis(len(self._cuts), mean, transform), *[scale] * likelihood.lags
        )
        lags = [f"lag{i + 1}:" for i in range(likelihood.lags)]
        self._terms = covariates.terms | {
            lag + term: [lag + x for x in names]
            for lag in lags
            for term, names in association.terms.items()
        }
        return [
            *self._cuts,
            *covariates.names,
            *(lag + name for lag in lags for name in association.names),
        ]

    @property
    def patterns(self) -> pd.DataFrame:
        """The covariates of each pattern of complete data, in the order of the fitted tables."""
        if (strata := self._tables()) is None:
            raise AttributeError(
                "These data make no tables, so the fitted values have a row for each response."
            )
        return strata.frame(self._sample, by_occasion=True)

    def _tables(self) -> Strata | None:
        """If the data are complete, and the margins' covariates determine the association's."""
        panel, occasions = self._problem.likelihood.panel, len(self._sample.occasions)
        count = len(panel.alike(panel.response[0] < 0)[1])
        if (panel.response < 0).any() or count * len(self.levels) ** occasions > _TABLE:
            return None
        strata = tabulate(self._sample)
        return strata if len(strata.counts) == count else None

    @quiet
    def _cells(self) -> FittedCounts:
        likelihood, params = self._problem.likelihood, self._problem.full.params
        panel, categories, size = likelihood.panel, len(self.levels), likelihood.size
        design, first = panel.alike(panel.response[0] < 0)
        df_resid = (
            sum(categories ** int(seen) - 1 for seen in (panel.response[0, first] >= 0).sum(1))
            - size
        )
        if (strata := self._tables()) is not None:
            subjects = self._places[
                np.unique(strata.cell // strata.counts.shape[1], return_index=True)[1]
            ]
            whole = Stretches(
                (True,) * len(strata.shape), subjects, 0 * subjects, 0 * subjects + 1, 0 * subjects
            )
            fitted = np.moveaxis(
                likelihood.patterns(whole, params)[..., 0, :] * strata.counts.sum(1), -1, 0
            )
            fitted = fitted[0] if len(fitted) == 1 else fitted
            return FittedCounts.of(strata.counts.reshape(fitted.shape), fitted, df_resid, size)
        weights = panel.weights[0]
        ratios = np.log(weights / np.bincount(design, weights)[design]) - likelihood.subject_logs(
            params[0]
        )
        return FittedCounts(
            *self._row_counts(),
            float(weights @ np.expm1(ratios)),
            float(2 * weights @ ratios),
            df_resid,
            size,
        )

    def _notes(self) -> list[str]:
        note = "lag1 is the log global odds ratio of neighbouring occasions"
        more = ", and lag2 that of occasions two apart, given the one between"
        return [
            *CumulativeLogitModel._notes(self),
            note + more * (self._problem.likelihood.lags > 1) + ".",
        ]
