"""Redraw the manual's pictures from its own examples: python docs/pictures.py."""

import doctest
import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

MARKS = {
    "wald": ("#7f7f7f", "x"),
    "profile": ("#0072b2", "^"),
    "score": ("#d55e00", "s"),
    "rstar": ("#56b4e9", "D"),
    "modified_score": ("#000000", "o"),
}


def redraw(page: Path) -> None:
    """An example that assigns `ax` is saved as the next picture on its page."""
    text, names = page.read_text(encoding="utf-8"), {}
    for example in doctest.DocTestParser().get_examples(text):
        exec(example.source, names)
        if example.source.startswith("ax ="):
            rest = "\n".join(text.splitlines()[example.lineno :])
            names["ax"].figure.savefig(
                page.parent / re.findall(r"\((\S+\.png)\)", rest)[0], dpi=130
            )


def tails(folder: Path) -> None:
    """From the figures that benchmarks/calibration.py keeps."""
    table = pd.read_csv(folder / "tails.csv", index_col=[1, 0])
    designs = table.index.unique("design")
    figure, axes = pyplot.subplots(
        1, 2, sharey=True, figsize=(8, 1 + 0.26 * len(designs)), layout="constrained"
    )
    for ax, side in zip(axes, ("below", "above"), strict=True):
        for number, (method, (colour, marker)) in enumerate(MARKS.items()):
            shares = table.loc[method].query("none < 5")[side].reindex(designs)
            rows = np.arange(len(designs)) + 0.14 * (number - 2)
            ax.plot(shares, rows, marker, color=colour, markersize=4, label=method)
        ax.axvline(2.5, color="black", linewidth=0.7, zorder=0)
        ax.set(xlim=(0, 23), xlabel=f"wholly {side} the truth (%)")
        ax.set_yticks(np.arange(len(designs)) + 0.5, minor=True)
        ax.tick_params(which="both", left=False)
        ax.grid(axis="y", which="minor", color="0.92")
    axes[0].set_yticks(range(len(designs)), designs, fontsize="small")
    axes[0].set_ylim(len(designs) - 0.5, -0.5)
    figure.legend(handles=ax.lines[:-1], loc="outside upper right", ncols=5, frameon=False)
    figure.savefig(folder / "tails.png", dpi=130)


if __name__ == "__main__":
    tails(Path(__file__).parent / "pictures")
    for page in sorted(Path(__file__).parent.glob("*.md")):
        redraw(page)
