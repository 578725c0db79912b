"""The difference, ratio and odds ratio of two proportions, and their restricted fits.

Effects are on the scale where swapping the arms changes their sign: the difference itself, and
the logs of the two ratios.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.linalg import ROUNDING, TINY, Array, Batch
from .arguments import Level
from .scores import within_reach

_POLISH = 1e-7  # a longer Newton step is not mending rounding error, but leaving a double root


@dataclass(frozen=True)
class Arms(Batch):
    count1: Array
    nobs1: Array
    count2: Array
    nobs2: Array

    @property
    def parts(self) -> tuple[Array, Array, Array, Array]:
        return self.count1, self.nobs1, self.count2, self.nobs2

    @property
    def swapped(self) -> "Arms":
        return Arms(self.count2, self.nobs2, self.count1, self.nobs1)

    @property
    def inflation(self) -> Array:
        """Miettinen and Nurminen's factor for the variance."""
        total = self.nobs1 + self.nobs2
        return total / np.maximum(total - 1, TINY)


# Each arm's probabilities of success and of failure, kept apart so that both keep their digits.
Risks = tuple[Array, Array, Array, Array]


class Scale(ABC):
    span = (0.0, np.inf)
    lowest, null = -np.inf, 1.0

    def shown(self, effect: Array) -> Array:
        return np.exp(effect)

    def effect(self, shown: Array) -> Array:
        return within_reach(np.log(shown))

    def sample_value(self, count1: Array, nobs1: Array, count2: Array, nobs2: Array) -> Array:
        first, second = (
            self.link(y / n, (n - y) / n) for y, n in ((count1, nobs1), (count2, nobs2))
        )
        return self.shown(first - second)

    def risks(self, arms: Arms, effect: Array) -> Risks:
        """The restricted fit."""
        p1, p2 = self.restricted(arms, effect)
        return p1, 1 - p1, p2, 1 - p2

    def bias(self, arms: Arms, risks: Risks) -> Any:
        """Of the difference of the links, at the restricted fit."""
        return 0.0

    @abstractmethod
    def link(self, p: Array, q: Array) -> Array:
        """The effect is the first arm's link less the second's."""

    @abstractmethod
    def slope(self, p: Array, q: Array) -> Array:
        """The derivative of p in its link."""

    @abstractmethod
    def shifted(self, p: Array, q: Array, effect: Array) -> tuple[Array, Array]:
        """The risk whose link is this much higher; it may fall outside [0, 1]."""

    @abstractmethod
    def at_lowest(self, arms: Arms) -> Array:
        """Whether the data put no lower limit on the effect."""

    @abstractmethod
    def path(self, arms: Arms, position: Array) -> Risks:
        """Restricted fits, from the estimate down to the lowest effect as the position grows.

        They are explicit in the Lagrange multiplier, of which the position is a log or a logit.
        """

    @abstractmethod
    def restricted(self, arms: Arms, effect: Array) -> tuple[Array, Array]:
        """The two risks that maximise the likelihood at this effect."""

    @abstractmethod
    def score(self, arms: Arms, effect: Array) -> tuple[Array, Array]:
        """A score for the effect and its null variance, weighted for summing over strata."""


def _pulled(count: Array, nobs: Array, force: Array) -> tuple[Array, Array]:
    """p and q with count - nobs p = force p q."""
    root = np.sqrt((nobs - force) ** 2 + 4 * force * (nobs - count))
    rest = np.where(
        force < nobs,
        2 * (nobs - count) / (nobs - force + root),
        (force - nobs + root) / (2 * force),
    )
    return 2 * count / (nobs + force + root), rest


def _shared(total: Array, logit: Array) -> tuple[Array, Array]:
    odds = np.exp(logit)
    rest = total / (1 + odds)
    return rest * odds, rest


class Difference(Scale):
    span, lowest, null = (-1.0, 1.0), -1.0, 0.0

    def shown(self, effect: Array) -> Array:
        return effect

    def effect(self, shown: Array) -> Array:
        return shown

    def link(self, p: Array, q: Array) -> Array:
        return p

    def slope(self, p: Array, q: Array) -> Array:
        return np.ones_like(p)

    def shifted(self, p: Array, q: Array, effect: Array) -> tuple[Array, Array]:
        return p + effect, q - effect

    def at_lowest(self, arms: Arms) -> Array:
        return (arms.count1 == 0) & (arms.count2 == arms.nobs2)

    def path(self, arms: Arms, position: Array) -> Risks:
        y1, n1, y2, n2 = arms.parts
        force = np.exp(position) * np.minimum(n1, n2)
        return *_pulled(y1, n1, force), *_pulled(n2 - y2, n2, force)[::-1]

    def restricted(self, arms: Arms, effect: Array) -> tuple[Array, Array]:
        y1, n1, y2, n2 = arms.parts
        total = n1 + n2
        # The middle root of p^3 + 3 b p^2 + c p + d, for the second arm.
        b = ((n1 + 2 * n2) * effect - total - y1 - y2) / (3 * total)
        c = ((n2 * effect - total - 2 * y2) * effect + y1 + y2) / total
        d = y2 * effect * (1 - effect) / total
        radius = np.sqrt(np.maximum(b * b - c / 3, TINY))
        cosine = np.clip((b * (b * b - c / 2) + d / 2) / (radius * radius * radius), -1, 1)
        p = 2 * radius * np.cos((np.pi + np.arccos(cosine)) / 3) - b
        # That formula loses digits when the risks are small, and a Newton step restores them.
        step = (((p + 3 * b) * p + c) * p + d) / ((3 * p + 6 * b) * p + c)
        p = np.where(np.abs(step) < _POLISH, p - step, p)
        p = np.clip(p, np.maximum(-effect, 0.0), np.minimum(1 - effect, 1.0))
        return np.clip(p + effect, 0.0, 1.0), p

    def score(self, arms: Arms, effect: Array) -> tuple[Array, Array]:
        (y1, n1, y2, n2), (p1, p2) = arms.parts, self.restricted(arms, effect)
        weight = n1 * n2 / (n1 + n2)
        return weight * (y1 / n1 - y2 / n2 - effect), weight**2 * (
            p1 * (1 - p1) / n1 + p2 * (1 - p2) / n2
        )


class Ratio(Scale):
    def link(self, p: Array, q: Array) -> Array:
        return np.log(p)

    def slope(self, p: Array, q: Array) -> Array:
        return p

    def shifted(self, p: Array, q: Array, effect: Array) -> tuple[Array, Array]:
        return p * np.exp(effect), q - p * np.expm1(effect)

    def at_lowest(self, arms: Arms) -> Array:
        return arms.count1 == 0

    def path(self, arms: Arms, position: Array) -> Risks:
        y1, n1, y2, n2 = arms.parts
        force, left = _shared(y1, position)
        # With no failures the first risk falls at a constant multiplier; a trace spreads that out.
        failures = np.maximum(n1 - y1, 10 * ROUNDING)
        return (
            left / (left + failures),
            failures / (left + failures),
            (y2 + force) / (n2 + force),
            (n2 - y2) / (n2 + force),
        )

    def restricted(self, arms: Arms, effect: Array) -> tuple[Array, Array]:
        (y1, n1, y2, n2), ratio = arms.parts, np.exp(effect)
        first, second = (n1 + y2) * ratio, n2 + y1
        root = np.sqrt((first - second) ** 2 + 4 * ratio * (n1 - y1) * (n2 - y2))
        p = np.minimum(2 * (y1 + y2) / (first + second + root), 1.0)
        return np.minimum(ratio * p, 1.0), p

    def score(self, arms: Arms, effect: Array) -> tuple[Array, Array]:
        (y1, n1, y2, n2), (p1, p2) = arms.parts, self.restricted(arms, effect)
        ratio, weight = np.exp(effect), n1 * n2 / (n1 + n2)
        variance = p1 * (1 - p1) / n1 + ratio**2 * p2 * (1 - p2) / n2
        return weight * (y1 / n1 - ratio * y2 / n2), weight**2 * variance


class OddsRatio(Scale):
    def link(self, p: Array, q: Array) -> Array:
        return np.log(p / q)

    def slope(self, p: Array, q: Array) -> Array:
        return p * q

    def shifted(self, p: Array, q: Array, effect: Array) -> tuple[Array, Array]:
        raised = p * np.exp(effect)
        return raised / (raised + q), q / (raised + q)

    def at_lowest(self, arms: Arms) -> Array:
        return (arms.count1 == 0) | (arms.count2 == arms.nobs2)

    def path(self, arms: Arms, position: Array) -> Risks:
        y1, n1, y2, n2 = arms.parts
        most = np.minimum(y1, n2 - y2)
        force, left = _shared(most, position)
        return (
            (y1 - most + left) / n1,
            (n1 - y1 + force) / n1,
            (y2 + force) / n2,
            (n2 - y2 - most + left) / n2,
        )

    @staticmethod
    def _corner(row: Array, column: Array, total: Array, ratio: Array) -> Array:
        """The first cell of the table with these margins and this odds ratio."""
        rest = total - row - column
        linear = rest + ratio * (row + column)
        root = np.sqrt(
            rest**2
            + ratio
            * (ratio * (row - column) ** 2 + 2 * (row * (total - row) + column * (total - column)))
        )
        return np.where(
            linear > 0,
            2 * ratio * row * column / (linear + root),
            (root - linear) / (2 * (1 - ratio)),
        )

    def restricted(self, arms: Arms, effect: Array) -> tuple[Array, Array]:
        (y1, n1, y2, n2), ratio = arms.parts, np.exp(effect)
        return self._corner(n1, y1 + y2, n1 + n2, ratio) / n1, self._corner(
            n2, y1 + y2, n1 + n2, 1 / ratio
        ) / n2

    def risks(self, arms: Arms, effect: Array) -> Risks:
        (y1, n1, y2, n2), (p1, p2) = arms.parts, self.restricted(arms, effect)
        q1, q2 = self.restricted(Arms(n1 - y1, n1, n2 - y2, n2), -effect)
        return p1, q1, p2, q2

    def bias(self, arms: Arms, risks: Risks) -> Array:
        p1, q1, p2, q2 = risks
        return (p1 * q2 - p2 * q1) / (arms.nobs1 * p1 * q1 + arms.nobs2 * p2 * q2 + TINY)

    def score(self, arms: Arms, effect: Array) -> tuple[Array, Array]:
        (y1, n1, y2, n2), (p1, q1, p2, q2) = arms.parts, self.risks(arms, effect)
        # Every cell is the same distance from its fit, which the smallest shows most exactly.
        gain = np.where(n1 * p1 < n2 * q2, y1 - n1 * p1, n2 - y2 - n2 * q2)
        loss = np.where(n1 * q1 < n2 * p2, n1 - y1 - n1 * q1, y2 - n2 * p2)
        return np.where(effect < 0, gain, -loss), 1 / (1 / (n1 * p1 * q1) + 1 / (n2 * p2 * q2))


def scale_of(compare: str) -> Scale:
    kinds = {"diff": Difference(), "ratio": Ratio(), "odds-ratio": OddsRatio(), "or": OddsRatio()}
    if compare not in kinds:
        raise ValueError(f"compare must be 'diff', 'ratio' or 'odds-ratio', not {compare!r}.")
    return kinds[compare]


def both_limits(scale: Scale, lower: Callable[[Arms], Array], arms: Arms, level: Level) -> Any:
    """From a method's lower limit; the upper one comes from swapping the arms."""
    wanted = [part for part, side in ((arms, level.lower), (arms.swapped, level.upper)) if side]
    effects = lower(Arms.join(wanted)).reshape(len(wanted), -1)
    return scale.shown(effects[0]), scale.shown(-effects[-1])
