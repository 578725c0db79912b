"""MNLogit and OrderedModel."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from ..data.frames import by_category
from ..exceptions import listing
from ..inference.analysis import Analysis, Predictions, centred
from ..inference.simulation.regressions import row_replicates
from ..likelihoods.multinomial import MultinomialProblem
from ..likelihoods.ordered import OrderedProblem
from ..likelihoods.rows import Rows
from ..likelihoods.scaling import find_scaling
from ..numerics.linalg import Array, dot, matvec
from .fitted import Fitted, vector
from .formulas import new_rows, terms_of
from .glm_data import distribution_of

_EXPECTED = "Score tests use the expected information."


def analyse_multinomial(fitted: Fitted) -> Analysis:
    model, exog = fitted.model, fitted.exog
    categories = [str(model._ynames_map[j]) for j in range(model.wendog.shape[1])]
    later, scaling = np.eye(len(categories) - 1), find_scaling(exog)
    rows = Rows(scaling.apply(exog), None, model.wendog.argmax(1)[None], np.ones((1, len(exog))))
    guess = np.kron(later, scaling.inverse) @ fitted.params
    columns = fitted.names[: exog.shape[1]]
    labels = [(category, column) for category in categories[1:] for column in columns]
    terms = terms_of(model) or {column: [column] for column in columns}

    def predictions(newdata: Any, offset: Any, exposure: Any) -> Predictions:
        if offset is not None or exposure is not None:
            raise ValueError("MNLogit has no offset or exposure. Leave them out.")
        new = new_rows(fitted, newdata, None, None)
        row, category = np.divmod(np.arange(len(new.exog) * len(categories)), len(categories))
        standard, lead = new.exog @ scaling.transform, np.r_[-np.ones((1, len(later))), later]

        def logits(which: Array, params: Array) -> tuple[Array, Array]:
            """The log odds of one category against all the others."""
            x, own = standard[row[which]], np.eye(len(categories))[category[which]]
            linear = np.pad(matvec(params.reshape(len(x), len(later), -1), x), ((0, 0), (1, 0)))
            others = np.where(own > 0, -np.inf, linear)
            shares = (own - special.softmax(others, axis=1))[:, 1:]
            return dot(own, linear) - special.logsumexp(others, axis=1), _outer(shares, x)

        directions = _outer(lead[category], (standard / dot(standard, standard)[:, None])[row])
        index = by_category(new.index, categories, "category")
        matrix = _outer(lead[category], new.exog[row])
        return Predictions(index, matrix, np.zeros(len(row)), special.expit, (logits, directions))

    problem = MultinomialProblem(rows, len(categories), guess)
    return Analysis(
        problem,
        [":".join(label) for label in labels],
        np.kron(later, scaling.transform),
        lambda: fitted.describe({"Baseline": categories[0]}, [_EXPECTED]),
        {
            term: [f"{category}:{name}" for category in categories[1:] for name in names]
            for term, names in ({column: [column] for column in columns} | terms).items()
        },
        aliases=np.kron(later, scaling.aliases),
        reported=fitted.reported(),
        labels=labels,
        structure=lambda: fitted.structure("MNLogit", [exog] * len(later)),
        predictions=predictions,
        replicates=partial(row_replicates, problem),
    )


def _outer(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None]).reshape(len(left), -1)


def analyse_ordered(fitted: Fitted) -> Analysis:
    model, exog, params = fitted.model, fitted.exog, fitted.params
    response, width, cuts = np.asarray(model.endog).astype(int), exog.shape[1], model.k_levels - 1
    levels = [str(label) for label in model.labels]
    if (unused := np.bincount(response, minlength=cuts + 1) == 0).any():
        raise ValueError(
            f"No observation is in the categories {listing(np.array(levels)[unused])}, so their "
            "cut points are not identified. Refit after .cat.remove_unused_categories()."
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
        np.abs(drift) > 1e-8 * (np.abs(scaling.mean) @ np.abs(scaling.aliases))
    )
    guess = np.r_[scaling.inverse @ params[:width], params[width:]]
    guess[rank] -= scaling.mean @ params[:width]
    problem = OrderedProblem(rows, curve, cuts, guess)

    def predictions(newdata: Any, offset: Any, exposure: Any) -> Predictions:
        new = new_rows(fitted, newdata, offset, exposure)
        row, cut = np.divmod(np.arange(len(new.exog) * cuts), cuts)
        matrix = np.c_[-new.exog[row], np.tri(cuts)[cut]]
        natural = matrix @ basis

        def distances(which: Array, params: Array) -> tuple[Array, Array]:
            gradient = natural[which]
            value = dot(gradient, problem.natural(params))
            gradient[:, rank + 1 :] *= np.exp(params[:, rank + 1 :])
            return value, gradient

        index = by_category(new.index, ["/".join(pair) for pair in pairwise(levels)], "cut")
        directions = np.eye(problem.size)[np.full(len(row), rank)]
        return Predictions(index, matrix, -new.offset[row], curve.mean, (distances, directions))

    notes = [
        "Model: P(y <= j) = F(cut_j - x'beta). Parameters after the first cut point are the logs "
        "of the gaps between cut points.",
        "Category order: " + " < ".join(levels),
        _EXPECTED,
    ]
    return Analysis(
        problem,
        fitted.names,
        basis,
        lambda: fitted.describe({"Distribution": getattr(model.distr, "name", "custom")}, notes),
        aliases=aliases,
        structure=lambda: fitted.structure(
            f"ordered {getattr(model.distr, 'name', '')}", [centred(exog)], rows.offset
        ),
        reported=fitted.reported(),
        predictions=predictions,
        replicates=partial(row_replicates, problem),
    )
