"""Checks of the options that many functions share."""

from numbers import Integral, Real
from typing import Any

import numpy as np


def check_alpha(alpha: float, sides: int = 2) -> float:
    most = 1 if sides == 2 else 0.5
    if not isinstance(alpha, Real) or not 0 < alpha < most:
        raise ValueError(
            f"alpha must lie between 0 and {most}, not {alpha!r}. It is one minus the confidence "
            "level: 0.05 for a 95% interval."
        )
    return float(alpha)


def check_count(count: Any, name: str, least: int) -> int:
    if not isinstance(count, Integral) or int(count) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {count!r}.")
    return int(count)


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"seed must be a whole number of 0 or more, or a Generator, not {seed!r}."
        ) from None
