"""MixedLM. Its likelihood is maximised afresh, whichever way the fit was made."""

import itertools
import operator
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.linalg import block_diag

from ..engine.solvers.linear_mixed import LinearMixedProblem
from ..inference.analysis import Analysis
from ..inference.covariates import CovariateRows
from ..inference.fitted import Derived, HasSubjects, Maximised, Resamples, Structure
from ..inference.parameters import Parameters
from ..inference.simulation.replicates import Replicates, batch_length, portions
from ..likelihoods.curves import IDENTITY, Curve
from ..likelihoods.linear_mixed.components import Components
from ..likelihoods.linear_mixed.likelihood import Effects, LinearMixedLikelihood
from ..likelihoods.scaling import find_scaling
from ..numerics.linalg import Array, quiet
from .covariates import Standardises
from .fitted import Fitted
from .specification import terms_of
from .wald_only import wald_only

MAX_COLUMNS = 500  # of random effects in one group, whose cube sets the time of a step
MAX_ENTRIES = 50_000_000  # in all the groups' cross-products of those
_EXACT = 1e-12  # of the responses: smaller residuals are rounding error


class MixedLMAdapter(Standardises):
    discrete, same_estimates, takes = False, False, ()

    @quiet
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        model, results = fitted.model, fitted.results
        _check(fitted)
        self.names = [*(model.data.exog_re_names or [])[: model.k_re], *model.exog_vc.names]
        self.components = components = Components(model.k_re, model.k_vc)
        self.design = np.concatenate(model.exog_li)
        self.response = np.concatenate(model.endog_li) * 1.0
        effects, self.units = _effects(model, components)
        scaling = find_scaling(self.design)
        exog = scaling.apply(self.design).T
        self.unit = float((self.response - exog @ (self.response @ exog) / len(exog)).std())
        if not self.unit > _EXACT * np.abs(self.response).max():
            raise ValueError("The fixed effects fit the responses exactly. Remove terms.")
        likelihood = LinearMixedLikelihood(exog, effects, self.response[None] / self.unit)
        relative = block_diag(np.asarray(results.cov_re), np.diag(results.vcomp)) / results.scale
        guess = likelihood.start()
        if np.isfinite(relative).all() and np.isfinite(fitted.params).all():
            variances = components.coordinates(
                relative * np.outer(self.units, self.units), results.scale / self.unit**2
            )
            guess = np.r_[scaling.inverse @ fitted.params[: model.k_fe] / self.unit, variances]
        self.problem, self.fixed = LinearMixedProblem(likelihood, guess), model.k_fe
        inner = [
            *(f"{x} SD" for x in self.names),
            *(self._pair(*x) for x in components.pairs),
            "Residual SD",
        ]
        names = fitted.names[: self.fixed] + inner
        scales = range(self.fixed, self.fixed + len(inner))
        basis = block_diag(scaling.transform * self.unit, np.eye(len(inner)))
        aliases = np.pad(scaling.aliases, ((0, len(inner)), (0, 0)))
        self.parameters = Parameters(
            names, basis, terms_of(model), aliases=aliases, scales=tuple(scales)
        )
        self.facts = {"Groups": str(model.n_groups), "Fitted by": results.method}
        self.notes = [
            "Profile and score tests, and their estimates, use the maximum likelihood (ML).",
            "Rows named Var or Cov are divided by the residual variance, as in results.params; "
            "estimand='variance_components' gives SDs and correlations.",
        ]

    def _pair(self, i: int, j: int) -> str:
        return f"{self.names[j]} x {self.names[i]} Corr"

    def refusal(self, need: type) -> str | None:
        return (
            "The rows of a mixed model are not independent."
            if need in (HasSubjects, Resamples)
            else None
        )

    def mean_curve(self) -> Curve:
        return IDENTITY

    def derived(self) -> list[Derived]:
        names, fixed, covariance = self.fitted.names, self.fixed, self.components.covariance

        def entry(i: int, j: int, unit: float) -> Callable[[Array], Any]:
            return lambda params: covariance(params[fixed:], i, j) / unit

        return [Derived(names[i], operator.itemgetter(i)) for i in range(fixed)] + [
            Derived(
                name,
                entry(i, j, float(self.units[i] * self.units[j])),
                (0.0 if i == j else -np.inf, np.inf),
            )
            for name, (i, j) in zip(names[fixed:], self.components.entries, strict=True)
        ]

    def named_estimands(self) -> dict[str, Callable[[], list[Derived]]]:
        return {"variance_components": self._variance_components, "icc": self._icc}

    def _variance_components(self) -> list[Derived]:
        fixed, components, unit, positive = self.fixed, self.components, self.unit, (0.0, np.inf)

        def spread(i: int) -> Derived:
            scale = float(unit / self.units[i])
            return Derived(
                f"{self.names[i]} SD",
                lambda x: x[fixed + i] * x[fixed + i] * np.exp(x[-1]) * scale,
                positive,
            )

        def correlation(i: int, j: int) -> Derived:
            return Derived(
                self._pair(i, j), lambda x: components.correlation(x[fixed:], i, j), (-1.0, 1.0)
            )

        return [
            *map(spread, range(components.correlated)),
            *itertools.starmap(correlation, components.pairs),
            *map(spread, range(components.correlated, components.count)),
            Derived("Residual SD", lambda x: np.exp(x[-1]) * unit, positive, np.nan),
        ]

    def _icc(self) -> list[Derived]:
        design, fixed = self.problem.likelihood.effects.design, self.fixed
        if self.components.count > 1 or (np.diff(design.indptr) != 1).any() or np.ptp(design.data):
            raise ValueError(
                "estimand='icc' is for a lone random intercept. Use 'variance_components', or an "
                "expression in the variances."
            )
        return [Derived("icc", lambda x: x[fixed] ** 4 / (1 + x[fixed] ** 4), (0.0, 1.0))]

    def as_reported(self) -> Analysis | None:
        try:
            return wald_only(self.fitted, "")
        except ValueError:
            return None

    def covariate_rows(self, data: Any) -> CovariateRows:
        rows = super().covariate_rows(data)
        if data is not None:
            return rows
        return replace(rows, independent=self.subjects().clustered(self.fitted.model.groups))

    def simulate(self, rng: np.random.Generator, reps: int) -> Iterator[Replicates]:
        problem, likelihood = self.problem, self.problem.likelihood
        for count in portions(reps, batch_length(likelihood.count)):
            drawn = likelihood.with_responses(likelihood.draw(rng, problem.full.params[0], count))
            yield Replicates.of(problem, drawn, np.full(count, 1 / reps))

    def structure(self) -> Structure:
        effects = self.problem.likelihood.effects
        pairs = self.components.pairs
        count = self.components.count
        random = {}
        for i, name in enumerate(self.names):
            column = effects.design @ (np.resize(effects.owner, effects.design.shape[1]) == i)
            places = [i, *(count + k for k, pair in enumerate(pairs) if i in pair)]
            random[name] = column, [self.fixed + place for place in places]
        data = {"responses": self.response, "groups": pd.factorize(self.fitted.model.groups)[0]}
        return Structure(
            "MixedLM",
            data,
            [self.design],
            np.arange(self.fixed),
            len(self.parameters.names),
            random,
        )

    def maximised(self) -> Maximised:
        count = len(self.response)
        llf = self.problem.full.loglike[0] - count * np.log(self.unit * (2 * np.pi) ** 0.5)
        return Maximised(float(count), float(llf), self.problem.size, np.nan, np.inf)


def _check(fitted: Fitted) -> None:
    model = fitted.model
    fitted.refuse_added_columns()
    if any(x is not None for x in (fitted.results.cov_pen, model.fe_pen)):
        raise ValueError("This fit is penalised. Fit it without cov_pen and fe_pen.")
    if getattr(fitted.results, "freepat", None) is not None:
        raise ValueError(
            "This fit holds some parameters at 0, with free=. Use vc_formula for uncorrelated "
            "effects."
        )


def _effects(model: Any, components: Components) -> tuple[Effects, Array]:
    """With each effect's columns divided by its unit, their root mean square; and those units."""
    parts = [[x[:, [i]] for x in model.exog_re_li] for i in range(model.k_re)] + list(
        model.exog_vc.mats
    )
    widths = [max(block.shape[1] for block in blocks) for blocks in parts]
    width, sizes = sum(widths), [len(y) for y in model.endog_li]
    if width > MAX_COLUMNS or width**2 * len(sizes) > MAX_ENTRIES:
        raise ValueError(
            f"A group has {width:,} random effects. The limits are {MAX_COLUMNS:,}, and "
            f"{MAX_ENTRIES:,} for its square times the groups. Use groups= for the factor that "
            f"the others are nested in, or merge levels."
        )
    units, entries, starts = [], [], np.cumsum([0, *sizes])
    for blocks, first in zip(parts, np.cumsum([0, *widths]), strict=False):
        found = []
        for group, block in enumerate(blocks):
            block = block.toarray() if sparse.issparse(block) else np.asarray(block)
            row, column = np.nonzero(block)
            found.append((block[row, column], starts[group] + row, group * width + first + column))
        values, *places = map(np.concatenate, zip(*found, strict=True))
        units.append(np.sqrt(values @ values / starts[-1]) or 1.0)
        entries.append((values / units[-1], *places))
    values, *places = map(np.concatenate, zip(*entries, strict=True))
    design = sparse.csr_array((values, tuple(places)), (starts[-1], width * len(sizes)))
    return Effects(design, np.repeat(np.arange(len(widths)), widths), components), np.array(units)
