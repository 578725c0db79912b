"""The Plackett chain's whole table, cell by cell from its definition."""

import itertools

import numpy as np
from scipy import special


def rectangles(first, second, psi):
    u, v = np.r_[0, first.cumsum()][:, None], np.r_[0, second.cumsum()]
    total = 1 + (psi - 1) * (u + v)
    joint = 2 * psi * u * v / (total + np.sqrt(total**2 - 4 * psi * (psi - 1) * u * v))
    return np.diff(np.diff(joint, axis=0), axis=1)


def margins(cuts, shifts):
    return np.diff(special.expit(np.add.outer(shifts, cuts)), prepend=0, append=1)


def table(cuts, shifts, lag1, lag2):
    probs = margins(cuts, shifts)
    pairs = [rectangles(one, two, np.exp(lag1)) for one, two in itertools.pairwise(probs)]
    cells = pairs[0]
    for t in range(1, len(shifts) - 1):
        step = np.empty((len(cuts) + 1,) * 3)
        for b, mass in enumerate(probs[t]):
            before, after = pairs[t - 1][:, b] / mass, pairs[t][b] / mass
            step[:, b] = rectangles(before, after, np.exp(lag2)) / before[:, None]
        cells = cells[..., None] * step
    return cells


def draw(rng, count, cells):
    flat = rng.choice(cells.size, count, p=cells.ravel() / cells.sum())
    return np.transpose(np.unravel_index(flat, cells.shape))
