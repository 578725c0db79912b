"""GEE and OrdinalGEE."""

import copy
from dataclasses import replace
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import sparse
from statsmodels.genmod import cov_struct

from ..engine.capabilities import HasMeans
from ..engine.solvers.equations import EquationNewton
from ..inference.analysis import Analysis, Reported
from ..inference.fitted import HasSubjects, Structure
from ..inference.sandwich import Sandwich
from ..inference.variances import Null, Variance
from ..likelihoods.gee import EstimatingEquations, Precision
from ..numerics.linalg import Array, dot, quiet, row_codes
from .fitted import Fitted, vector
from .glm import LinearPredictorAdapter, build, problem_for
from .glm_data import Data, data_of

_OTHER_EQUATIONS = 0.2  # standard errors; a converged GEE is nearer than this to its own root

_CLUSTERS_A_ROW = 10  # with fewer in a covariate pattern, the pseudo-score covered under 90%
_INFLATED = 1.15  # times a chi-squared, at which a 95% interval covers 93%
_SINGULAR = 1e-12  # a variance that is rounding error

_MOST_ENTRIES = 20_000_000  # in the correlation matrices of the structures that have no short form


def _precision(fitted: Fitted, cluster: Array, variance: Array) -> Precision:
    model, count = fitted.model, len(cluster)
    structure, sizes = model.cov_struct, np.bincount(cluster)
    kind, order = type(structure), np.argsort(cluster, kind="stable")
    if kind is cov_struct.Independence:
        return Precision.of(sparse.eye_array(count, format="csr"))
    if kind in (cov_struct.Exchangeable, cov_struct.Autoregressive):
        # The structure's own value is overwritten if it is used in another fit.
        rho = float(fitted.results.fit_history["dep_params"][-1])
        if not -1 / (max(sizes.max() - 1, 1) if kind is cov_struct.Exchangeable else 1) < rho < 1:
            raise ValueError(
                f"The working correlation, {rho:.3g}, is impossible. Refit under independence."
            )
        if kind is cov_struct.Exchangeable:
            pooled = sparse.csr_array((np.ones(count), (cluster, np.arange(count))))
            unit = sparse.eye_array(count, format="csr")
            shrink = (1 - rho) / (1 + rho * (sizes - 1))
            root = Precision(
                unit / (1 - rho) ** 0.5, pooled, (1 - shrink**0.5) / sizes / (1 - rho) ** 0.5
            )
            return Precision(unit / (1 - rho), pooled, (1 - shrink) / sizes / (1 - rho), root)
        follows = np.diff(cluster[order]) == 0
        lag = sparse.csr_array(
            (np.full(follows.sum(), rho), (order[1:][follows], order[:-1][follows])), (count, count)
        )
        whiten = sparse.diags_array((1 - lag.sum(1) ** 2) ** -0.5) @ (sparse.eye_array(count) - lag)
        return Precision.of(sparse.csr_array(whiten))
    if structure.model is not model or (sizes**2.0).sum() > _MOST_ENTRIES:
        raise ValueError(
            f"This {kind.__name__} structure has been used in a later fit, or its matrices pass "
            f"the limit of {_MOST_ENTRIES:,} entries. Refit with a new one, or with Exchangeable."
        )
    blocks, structure, means = [], copy.copy(structure), np.asarray(fitted.results.fittedvalues)
    # A later fit of the same model overwrites the structure's own parameters.
    structure.dep_params = next(reversed(fitted.results.fit_history["dep_params"]), None)
    for number, label in enumerate(model.group_labels):
        rows = model.group_indices[label]
        matrix, is_correlation = structure.covariance_matrix(means[rows], number)
        spread = np.ones(len(rows)) if is_correlation else np.sqrt(variance[rows])
        values, vectors = np.linalg.eigh(matrix / spread / spread[:, None])
        if values[0] < -_SINGULAR * values[-1]:
            raise ValueError(
                f"The {kind.__name__} working correlation is not positive definite in the cluster "
                f"{label!r}. Refit with Exchangeable or Independence."
            )
        blocks.append(
            (vectors / np.sqrt(np.where(values > _SINGULAR * values[-1], values, np.inf))).T
        )
    back = np.argsort(np.concatenate([model.group_indices[label] for label in model.group_labels]))
    return Precision.of(sparse.csr_array(sparse.block_diag(blocks))[back][:, back])


def _patterns(fitted: Fitted, data: Data, cluster: Array) -> list[Array]:
    """Clusters with the same covariates. Rows are matched by those, and then by their order."""
    kind = row_codes(fitted.exog if data.offset is None else np.c_[fitted.exog, data.offset])[0]
    order, sizes, patterns = np.lexsort((kind, cluster)), np.bincount(cluster), []
    for size in np.unique(sizes):
        rows = order[(sizes.cumsum() - sizes)[sizes == size, None] + np.arange(size)]
        same = np.unique(kind[rows], axis=0, return_inverse=True)[1].ravel()
        patterns += np.split(rows[np.argsort(same, kind="stable")], np.bincount(same).cumsum()[:-1])
    return patterns


class GEESandwich(Sandwich):
    def pearson_correction(self, null: Null) -> float:
        """The equations' mean shifts are already whitened by the clusters' own covariance."""
        return 1.0


class GEEAdapter(LinearPredictorAdapter):
    _kind: ClassVar[type[EstimatingEquations]] = EstimatingEquations

    @quiet
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        model, results, scale = fitted.model, fitted.results, float(fitted.results.scale)
        weights, ones = vector(model, "weights"), np.ones(len(model.endog))
        if not np.isfinite(fitted.params).all():
            raise ValueError(
                "The GEE fit has failed: its estimates are NaN. Refit under independence."
            )
        if weights is not None and not (weights > 0).all():
            raise ValueError(
                "The GEE has negative or zero weights. Correct them, or drop those rows."
            )
        data = replace(
            data_of(model), weights=ones if weights is None else weights, frequencies=ones
        )
        glm, scaling = build(replace(data, weights=data.weights / scale), fitted.exog)
        self.data, self.cluster = data, pd.factorize(np.asarray(model.groups))[0]
        variances = data.family.variance(np.asarray(results.fittedvalues))
        precision = _precision(fitted, self.cluster, variances)
        self.equations = self._kind(glm, precision, _patterns(fitted, data, self.cluster), scale)
        self.equations.cuts = getattr(model, "ncut", 1)
        self.glm, guess = glm, scaling.inverse @ fitted.params
        self.problem = problem_for(glm, self.equations, guess, EquationNewton())
        self.parameters = self._parameters(scaling.transform, aliases=scaling.aliases)
        self.facts = {"Family": data.title, "Working correlation": type(model.cov_struct).__name__}

    def variance(self) -> Variance:
        grouping, fitted = self.subjects().clustered(self.cluster), self.fitted
        sandwich = GEESandwich.of(self.problem, grouping, None, 1.0, fitted.cov_type)
        sandwich.df = fitted.df_resid
        return sandwich

    def reported(self) -> Reported | None:
        fitted, kinds = self.fitted, {"naive": "cov_naive", "bias_reduced": "cov_robust_bc"}
        covariance = getattr(fitted.results, kinds.get(fitted.cov_type.lower(), "cov_robust"))
        usable = np.isfinite(covariance).all() and not fitted.extended
        return Reported(fitted.params, np.asarray(covariance, float)) if usable else None

    def structure(self) -> Structure:
        shared = self._shared() | {"groups": self.cluster}
        return self._structure(f"{self.data.title}, GEE", [self.fitted.exog], **shared)

    def own_loglike(self, params: Array) -> float:
        return np.nan

    def check_equations(self, distance: float) -> None:
        if self.fitted.results.converged and distance > _OTHER_EQUATIONS:
            raise ValueError(
                "This GEE's estimates do not solve the equations that its family and working "
                "correlation imply. Refit it, with a new Exchangeable or Independence structure."
            )

    @quiet
    def refusal(self, need: type) -> str | None:
        if need is not HasMeans:
            return "" if need is HasSubjects else None
        if (self.data.weights != 1).any():
            return "It is not defined for a weighted GEE."
        thin = [
            len(pattern) for pattern in self.equations.patterns if len(pattern) <= pattern.shape[1]
        ]
        if not thin:
            means = self.problem.fitted[:, 0]
            if all(
                variances.min() > _SINGULAR
                for _, variances in self.equations.whitened(np.zeros(1, int), means, means)
            ):
                return None
            return "A covariate pattern holds too few clusters for a positive definite covariance."
        return (
            "It estimates a covariance matrix in each covariate pattern, which needs more clusters "
            f"than a cluster has rows, and {len(thin)} of {len(self.equations.patterns)} patterns "
            f"hold too few clusters ({sum(thin)} in all), as with a continuous covariate."
        )

    @quiet
    def reservation(self, need: type, analysis: Analysis, matrix: Array) -> str | None:
        """Whether the pseudo-score statistic can be trusted to be near chi-squared."""
        if need is not HasMeans:
            return None
        problem, equations = self.problem, self.equations
        fewest = min(equations.patterns, key=lambda pattern: len(pattern) / pattern.shape[1])
        if len(fewest) < _CLUSTERS_A_ROW * fewest.shape[1]:
            return (
                f"A covariate pattern holds only {len(fewest)} clusters of {fewest.shape[1]} rows, "
                "too few to estimate its covariance matrix well. Pseudo-score intervals are then "
                "too short: use method='score'."
            )
        # The statistic is a multiple of a chi-squared: its value one standard error along the path.
        contrast, dataset = matrix @ self.parameters.basis, np.zeros(len(matrix), int)
        path = contrast @ problem.factor[0] @ problem.factor[0].T
        path *= (analysis.variance.standard_error(dataset, contrast) / dot(path, contrast))[:, None]
        mean, slope, _ = equations.family.curve.slopes(
            equations.rows.predictor(problem.full.params[dataset])
        )
        parts = equations.whitened(dataset, mean, slope * (path @ equations.rows.exog))
        multiple = np.nanmax(
            np.sum([dot(shift, shift / variance) for shift, variance in parts], axis=0), initial=0
        )
        if multiple < _INFLATED:
            return None
        return (
            f"Here the pseudo-score statistic is about {multiple:.2g} times a chi-squared, because "
            f"the working correlation is inefficient, so its intervals are too short. Use "
            "method='score'."
        )
