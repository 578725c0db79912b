"""The package's pictures. Matplotlib is optional, and is imported only to draw."""

from typing import Any

import numpy as np
import pandas as pd

from ..data.frames import as_floats, as_frame

# The Okabe-Ito colours, with dashes that tell the curves apart in print too.
_STYLES = {
    "wald": ("#7f7f7f", ":"),
    "profile": ("#0072b2", "--"),
    "score": ("#d55e00", "-"),
    "pseudo_score": ("#009e73", "-."),
    "power_divergence": ("#cc79a7", "--"),
    "modified_score": ("#000000", "-"),
    "rstar": ("#56b4e9", "--"),
}
_SPARE = "#e69f00", "#882255", "#999933"


def _style(method: str, number: int = 0) -> tuple[str, str]:
    return _STYLES.get(method, (_SPARE[number % len(_SPARE)], "-"))


def _axes(ax: Any, height: float = 4.0) -> Any:
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError:
        raise ImportError(
            "Plots need Matplotlib: install it, or this package's 'plot' extra."
        ) from None
    ax = pyplot.subplots(figsize=(6.4, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _text(label: Any) -> str:
    """A label that Matplotlib will not read as mathematics."""
    text = ": ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    return text.replace("$", r"\$")


def _window(values: Any, margin: float) -> tuple[float, float]:
    values = np.asarray(values, float)
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    pad = margin * (np.ptp(finite) or 5.0)
    return finite.min() - pad, finite.max() + pad


def _dodged(rows: int, number: int, count: int) -> Any:
    """The heights of one method's marks, among several in each row."""
    return np.arange(rows) + (number - (count - 1) / 2) * 0.7 / count


def _legend(ax: Any) -> None:
    compact = {"fontsize": "small", "columnspacing": 1.0, "handletextpad": 0.4, "frameon": False}
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=4, **compact)


def curves(
    statistics: pd.DataFrame, limits: pd.DataFrame, cutoff: float, alpha: float, ax: Any
) -> Any:
    ax = _axes(ax)
    for number, method in enumerate(statistics.columns):
        colour, dashes = _style(method, number)
        ax.plot(statistics.index, statistics[method], dashes, color=colour, label=method)
        ends = limits.loc[method][np.isfinite(limits.loc[method])].to_numpy()
        # At a bound, the curve ends below the cut-off.
        heights = np.where(
            np.isin(ends, statistics.index), statistics[method].reindex(ends), cutoff
        )
        ax.vlines(ends, 0, heights, colors=colour, linewidth=0.7)
        ax.plot(ends, heights, "o", color=colour, markersize=4)
    ax.axhline(cutoff, color="black", linewidth=0.7)
    label = f"{100 * (1 - alpha):g}% cut-off"
    clear = np.argmin(statistics.max(axis=1).fillna(np.inf).to_numpy()) / len(statistics)
    where = {"transform": ax.get_yaxis_transform(), "ha": "center", "va": "bottom"}
    ax.text(np.clip(clear, 0.12, 0.88), 1.02 * cutoff, label, **where)
    ax.set(xlabel=_text(statistics.index.name), ylabel="statistic", ylim=(-0.05, 2 * cutoff))
    _legend(ax)
    return ax


def region(
    edge: pd.DataFrame, estimate: tuple[float, float], method: str, alpha: float, ax: Any
) -> Any:
    ax, colour = _axes(ax), _style(method)[0]
    loop = edge.iloc[np.r_[: len(edge), 0]]
    points, closed = loop.iloc[:, :2].to_numpy(), (loop["status"] != "infinite").to_numpy()
    ax.fill(*points[~np.isnan(points[:, 0])].T, color=colour, alpha=0.15, linewidth=0)
    ax.plot(*points.T, ":", color=colour)
    label = f"{method} {100 * (1 - alpha):g}%"
    ax.plot(*np.where(closed[:, None], points, np.nan).T, color=colour, label=label)
    if np.isfinite(estimate).all():
        ax.plot(*estimate, "+", color="black")
    ax.set(xlabel=_text(edge.columns[0]), ylabel=_text(edge.columns[1]))
    _legend(ax)
    return ax


def forest(table: pd.DataFrame, nulls: Any, ratios: bool, ax: Any) -> Any:
    methods = [name for name in table.columns.unique(0) if name != "estimate"]
    ax = _axes(ax, 1.3 + len(table) * (0.15 + 0.13 * len(methods)))
    left, right = _window(table, 0.12)
    if ratios:
        left, right = np.exp(_window(np.log(table.where(table > 0)), 0.12))
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.xaxis.set_minor_formatter(
            lambda x, _: f"{x:g}" * (right < 300 * left and f"{x:e}"[0] in "25")
        )
        if right < 5 * left:  # too short a range to hold several of 1, 2 and 5
            from matplotlib.ticker import AutoLocator, NullLocator

            ax.xaxis.set(major_locator=AutoLocator(), minor_locator=NullLocator())
    for number, method in enumerate(methods):
        colour = _style(method, number)[0]
        rows = _dodged(len(table), number, len(methods))
        low, high = table[method].to_numpy().T
        ax.hlines(rows, low.clip(left, right), high.clip(left, right), colors=colour, label=method)
        ax.plot(table["estimate"], rows, "o", color=colour, markersize=4)
        for ends, edge, arrow in ((low, left, "<"), (high, right, ">")):
            if len(infinite := rows[np.isinf(ends) | ratios & (ends == 0)]):
                ax.plot(np.full(len(infinite), edge), infinite, arrow, color=colour, clip_on=False)
    for null in (x for x in nulls if left < x < right):
        ax.axvline(null, color="black", linewidth=0.7, zorder=0)
    ax.set_yticks(range(len(table)), [_text(label) for label in table.index])
    ax.set(xlim=(left, right), ylim=(len(table) - 0.5, -0.5), xlabel="estimate and limits")
    _legend(ax)
    return ax


def band(table: pd.DataFrame, newdata: Any, x: Any, ax: Any) -> Any:
    inner = table.index.names[-1] in ("cut", "category", "occasion") and table.index.nlevels > 1
    inner_levels = [
        i for i, name in enumerate(table.index.names) if name in ("cut", "category", "occasion")
    ]
    parts = list(table.groupby(level=inner_levels, sort=False)) if inner else [("mean", table)]
    count, name = len(parts[0][1]), x if isinstance(x, str) else getattr(x, "name", None) or ""
    if x is None or isinstance(x, str):
        given = pd.DataFrame(newdata) if isinstance(newdata, np.ndarray) else newdata
        frame = pd.DataFrame() if given is None else as_frame(given, "newdata")
        varying = [
            column for column in frame.select_dtypes("number") if frame[column].nunique() > 1
        ]
        if isinstance(x, str) and x not in frame.columns:
            raise ValueError(f"{x!r} is not a column of the new data. Pass its values instead.")
        name = x or (varying[0] if len(varying) == 1 else "row")
        x = frame[name] if name in frame.columns else np.arange(count)
    x = as_floats(x, "x")
    if x.shape != (count,):
        raise ValueError(f"x must have a value for each of the {count} rows of the new data.")
    ax, order = _axes(ax), np.argsort(x, kind="stable")
    for label, part in parts:
        mean, low, high = part.to_numpy()[order].T
        (line,) = ax.plot(x[order], mean, label=_text(label))
        ends = np.clip([low, high], *_window(table, 0.05))
        ax.fill_between(x[order], *ends, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.set(xlabel=_text(name), ylabel="fitted mean")
    if inner:
        _legend(ax)
    return ax


def coverage(table: pd.DataFrame, level: float, ax: Any) -> Any:
    labels, methods = (table.index.unique(i) for i in range(2))
    ax = _axes(ax, 1.3 + len(labels) * (0.15 + 0.16 * len(methods)))
    for number, method in enumerate(methods):
        part, rows = table.xs(method, level=1), _dodged(len(labels), number, len(methods))
        style = {"color": _style(method, number)[0], "markersize": 4, "label": method}
        ax.errorbar(100 * part["coverage"], rows, xerr=200 * part["mc_se"], fmt="o", **style)
        for row, one in zip(rows, part.itertuples(), strict=True):
            tails = f"{100 * one.below:.1f} below, {100 * one.above:.1f} above"
            tails += f", {100 * one.failed:.2g} failed" if one.failed > 0 else ""
            where = {"transform": ax.get_yaxis_transform(), "va": "center", "fontsize": "x-small"}
            ax.text(1.01, row, tails, color=style["color"], **where)
    ax.axvline(100 * level, color="black", linewidth=0.7, zorder=0)
    ax.set_yticks(range(len(labels)), [_text(label) for label in labels])
    ax.set(ylim=(len(labels) - 0.5, -0.5), xlabel="coverage (%)")
    _legend(ax)
    return ax


def exact_coverage(values: pd.Series, method: str, level: float, ax: Any) -> Any:
    ax = _axes(ax)
    if values.index.nlevels == 1:
        ax.plot(values.index, 100 * values, linewidth=0.9, label=method)
        ax.axhline(100 * level, color="black", linewidth=0.7)
        ax.set(xlabel="true proportion", ylabel="coverage (%)", xlim=(0, 1))
        _legend(ax)
        return ax
    grid, reach = 100 * values.unstack(0), 100 * (1 - level)
    colours = {"cmap": "RdBu", "vmin": 100 * level - reach, "vmax": 100 * level + reach}
    mesh = ax.pcolormesh(grid.columns, grid.index, grid, **colours)
    ax.figure.colorbar(mesh, ax=ax, label="coverage (%)", extend="min")
    ax.set(xlabel="first proportion", ylabel="second proportion", title=method, aspect="equal")
    return ax


def membership(curves: dict[str, pd.Series], ax: Any) -> Any:
    ax = _axes(ax)
    for label, curve in curves.items():
        ax.plot(curve.index, curve, label=label)
    ax.set(xlabel="proportion", ylabel="membership", ylim=(-0.02, 1.02))
    _legend(ax)
    return ax
