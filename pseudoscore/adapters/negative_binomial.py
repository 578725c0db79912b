"""NegativeBinomial and NegativeBinomialP, whose last parameter is alpha."""

from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ..inference.analysis import LIKELIHOOD_METHODS, Analysis, Predictions
from ..inference.simulation.regressions import row_replicates
from ..likelihoods.negative_binomial import NegativeBinomialProblem
from ..likelihoods.rows import Rows
from ..likelihoods.scaling import find_scaling
from .fitted import Fitted, total_offset
from .formulas import new_rows


def analyse(fitted: Fitted) -> Analysis:
    model, params = fitted.model, fitted.params
    response = np.asarray(model.endog, float)
    if not (response >= 0).all() or not response.any():
        raise ValueError("The counts must be 0 or more, and not all 0. Check the response.")
    power = getattr(model, "parameterization", None) or {"nb1": 1, "nb2": 2}[model.loglike_method]
    scaling = find_scaling(fitted.exog)
    rows = Rows(
        scaling.apply(fitted.exog), total_offset(model), response[None], np.ones((1, len(response)))
    )
    # The alpha that would explain all the variance, or else double the Poisson's.
    mean = response.mean()
    unit = max(response.var() - mean, mean) / mean**power
    unit = float(np.clip(np.nan_to_num(params[-1]), mean ** (1 - power), unit))
    guess = np.r_[scaling.inverse @ params[:-1], max(params[-1], 0.0) / unit]

    def predictions(newdata: Any, offset: Any, exposure: Any) -> Predictions:
        new = new_rows(fitted, newdata, offset, exposure)
        return Predictions(new.index, np.c_[new.exog, 0 * new.offset], new.offset, np.exp)

    problem = NegativeBinomialProblem(rows, power, unit, guess)
    facts = {"Variance": f"mean + alpha * mean^{power:g}"}
    return Analysis(
        problem,
        fitted.names,
        block_diag(scaling.transform, unit),
        lambda: fitted.describe(facts, ["Score tests use the expected information."]),
        methods=LIKELIHOOD_METHODS[:4],
        ranges={len(params) - 1: (0.0, np.inf)},
        aliases=np.pad(scaling.aliases, ((0, 1), (0, 0))),
        dispersions=(len(params) - 1,),
        reported=fitted.reported(),
        predictions=predictions,
        structure=lambda: fitted.structure(
            f"negative binomial {power:g}", [fitted.exog], rows.offset
        ),
        replicates=partial(row_replicates, problem),
    )
