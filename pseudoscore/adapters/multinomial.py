"""MNLogit."""

import numpy as np
from scipy import special

from ..data.frames import by_category
from ..engine.functions import Closed
from ..engine.solvers.explicit import ExplicitProblem
from ..inference.fitted import Structure
from ..inference.parameters import Parameters
from ..inference.predictions import Predictions, Request
from ..likelihoods.multinomial import MultinomialLikelihood
from ..likelihoods.rows import Rows
from ..likelihoods.scaling import find_scaling
from ..numerics.linalg import Array, dot, matvec
from .base import RowAdapter
from .fitted import Fitted
from .new_rows import new_rows
from .specification import terms_of


class MultinomialAdapter(RowAdapter):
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
        self.facts, self.scaling, later = (
            {"Baseline": baseline},
            find_scaling(exog),
            np.eye(len(others)),
        )
        response = model.wendog.argmax(1)[None]
        rows = Rows(self.scaling.apply(exog), None, response, np.ones(response.shape))
        guess = np.kron(later, self.scaling.inverse) @ fitted.params
        self.problem = ExplicitProblem(MultinomialLikelihood(rows, len(self.categories)), guess)
        columns = fitted.names[: exog.shape[1]]
        labels = [(category, column) for category in others for column in columns]
        terms = {
            term: [f"{category}:{name}" for category in others for name in names]
            for term, names in ({column: [column] for column in columns} | terms_of(model)).items()
        }
        basis, aliases = (np.kron(later, x) for x in (self.scaling.transform, self.scaling.aliases))
        self.parameters = Parameters([":".join(x) for x in labels], basis, terms, labels, aliases)

    def structure(self) -> Structure:
        return self._structure("MNLogit", [self.fitted.exog] * (len(self.categories) - 1))

    def predictions(self, request: Request) -> Predictions:
        kind = request.kind("prob", "mean", "linear", takes=())
        new, count = new_rows(self.fitted, request), len(self.categories)
        row, category = np.divmod(np.arange(len(new.exog) * count), count)
        standard, lead = (
            new.exog @ self.scaling.transform,
            np.r_[-np.ones((1, count - 1)), np.eye(count - 1)],
        )

        def logits(which: Array, params: Array) -> tuple[Array, Array]:
            """The log odds of one category against all the others."""
            x, own = standard[row[which]], np.eye(count)[category[which]]
            linear = np.pad(matvec(params.reshape(len(x), count - 1, -1), x), ((0, 0), (1, 0)))
            others = np.where(own > 0, -np.inf, linear)
            shares = (own - special.softmax(others, axis=1))[:, 1:]
            return dot(own, linear) - special.logsumexp(others, axis=1), _outer(shares, x)

        index = by_category(new.index, self.categories, "category")
        if kind == "linear":  # each category against the baseline
            matrix = _outer(lead.clip(0)[category], new.exog[row])
            return Predictions(index, matrix, np.zeros(len(row)), np.asarray)
        matrix = _outer(lead[category], new.exog[row])
        return Predictions(index, matrix, np.zeros(len(row)), special.expit, Closed(logits))


def _outer(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)
