"""An `Effect` as functions of the parameters, by standardisation (Robins 1986).

With M(a) the average fitted mean when the variable is set to a, the comparisons are M(b) - M(a),
and the logs of M(b) / M(a) and of the ratio of their odds. Where a link lets a mean leave its
range, the ratios are taken as they are.
"""

import itertools
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from numbers import Real

import numpy as np
import pandas as pd

from ...data.frames import as_series
from ...exceptions import nearest
from ...numerics.jets import Jet
from ...numerics.linalg import Array
from ..analysis import Analysis
from ..covariates import CovariateRows, HasCovariates
from ..predictions import Predictions
from ..sandwich import Sandwich
from .averages import Average
from .effect import Effect
from .population import design_effect, row_influences
from .quantities import Quantity, composed
from .settings import designs_around, designs_at, levels_of, reference_first

MAX_ROWS = 1000  # of results, for one Effect: values times levels of `by` times categories
_LABELS = {
    "mean": " = {}",
    "diff": ": {} - {}",
    "ratio": ": {} / {}",
    "odds-ratio": ": odds {} / {}",
}
_SIGNS = 1, -1, -1, 1  # of two means' logs, then of their complements'


@dataclass(frozen=True)
class _Cell:
    """The rows and the category that one result averages over."""

    label: str
    members: Array
    places: Array  # of their means among the predictions


def effect_quantities(analysis: Analysis, effect: Effect) -> list[Quantity]:
    model = analysis.require(
        HasCovariates,
        "An Effect averages fitted means, and this fit has none that the package knows. Use an "
        "expression in its parameters.",
    )
    rows = fitted = model.covariate_rows(None)
    if effect.data is not None:
        rows = model.covariate_rows(effect.data)
    elif isinstance(variance := analysis.variance, Sandwich):
        weights = rows.weights * variance.row_weights
        rows = replace(rows, weights=weights, independent=variance.grouping)
    names, designs, distance = _settings(effect, rows, fitted)
    means = [model.means(design, rows.offset) for design in designs]
    cells = _cells(effect, rows, means[0], len(means))
    estimable = [analysis.parameters.estimable(one.matrix) for one in means]
    single, quantities = effect.compare == "mean", []
    for number, cell in itertools.product(range(not single, len(means)), cells):
        pair = [number] if single else [number, 0]
        shares = rows.weights[cell.members] / rows.weights[cell.members].sum()
        weights = shares if distance is None else shares / distance[cell.members]
        averaged = partial(
            Average, basis=analysis.parameters.basis, rows=cell.places, weights=weights
        )
        outer, averages, quantity = _compared(effect.compare, [means[i] for i in pair], averaged)
        label = _LABELS[effect.compare].format(*(names[i] for i in pair))
        if distance is not None:
            label, quantity = ": slope", replace(quantity, range=(-np.inf, np.inf))
        aliased = not all(estimable[i][cell.places].all() for i in pair)
        quantity = replace(quantity, label=effect.variable + label + cell.label, aliased=aliased)
        if effect.population and not aliased:
            influence = np.zeros(len(rows.weights))
            influence[cell.members] = row_influences(analysis, outer, averages, shares)
            quantity = replace(quantity, effect=design_effect(analysis, quantity, rows, influence))
        quantities.append(quantity)
    return quantities


def _settings(
    effect: Effect, rows: CovariateRows, fitted: CovariateRows
) -> tuple[list[str], list[Array], Array | None]:
    """The values' names and designs; and for a slope, the distance between its two designs."""
    variable, values, distance = effect.variable, effect.values, None
    if variable not in fitted.frame.columns:
        raise ValueError(
            f"{variable!r} is not a variable of the model. "
            f"{nearest(variable, fitted.frame.columns)}"
        )
    if variable not in rows.frame.columns:
        raise ValueError(f"data lacks the variable {variable!r}. Give it a column of that name.")
    levels = levels_of(fitted, variable)
    numeric = pd.api.types.is_numeric_dtype(fitted.frame[variable])
    for value in values or []:
        if numeric and not (isinstance(value, Real) and np.isfinite(float(value))):
            raise ValueError(f"The values of {variable!r} must be finite numbers, not {value!r}.")
        if not numeric and value not in (levels or []):
            raise ValueError(
                f"{value!r} is not a level of {variable!r}. {nearest(value, levels or [])}"
            )
    if values is None and levels is None:
        if effect.compare != "diff":
            raise ValueError(
                f"{variable!r} is continuous, so compare={effect.compare!r} needs values=, such "
                f"as (a, b)."
            )
        values, (designs, distance) = [0, 1], designs_around(rows, fitted, variable)
    else:
        values = values or levels or []
        _check_size(len(values))
        designs = designs_at(rows, variable, values)
    if len(designs) > 1 and all(np.array_equal(design, designs[0]) for design in designs):
        raise ValueError(
            f"The design does not change with {variable!r} here. Give values= between which it "
            f"does."
        )
    if effect.values is None and distance is None and effect.compare != "mean":
        order = reference_first(values, designs)
        values, designs = [values[i] for i in order], [designs[i] for i in order]
    return [f"{x:.10g}" if isinstance(x, float) else str(x) for x in values], designs, distance


def _check_size(count: int) -> None:
    if count > MAX_ROWS:
        raise ValueError(
            f"This Effect has {count:,} rows of results, and the limit is {MAX_ROWS:,}. Use "
            f"fewer values, or group by= more coarsely."
        )


def _cells(effect: Effect, rows: CovariateRows, means: Predictions, values: int) -> list[_Cell]:
    used, count = np.flatnonzero(rows.weights > 0), len(means.shift) // len(rows.weights)
    categories = (
        [
            f", category {str(x).removesuffix('.0')}"
            for x in means.index.get_level_values(-1)[:count]
        ]
        if count > 1
        else [""]
    )
    groups = {"": used}
    if effect.by is not None:
        column = as_series(rows.column(effect.by), "by").iloc[used]
        codes, levels = pd.factorize(column, sort=True)
        if (codes < 0).any():
            raise ValueError(f"by is missing in {(codes < 0).sum()} row(s). Fill it in.")
        _check_size(len(levels) * count * values)
        name = effect.by if isinstance(effect.by, str) else column.name
        groups = {f" | {name} = {x}": used[codes == i] for i, x in enumerate(levels)}
    return [
        _Cell(category + group, members, members * count + i)
        for group, members in groups.items()
        for i, category in enumerate(categories)
    ]


def _compared(
    compare: str, means: list[Predictions], averaged: Callable[..., Average]
) -> tuple[Callable[..., Jet], list[Average], Quantity]:
    """A function of some averages, those averages, and the two together."""
    low, high = means[0].curve.range
    logged = compare == "ratio" and low == 0 or compare == "odds-ratio" and high == 1
    scales = ("log", "log complement")[: 1 + (compare == "odds-ratio")] if logged else ("mean",)
    averages = [averaged(one, scale=scale) for scale in scales for one in means]
    outer: Callable[..., Jet] = _signed_sum
    span, null = (-np.inf, np.inf), 0.0
    if compare == "mean":
        span, null = (low, high), 0.0 if low < 0 else np.nan
    elif compare == "diff":
        span = low - high, high - low
    elif not logged:
        outer, null = operator.truediv if compare == "ratio" else _odds_ratio, 1.0
    return outer, averages, Quantity("", composed(outer, *averages), logged, null, span)


def _signed_sum(*jets: Jet) -> Jet:
    return reduce(operator.add, map(operator.mul, jets, _SIGNS))


def _odds_ratio(first: Jet, second: Jet) -> Jet:
    """NaN unless both are probabilities."""
    logs = [x.log() for x in (first, second, 1 - first, 1 - second)]
    return _signed_sum(*logs).exp()
