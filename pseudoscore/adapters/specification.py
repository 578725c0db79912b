"""A statsmodels model's formula, under patsy or formulaic: its terms, and designs for new data."""

import re
import warnings
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..data.doubts import doubt_counts, doubt_numbers, doubt_spellings
from ..data.frames import as_frame
from ..exceptions import DataWarning, warn
from ..inference.covariates import mentions
from ..numerics.linalg import row_codes

_WEIGHTS = "freq_weights", "var_weights", "n_trials", "weights", "offset", "exposure"


def specification(model: Any) -> Any:
    holders = (model.data, model)
    found = (getattr(one, name, None) for one in holders for name in ("model_spec", "design_info"))
    return next((spec for spec in found if spec is not None), None)


def terms_of(model: Any) -> dict[str, list[str]]:
    if (spec := specification(model)) is None:
        return {}
    columns, present = list(spec.column_names), set(model.exog_names or [])
    slices = spec.term_name_slices if isinstance(spec, patsy.DesignInfo) else spec.term_slices
    terms = {str(term): [c for c in columns[at] if c in present] for term, at in slices.items()}
    return {term: names for term, names in terms.items() if names and names != ["Intercept"]}


def factor_levels(spec: Any) -> dict[str, list[Any]]:
    """The levels of each categorical variable in the formula."""
    if spec is None:
        return {}
    if isinstance(spec, patsy.DesignInfo):
        infos = spec.factor_infos.items()
        return {x.name(): list(info.categories) for x, info in infos if info.type == "categorical"}
    states = spec.encoder_state.items()
    return {name: list(state["categories"]) for name, (_, state) in states if "categories" in state}


def factor_terms(model: Any) -> list[list[str]]:
    """The columns of each term that is a single categorical variable."""
    factors = factor_levels(specification(model))
    return [columns for term, columns in terms_of(model).items() if term in factors]


def new_design(spec: Any, newdata: Any) -> pd.DataFrame:
    frame = as_frame(newdata, "newdata")
    plain = frame.reset_index(drop=True)
    try:
        if isinstance(spec, patsy.DesignInfo):
            matrix = patsy.build_design_matrices([spec], plain, NA_action="raise")[0]
        else:
            with warnings.catch_warnings():  # it would code an unknown level as the reference
                warnings.filterwarnings("error", "(?s).*categories outside")
                matrix = spec.get_model_matrix(plain, na_action="raise")
    except Exception as error:  # each engine has errors of its own
        raise ValueError(f"The formula cannot be evaluated on newdata: {error}") from None
    values = np.broadcast_to(np.asarray(matrix, float), (len(frame), len(spec.column_names)))
    return pd.DataFrame(values, frame.index, list(spec.column_names))


def terms_with(spec: Any, variables: list[str]) -> Any:
    """The part of a patsy formula that involves these variables; the whole of any other."""
    if not isinstance(spec, patsy.DesignInfo):
        return spec
    return spec.subset([x for x in spec.term_names if any(mentions(x, name) for name in variables)])


def check_frame(model: Any) -> None:
    """statsmodels keeps the user's own frame, so sorting that in place parts it from the fit."""
    frame, labels, spec = model.data.frame, model.data.row_labels, specification(model)
    if (
        labels is None
        or spec is None
        or not frame.index.is_unique
        or not labels.isin(frame.index).all()
    ):
        return
    rows, fitted = frame.loc[labels], pd.DataFrame(model.data.orig_exog)
    try:
        design = new_design(spec, rows)
        left = patsy.dmatrix("0 + " + str(model.formula).partition("~")[0], rows, NA_action="raise")
    except (ValueError, patsy.PatsyError):  # a function of the user's that is out of reach
        return
    shared = design.columns.intersection(fitted.columns)
    responses = np.asarray(model.data.orig_endog).reshape(len(rows), -1)
    codes = (
        row_codes(np.asarray(left))[0],
        row_codes(np.column_stack([pd.factorize(x)[0] for x in responses.T]))[0],
    )
    if not (np.allclose(design[shared], fitted[shared]) and np.array_equal(*codes)):
        raise ValueError(
            "The frame has been sorted or changed since the fit, so its columns no longer belong "
            "to the fitted rows. Fit the model again."
        )


def doubt_formula(model: Any) -> None:
    """Warn of signs that the formula did not read the data as they were meant."""
    if (spec := specification(model)) is None:
        return
    for name, levels in factor_levels(spec).items():
        doubt_spellings(levels, name)
        doubt_numbers(levels, name)
    if bars := [name for name in spec.column_names if re.match(r"\(?[01] \| ", name)]:
        warn(
            f"The term {bars[0]!r} was read as a bitwise 'or', not as a random effect. Use a mixed "
            "model or a GEE, with groups=.",
            DataWarning,
        )
    frame = getattr(model.data, "frame", None)
    weights = (getattr(model, name, None) for name in _WEIGHTS)
    if isinstance(frame, pd.DataFrame):
        unweighted = (x is None or not np.ptp(x) for x in weights)
        doubt_counts(frame, str(getattr(model, "formula", "")), lambda: all(unweighted))
