"""Named measures of a two-way table. Each is N / sqrt(D1 D2), for sums over pairs of subjects."""

import numpy as np

from ...numerics.jets import Jet, stacked
from ...numerics.linalg import Array, dot
from .functions import DenseLink

KAPPAS = {"kappa": 0, "kappa_linear": 1, "kappa_quadratic": 2}
NAMES = ("gamma", "tau_b", "somers_d", *KAPPAS, "correlation", "superiority")


class Measure(DenseLink):
    size = 1

    def __init__(self, name: str, row_scores: Array, scores: Array) -> None:
        rows, columns = (grid.ravel() for grid in np.meshgrid(row_scores, scores, indexing="ij"))
        down, across = rows[:, None] - rows, columns[:, None] - columns
        if name != "correlation":
            down, across = np.sign(down), np.sign(across)
        forms = [down * across, down**2, across**2]
        if name == "gamma":
            forms[1:] = [np.abs(forms[0])] * 2
        elif name == "somers_d":
            forms[2] = forms[1]
        elif name == "superiority":
            forms = [(down**2 - down * across) / 2, down**2, down**2]
        elif name in KAPPAS:
            apart = np.abs(rows[:, None] - columns)
            chance = (apart > 0) * apart ** KAPPAS[name]
            forms = [chance - chance.diagonal()[:, None], chance, chance]
        self.forms = [(form + form.T) / 2 for form in forms]
        self.range = (0.0 if name == "superiority" else -1.0, 1.0)

    def expand(self, probs: Array, curved: bool) -> tuple[Array, Array, Array | None]:
        top, first, second = (
            Jet(dot(probs @ form, probs), 2 * probs @ form, 2 * form[None] if curved else None)
            for form in self.forms
        )
        return stacked([top * first**-0.5 * second**-0.5], *probs.shape)
