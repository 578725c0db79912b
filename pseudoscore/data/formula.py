"""Frames and patsy formulas."""

import ast
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy

from ..exceptions import DroppedDataWarning, listing, warn
from ..numerics.linalg import Array
from .doubts import doubt_counts, doubt_numbers
from .frames import as_frame, as_series, column_of, lookup, matched
from .levels import check_spellings
from .records import Records
from .sample import Covariates, Layout, Sample

_RANDOM_TERM = re.compile(r"\+?\s*(?<![\w(])\((?P<slopes>[^()|~]*)\|+(?P<groups>[^()|]*)\)")


@dataclass
class Formula:
    """The right side of a formula, able to build the design for new data."""

    text: str
    frame: pd.DataFrame  # the columns that it was fitted to
    occasions: list[str] | None  # if it uses the factor `occasion` of wide data
    drop_intercept: bool
    info: patsy.DesignInfo | None = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "info": None}  # patsy's objects cannot be pickled

    def long(self, data: Any) -> pd.DataFrame:
        """A row for each row of the data; for each occasion too, if the data do not name one."""
        frame = as_frame(data, "exog")
        if self.occasions is not None and "occasion" not in frame.columns:
            index = pd.MultiIndex.from_product([frame.index.to_flat_index(), self.occasions])
            frame = frame.iloc[np.repeat(np.arange(len(frame)), len(self.occasions))]
            frame = frame.set_axis(index.set_names("occasion", level=1))
            frame["occasion"] = index.get_level_values(1)
        return frame

    def design(self, data: Any) -> tuple[Array, pd.Index]:
        frame = self.long(data)
        if lacking := [name for name in self.frame.columns if name not in frame.columns]:
            raise ValueError(f"The new data lack the column(s) {listing(lacking)}.")
        if gaps := [name for name in self.frame.columns if frame[name].isna().any()]:
            raise ValueError(f"The new data have missing values in {listing(gaps)}. Drop them.")
        if self.info is None:
            names = patsy.EvalEnvironment([{"np": np, "pd": pd}])
            self.info = _build(self.text, self.frame, names).design_info
        columns = {name: _plain(frame[name], categorical=False) for name in self.frame.columns}
        matrix = _build(self.info, pd.DataFrame(columns, index=range(len(frame))), None)
        keep = [not (self.drop_intercept and n == "Intercept") for n in self.info.column_names]
        return np.asarray(matrix)[:, keep], frame.index


def read_formula(
    text: str,
    data: Any,
    environment: patsy.EvalEnvironment,
    layout: Layout,
    extra: dict[str, Any],
    subset: Any = None,
) -> Records:
    """`extra` holds the arguments that have a value for each row, such as groups."""
    frame, labelled = as_frame(data).copy(deep=False), isinstance(data, pd.DataFrame)
    text, extra = _without_random_term(text, layout, extra)
    if subset is not None:
        kept = _chosen_rows(subset, frame)
        given = {name: value for name, value in extra.items() if not isinstance(value, str | None)}
        index = frame.index if labelled else None
        extra = extra | {n: lookup(v, n, frame, len(frame), index)[kept] for n, v in given.items()}
        frame = frame[kept]
    named = " ".join([text, *(value for value in extra.values() if isinstance(value, str))])
    doubt_counts(frame, named, lambda: extra.get("freq_weights") is None)
    try:
        description = patsy.ModelDesc.from_formula(text)
    except patsy.PatsyError as error:
        raise ValueError(f"The formula cannot be read: {error}") from None
    if not description.lhs_termlist or any(len(t.factors) != 1 for t in description.lhs_termlist):
        raise ValueError(f"The formula {text!r} needs responses on its left: 'y1 + y2 ~ ...'.")
    responses = [_response(t.factors[0].code, frame, environment) for t in description.lhs_termlist]
    used = [name for t in description.rhs_termlist for f in t.factors for name in _names(f.code)]
    by_occasion = len(responses) > 1 and layout.matched and "occasion" in used
    if by_occasion and "occasion" in frame.columns:
        raise ValueError(
            "With several responses, `occasion` is the factor made of their names, "
            "but the data have a column of that name. Rename the column."
        )
    columns = {}
    for name in dict.fromkeys(used):
        if name in frame.columns:
            columns[name] = column_of(frame, name)
        elif np.shape(value := environment.namespace.get(name)) == (len(frame),):
            columns[name] = lookup(value, name, None, len(frame), frame.index)
    right = (
        patsy.ModelDesc([], description.rhs_termlist).describe().removeprefix("~").strip() or "1"
    )

    def design(rows: Array, occasion: Array, occasions: list[str]) -> Covariates:
        long = {name: _covariate(column.iloc[rows], name) for name, column in columns.items()}
        if by_occasion:
            long["occasion"] = pd.Categorical.from_codes(
                occasion, occasions
            ).remove_unused_categories()
        fitted = pd.DataFrame(long, index=range(len(rows)))
        matrix = _build(right, fitted, environment)
        info = matrix.design_info
        formula = Formula(
            right, fitted, occasions if by_occasion else None, layout.cut_points, info
        )
        keep = [not (layout.cut_points and name == "Intercept") for name in info.column_names]
        terms = {term: info.column_names[span] for term, span in info.term_name_slices.items()}
        terms.pop("Intercept", None)
        names = [name for name, kept in zip(info.column_names, keep, strict=True) if kept]
        codings = {}
        for term, (coding, *rest) in ((t, c) for t, c in info.term_codings.items() if c):
            if len(term.factors) == 1 and coding.contrast_matrices and not rest:
                (factor,) = term.factors
                levels = list(info.factor_infos[factor].categories)
                codings[term.name()] = levels, coding.contrast_matrices[factor].matrix
                if factor.name() in columns and not isinstance(
                    columns[factor.name()].dtype, pd.CategoricalDtype
                ):
                    doubt_numbers(levels, factor.name())
        return Covariates(np.asarray(matrix)[:, keep], names, terms, formula, codings)

    index = frame.index if labelled else None
    given = {
        name: None if value is None else lookup(value, name, frame, len(frame), index)
        for name, value in extra.items()
    }
    groups, time, weights = (given.pop(name, None) for name in ("groups", "time", "freq_weights"))
    others = {name: column for name, column in given.items() if column is not None}
    gaps = {name: column.isna().to_numpy() for name, column in (columns | others).items()}

    def variables(rows: Array, occasion: Array, occasions: list[str]) -> pd.DataFrame:
        long = pd.DataFrame(
            {name: x.iloc[rows].array for name, x in columns.items()}, range(len(rows))
        )
        return long.assign(occasion=np.array(occasions, object)[occasion]) if by_occasion else long

    return Records(responses, gaps, design, groups, time, weights, index, frame, variables, others)


def _without_random_term(
    text: str, layout: Layout, extra: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """lme4's (1 | g) is groups="g" in a random-intercept model. patsy would take a bitwise 'or'."""
    if (match := _RANDOM_TERM.search(text)) is None:
        return text, extra
    rest, groups = text[: match.start()] + text[match.end() :], match["groups"].strip()
    same = extra["groups"] is None or isinstance(extra["groups"], str) and extra["groups"] == groups
    if layout.timed or match["slopes"].strip() != "1" or not same or _RANDOM_TERM.search(rest):
        raise ValueError(
            f"The formula has the random term {match[0].strip(' +')}. Leave it out: a "
            f"random-intercept model has one intercept, whose clusters are named with groups=."
        )
    return re.sub(r"~\s*$", "~ 1", rest), extra | {"groups": groups}


def _chosen_rows(subset: Any, frame: pd.DataFrame) -> Array:
    """From a mask or from labels, as in statsmodels."""
    values = as_series(
        matched(subset, frame.index, "subset") if pd.api.types.is_bool_dtype(subset) else subset,
        "subset",
    )
    if pd.api.types.is_bool_dtype(values) and len(values) == len(frame) and values.notna().all():
        return values.to_numpy(bool)
    if pd.api.types.is_bool_dtype(values) or not values.isin(frame.index).all():
        raise ValueError("subset must be True or False for each row, or labels of the data's rows.")
    return frame.index.isin(values)


def _build(formula: Any, frame: pd.DataFrame, environment: Any) -> patsy.DesignMatrix:
    try:
        return patsy.dmatrix(formula, frame, eval_env=environment or 0, NA_action="raise")
    except patsy.PatsyError as error:
        raise ValueError(f"The formula cannot be evaluated on these data: {error}") from None


def _names(code: str) -> list[str]:
    """The variables in a factor's code, those quoted with Q() included."""
    names = []
    for node in ast.walk(ast.parse(code, mode="eval")):
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                names.append(name)
            case ast.Name(id=name):
                names.append(name)
    return names


def _response(code: str, frame: pd.DataFrame, environment: patsy.EvalEnvironment) -> pd.Series:
    names = _names(code)
    if names == [code] or (code.startswith("Q(") and len(names) == 2):
        name = next(name for name in names if name != "Q" or names == ["Q"])
        if name in frame.columns:
            return column_of(frame, name)
    scope = {"I": lambda x: x, "Q": frame.__getitem__}
    scope |= {name: frame[name] for name in names if name in frame.columns}
    try:
        column = as_series(environment.eval(code, inner_namespace=scope), code)
    except (NameError, KeyError) as error:
        raise ValueError(
            f"The response {code!r} is not among the columns {listing(frame.columns)}: {error}."
        ) from None
    return lookup(column.array, code, None, len(frame)).set_axis(frame.index)


def _plain(column: pd.Series, categorical: bool = True) -> Any:
    """A complete column's values, in a type that patsy knows."""
    if isinstance(column.dtype, pd.CategoricalDtype) and categorical:
        return column.array
    if pd.api.types.is_numeric_dtype(column.dtype):
        return column.to_numpy(getattr(column.dtype, "numpy_dtype", column.dtype))
    return pd.Series(column.to_numpy(object), dtype=object).infer_objects().pipe(_no_text_dtype)


def _no_text_dtype(column: pd.Series) -> pd.Series:
    return column if isinstance(column.dtype, np.dtype) else column.astype(object)


def _covariate(column: pd.Series, name: str) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        trimmed = column.cat.remove_unused_categories()
        if unused := [c for c in column.cat.categories if c not in trimmed.cat.categories]:
            warn(
                f"Dropped {len(unused)} unused level(s) of {name}: {listing(unused)}.",
                DroppedDataWarning,
            )
        column = trimmed
    if not pd.api.types.is_numeric_dtype(column.dtype):
        check_spellings(column.unique().tolist(), name)
    return _plain(column)


def subject_design(text: Any, sample: Sample, environment: patsy.EvalEnvironment) -> Covariates:
    """The design of `association=`, with a row for each subject."""
    if not isinstance(text, str) or text.partition("~")[0].strip() and "~" in text:
        raise ValueError(
            f"association must be the right side of a formula, such as '~ 1' or '~ arm', not "
            f"{text!r}."
        )
    source, covariates, text = sample.source, sample.covariates, text.split("~")[-1]
    if source is None or source.frame is None:
        frame = pd.DataFrame(covariates.matrix, columns=covariates.names)
    else:
        frame = source.frame.iloc[source.used]
    try:
        terms = patsy.ModelDesc.from_formula(text).rhs_termlist
    except patsy.PatsyError as error:
        raise ValueError(f"association cannot be read: {error}") from None
    first, columns = np.unique(sample.subject, return_index=True)[1], {}
    for name in dict.fromkeys(x for term in terms for f in term.factors for x in _names(f.code)):
        codes = (
            pd.factorize(column_of(frame, name))[0] if name in frame.columns else sample.occasion
        )
        if name not in frame.columns and name != "occasion":
            continue
        if (codes < 0).any():
            raise ValueError(
                f"The association's variable {name!r} is missing in some rows. Fill it in, or "
                f"drop them."
            )
        if (codes != codes[first][sample.subject]).any():
            raise ValueError(
                f"The association's variable {name!r} changes within a subject. Use variables "
                f"that are constant within subjects, such as its value at baseline."
            )
        columns[name] = _covariate(frame[name].iloc[first].reset_index(drop=True), name)
    matrix = _build(text, pd.DataFrame(columns, range(len(first))), environment)
    names, spans = matrix.design_info.column_names, matrix.design_info.term_name_slices
    return Covariates(
        np.asarray(matrix),
        names,
        {term: names[x] for term, x in spans.items() if term != "Intercept"},
    )
