"""A statsmodels model's formula, under patsy or formulaic: its terms, and designs for new data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..data.frames import as_floats, as_frame, design_of
from ..exceptions import DataWarning, listing, warn
from ..numerics.linalg import Array
from .fitted import Fitted, total_offset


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


def factor_terms(model: Any) -> list[list[str]]:
    """The columns of each term that is a single categorical variable."""
    if (spec := specification(model)) is None:
        return []
    if isinstance(spec, patsy.DesignInfo):
        factors = {
            factor.name()
            for factor, info in spec.factor_infos.items()
            if info.type == "categorical"
        }
    else:
        factors = {
            name for name, (kind, _) in spec.encoder_state.items() if kind.value == "categorical"
        }
    return [columns for term, columns in terms_of(model).items() if term in factors]


@dataclass(frozen=True)
class NewRows:
    exog: Array
    offset: Array
    index: pd.Index


def new_rows(fitted: Fitted, newdata: Any, offset: Any, exposure: Any) -> NewRows:
    """Rows to predict for; without new data, those that were fitted."""
    model, shift = fitted.model, total_offset(fitted.model)
    if newdata is None:
        exog, labels = fitted.exog, model.data.row_labels
        index = pd.RangeIndex(len(exog)) if labels is None else pd.Index(labels)
        if offset is None and exposure is None and shift is not None:
            return NewRows(exog, shift, index)
    else:
        names = [str(name) for name in model.exog_names or []]
        first = getattr(model, "k_inflate", 0)
        names = names[first : first + fitted.exog.shape[1]]
        spec = specification(model)
        exog, index = design_of(newdata if spec is None else new_design(spec, newdata), names)
        if shift is not None and offset is None and exposure is None:
            warn(
                "The model has an offset or an exposure, and none was given for the new data. "
                "These means are for offset=0 and exposure=1.",
                DataWarning,
            )
    total = np.zeros(len(exog))
    for name, given in (("offset", offset), ("exposure", exposure)):
        if given is not None:
            values = as_floats(given, name)
            valid = np.isfinite(values) & ((values > 0) | (name == "offset"))
            if values.shape not in ((), total.shape) or not valid.all():
                raise ValueError(
                    f"{name} must be one finite number, or one for each of the {len(exog)} rows; "
                    "an exposure must be positive."
                )
            total += values if name == "offset" else np.log(values)
    return NewRows(exog, total, index)


def new_design(spec: Any, newdata: Any) -> pd.DataFrame:
    frame = as_frame(newdata, "newdata")
    plain = frame.reset_index(drop=True)
    try:
        if isinstance(spec, patsy.DesignInfo):
            matrix = patsy.build_design_matrices([spec], plain, NA_action="raise")[0]
        else:
            _check_levels(spec, plain)
            matrix = spec.get_model_matrix(plain, na_action="raise")
    except Exception as error:  # each engine has errors of its own
        raise ValueError(f"The formula cannot be evaluated on newdata: {error}") from None
    values = np.broadcast_to(np.asarray(matrix, float), (len(frame), len(spec.column_names)))
    return pd.DataFrame(values, frame.index, list(spec.column_names))


def _check_levels(spec: Any, frame: pd.DataFrame) -> None:
    """formulaic would code a level that it has not seen as the reference."""
    for factor, (_, state) in spec.encoder_state.items():
        name = factor.removeprefix("C(").split(",")[0].removesuffix(")")
        if "categories" in state and name in frame.columns:
            known = set(state["categories"])
            if strays := [level for level in frame[name].unique() if level not in known]:
                raise ValueError(f"{name} has the unknown level(s) {listing(strays)}.")
