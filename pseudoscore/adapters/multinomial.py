"""MNLogit."""

import numpy as np

from ..engine.solvers.explicit import ExplicitProblem
from ..inference.categories import baseline_logits
from ..inference.fitted import Structure
from ..inference.parameters import Parameters
from ..inference.predictions import Predictions
from ..likelihoods.multinomial import MultinomialLikelihood
from ..likelihoods.rows import Rows
from ..likelihoods.scaling import find_scaling
from .base import RowAdapter
from .covariates import Standardises
from .fitted import Fitted
from .new_rows import NewRows
from .specification import terms_of


class MultinomialAdapter(RowAdapter, Standardises):
    kinds, takes = ("prob", "mean", "linear"), ()

    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        model, exog = fitted.model, fitted.exog
        if not np.isin(model.wendog, [0, 1]).all() or (model.wendog.sum(1) != 1).any():
            raise ValueError(
                "This MNLogit was fitted to shares or counts, and the tests need one category in "
                "each row. Give each subject a row of its own."
            )
        self.categories = [str(model._ynames_map[j]) for j in range(model.wendog.shape[1])]
        baseline, *others = self.categories
        self.facts = {"Baseline": baseline}
        scaling = find_scaling(exog)
        later = np.eye(len(others))
        response = model.wendog.argmax(1)[None]
        rows = Rows(scaling.apply(exog), None, response, np.ones(response.shape))
        guess = np.kron(later, scaling.inverse) @ fitted.params
        self.problem = ExplicitProblem(MultinomialLikelihood(rows, len(self.categories)), guess)
        columns = fitted.names[: exog.shape[1]]
        labels = [(category, column) for category in others for column in columns]
        terms = {
            term: [f"{category}:{name}" for category in others for name in names]
            for term, names in ({column: [column] for column in columns} | terms_of(model)).items()
        }
        basis, aliases = (np.kron(later, x) for x in (scaling.transform, scaling.aliases))
        self.parameters = Parameters([":".join(x) for x in labels], basis, terms, labels, aliases)

    def structure(self) -> Structure:
        return self._structure("MNLogit", [self.fitted.exog] * (len(self.categories) - 1))

    def _predict(self, rows: NewRows, kind: str) -> Predictions:
        return baseline_logits(
            rows.exog, rows.index, self.categories, 0, self.parameters.basis, kind == "linear"
        )
