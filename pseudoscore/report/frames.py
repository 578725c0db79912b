"""DataFrames that can draw themselves. Anything derived from one is a plain DataFrame."""

from typing import Any

import pandas as pd

from . import plotting
from .rendering import latex_text


class Labelled(pd.DataFrame):
    def to_latex(self, *args: Any, **options: Any) -> Any:
        """As a DataFrame's, with the labels kept as text unless `escape` is given."""
        if "escape" in options:
            return pd.DataFrame(self).to_latex(*args, **options)
        frame = pd.DataFrame(self).rename(index=_escaped, columns=_escaped)
        names = ([name and _escaped(name) for name in axis.names] for axis in frame.axes)
        frame.index.names, frame.columns.names = names
        return frame.to_latex(*args, escape=False, **options)


def _escaped(label: Any) -> str:
    return latex_text(str(label))


class Comparison(Labelled):
    """Several methods' intervals."""

    _metadata = ["nulls", "ratios"]
    nulls: Any = (0.0,)  # the values of no effect
    ratios = False

    def plot(self, ax: Any = None) -> Any:
        """Draw a forest plot, with an arrow for an infinite limit, and return its axes."""
        return plotting.forest(self, self.nulls, self.ratios, ax)


class Band(Labelled):
    """Fitted means and their limits."""

    _metadata = ["newdata"]
    newdata: Any = None

    def plot(self, x: Any = None, ax: Any = None) -> Any:
        """Draw the band against `x`, and return its axes.

        `x` is a column of the new data or a value for each of its rows. By default it is the
        only column that varies, or else the row's position.
        """
        return plotting.band(self, self.newdata, x, ax)


class Coverage(Labelled):
    """Each method's coverage and errors."""

    _metadata = ["level"]
    level = 0.95

    def plot(self, ax: Any = None) -> Any:
        """Draw the coverage with two Monte Carlo errors either side, and return the axes."""
        return plotting.coverage(self, self.level, ax)
