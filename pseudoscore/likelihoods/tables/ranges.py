"""The least and the most that a function of a table can be."""

from typing import Any

import numpy as np
from scipy import optimize

from ...engine.domain import Domain
from ...engine.links import LinearLink, Link
from ...numerics.linalg import ROUNDING, Array, quiet
from .sampling import normalised, random_tables

_STARTS = 6  # random tables from which to look for each, besides the fit
_DEPTHS = 18.0, 36.0  # of the log probabilities; a bounded function settles between these
_SETTLED = 1e-3  # of the function's unit
_DIGITS = 6  # of that unit, to which an extreme is known


class Range(Domain):
    """The domain of a lone parameter, link / unit. Each end is sought only when it is needed.

    A model's constraints are ignored, so the range may be wider than what can be fitted.
    """

    def __init__(self, link: Link, samples: Array, near: Array, unit: float) -> None:
        self.link, self.samples, self.near, self.unit = link, samples, near, unit
        self.ends: dict[float, float] = {}

    def end(self, side: float) -> float:
        """The most of side * link."""
        if side not in self.ends:
            known = getattr(self.link, "range", None)
            self.ends[side] = side * known[int(side > 0)] if known else self._search(side)
        return self.ends[side]

    def supremum(self, contrasts: Array) -> Array:
        return np.array([abs(x) * self.end(np.sign(x)) / self.unit for x in contrasts[:, 0]])

    def just_inside(self, matrices: Array, values: Array) -> Array:
        contrasts, margin = matrices[:, 0], 10.0**-_DIGITS * np.abs(matrices[:, 0])
        low, high = -self.supremum(-contrasts)[:, None], self.supremum(contrasts)[:, None]
        possible = (values > low - margin) & (values < high + margin)
        return np.where(possible, values.clip(low + margin / 100, high - margin / 100), np.nan)

    @quiet
    def _search(self, side: float) -> float:
        link, samples = self.link, self.samples
        if isinstance(link, LinearLink):
            return self._rounded(np.where(samples > 0, side * link.gradients, -np.inf).max(0).sum())

        def loss(logs: Array) -> tuple[float, Array]:
            probs = normalised(np.exp(logs), samples)
            value, gradient = (-side / self.unit * x.ravel() for x in link.linearise(probs[None]))
            slope = probs * (gradient - (probs * gradient) @ samples @ samples.T)
            return float(np.nan_to_num(value[0], nan=np.inf)), np.nan_to_num(slope)

        def descend(logs: Array, depth: float) -> Any:
            options = {"ftol": ROUNDING, "gtol": ROUNDING, "maxfun": 200}
            bounds = [(-depth, 0.0)] * len(logs)
            return optimize.minimize(
                loss, logs.clip(-depth), jac=True, bounds=bounds, options=options
            )

        tables = np.r_[self.near[None], random_tables(samples, _STARTS)]
        best = min((descend(np.log(table), _DEPTHS[0]) for table in tables), key=lambda x: x.fun)
        deeper = min(best.fun, descend(best.x * _DEPTHS[1] / _DEPTHS[0], _DEPTHS[1]).fun)
        deeper = min(deeper, descend(best.x, _DEPTHS[1]).fun)
        return self._rounded(-deeper * self.unit) if best.fun - deeper < _SETTLED else np.inf

    def _rounded(self, value: float) -> float:
        return round(value, _DIGITS - int(np.log10(self.unit))) + 0.0
