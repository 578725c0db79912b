"""A count method as an object. Each design keeps a table of them, by name."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..exceptions import listing
from ..numerics.linalg import Array
from .arguments import Level


@dataclass(frozen=True)
class CountMethod:
    """`limits` takes a `Level`, then the design's data, and gives the lower and upper limits."""

    limits: Callable[..., Any]
    whole: bool = False  # whether it needs whole counts
    options: tuple[str, ...] = ()  # the keywords that `limits` takes
    compares: tuple[type, ...] = (object,)  # the scales that it is defined on

    def check(self, name: str, *counts: Array) -> None:
        if self.whole and any((part != np.rint(part)).any() for part in counts):
            raise ValueError(
                f"method={name!r} needs whole counts. Use method='score' for fractions."
            )


def passed_on(function: str, name: str, ours: Iterable[str], **options: Any) -> CountMethod:
    """A method of this function of statsmodels', which gets one case at a time."""

    def limits(level: Level, *arrays: Array) -> Array:
        from statsmodels.stats import api

        theirs = partial(getattr(api, function), method=name, alpha=2 * level.tail, **options)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                pairs = [theirs(*one) for one in zip(*arrays, strict=True)]
                return np.array(pairs, float).reshape(-1, 2).T
        except (NotImplementedError, ValueError, AttributeError, TypeError) as error:
            raise ValueError(
                f"method={name!r} is not one of {listing(ours, 20)}, and statsmodels cannot use it "
                f"here either ({error})."
            ) from None

    return CountMethod(limits)
