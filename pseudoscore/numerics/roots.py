"""Roots of many monotone closed-form functions at once, by SciPy's bracketing method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .linalg import Array

_BLOCK = 8192  # roots to find at once, whose working arrays then stay in the cache


def roots(
    function: Callable[..., Array],
    low: Any,
    high: Any,
    *args: Any,
    tolerance: float = 1e-13,
    residual: float = 0.0,
) -> Array:
    """Where each increasing function crosses 0; the nearer end if not within the bracket.

    It stops at a bracket of length `tolerance`, or at a value within `residual` of 0.
    """
    from scipy.optimize.elementwise import find_root

    low, high, *rest = np.broadcast_arrays(np.asarray(low, float), high, *args)
    result = np.empty(low.shape)
    for start in range(0, len(low), _BLOCK):
        part = slice(start, start + _BLOCK)
        found = find_root(
            function,
            (low[part], high[part]),
            args=tuple(arg[part] for arg in rest),
            tolerances={"xatol": tolerance, "xrtol": 4e-16, "fatol": residual, "frtol": 0},
        )
        end = np.where(found.f_bracket[0] > 0, low[part], high[part])
        result[part] = np.select([found.success, found.status == -1], [found.x, end], np.nan)
    return result
