"""The parameters as the user knows them, and their relation to the problem's coordinates."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..numerics.linalg import Array

_ALIAS_TOLERANCE = 1e-7  # relative: ten times the rounding error that the aliases are cleared of


@dataclass(frozen=True)
class Parameters:
    names: list[str]
    basis: Array  # the user's parameters are basis @ the problem's
    terms: dict[str, list[str]] = field(default_factory=dict)
    labels: list[Any] | None = None  # what results call the parameters, if not their names
    aliases: Array | None = None  # columns: changes of the parameters that change no fitted value
    # Bounds that Wald limits keep to as well, by the parameter's position.
    ranges: dict[int, tuple[float, float]] = field(default_factory=dict)
    dispersions: tuple[int, ...] = ()  # the parameters that no fitted mean depends on
    scales: tuple[int, ...] = ()  # SDs and dispersions, which `exp=True` leaves alone
    undefined: bool = False  # the only parameter's estimate is 0/0

    def estimable(self, matrix: Array) -> Array:
        """Whether aliasing spares each contrast."""
        if self.aliases is None or not self.aliases.size:
            return np.ones(matrix.shape[:-1], bool)
        size = np.abs(matrix) @ np.abs(self.aliases)
        return (np.abs(matrix @ self.aliases) <= _ALIAS_TOLERANCE * size).all(-1)
