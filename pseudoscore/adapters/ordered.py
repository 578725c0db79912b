"""OrderedModel."""

from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag

from ..data.design import centred
from ..data.doubts import doubt_categories
from ..data.frames import by_category
from ..engine.functions import Indexed, only_predictor
from ..engine.solvers.explicit import ExplicitProblem
from ..exceptions import listing
from ..inference.categories import CumulativeRows, tails_of
from ..inference.fitted import Structure
from ..inference.predictions import Predictions
from ..likelihoods.ordered import OrderedLikelihood
from ..likelihoods.rows import Rows
from ..likelihoods.scaling import ALIAS_NOISE, find_scaling
from .base import RowAdapter
from .covariates import Standardises
from .fitted import Fitted, vector
from .glm_data import distribution_of
from .new_rows import NewRows


class OrderedAdapter(RowAdapter, Standardises):
    kinds, takes = ("cumprob", "prob", "linpred", "linear"), ("offset",)

    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        model, exog, params = fitted.model, fitted.exog, fitted.params
        response = np.asarray(model.endog).astype(int)
        width = exog.shape[1]
        cuts = model.k_levels - 1
        levels = [str(label) for label in model.labels]
        doubt_categories(list(model.labels), str(model.data.ynames))
        if (unused := np.bincount(response, minlength=cuts + 1) == 0).any():
            raise ValueError(
                f"No observation is in the categories {listing(np.array(levels)[unused])}, so "
                f"their cut points are not identified. Refit after .cat.remove_unused_categories()."
            )
        scaling, curve = find_scaling(exog, centre=True), distribution_of(model.distr)
        rows = Rows(
            scaling.apply(exog), vector(model, "offset"), response[None], np.ones((1, len(exog)))
        )
        basis, rank = block_diag(scaling.transform, np.eye(cuts)), len(rows.exog)
        basis[width, :rank] = scaling.mean @ scaling.transform
        aliases = np.pad(scaling.aliases, ((0, cuts), (0, 0)))
        drift = scaling.mean @ scaling.aliases
        aliases[width] = drift * (
            np.abs(drift) > ALIAS_NOISE * (np.abs(scaling.mean) @ np.abs(scaling.aliases))
        )
        guess = np.r_[scaling.inverse @ params[:width], params[width:]]
        guess[rank] -= scaling.mean @ params[:width]
        self.problem = ExplicitProblem(OrderedLikelihood(rows, curve, cuts), guess)
        self.parameters, self.levels = self._parameters(basis, aliases=aliases), levels
        self.facts = {"Distribution": getattr(model.distr, "name", "custom")}
        self.notes = [
            "Model: P(y <= j) = F(cut_j - x'beta). Parameters after the first cut point are the "
            "logs of the gaps between cut points.",
            "Category order: " + " < ".join(levels),
        ]

    def structure(self) -> Structure:
        kind = f"ordered {self.facts['Distribution']}"
        return self._structure(kind, [centred(self.fitted.exog)])

    def _predict(self, rows: NewRows, kind: str) -> Predictions:
        if kind.startswith("lin"):
            return super()._predict(rows, kind)
        likelihood, basis = self.problem.likelihood, self.parameters.basis
        cuts, gaps = likelihood.cuts, np.arange(likelihood.size) > likelihood.width
        row, cut = np.divmod(np.arange(len(rows.exog) * cuts), cuts)
        matrix = np.c_[-rows.exog[row], np.tri(cuts)[cut]]
        if kind == "prob":
            stacked, tails = matrix.reshape(len(rows.exog), cuts, -1), tails_of(likelihood.curve)
            return CumulativeRows(
                stacked, rows.index, self.levels, basis, tails, -rows.offset, gaps
            ).probabilities()
        index = by_category(rows.index, ["/".join(pair) for pair in pairwise(self.levels)], "cut")
        functions = Indexed((matrix @ basis)[None], only_predictor, logs=gaps)
        return Predictions(index, matrix, -rows.offset[row], likelihood.curve, functions)
