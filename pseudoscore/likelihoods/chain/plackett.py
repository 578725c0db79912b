"""Plackett's distribution, and the chain that is built from it.

The joint distribution function C of margins u and v with the global odds ratio psi solves

    C (1 - u - v + C) = psi (u - C)(v - C),

so C = 2 psi u v / (S + R), with S = 1 + (psi - 1)(u + v) and R^2 = S^2 - 4 psi (psi - 1) u v. Its
derivatives come from differentiating that equation.

Neighbouring responses have this distribution with psi_1. Given a response, its two neighbours have
it with psi_2, applied to their conditional margins. Earlier responses add nothing.

Sources: Plackett (1965); Dale (1986); Panagiotelis, Czado and Joe (2012).
"""

import operator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from ...numerics.jets import Jet
from ...numerics.linalg import Array

_NOISE = 1e-15  # a probability that is a difference of others is rounding error below this
_LEAST = 1e-60  # for any other divisor, whose cube must stay in range


def plackett(first: Jet, second: Jet, log_odds: Jet) -> Jet:
    u, v, psi = first.value.clip(0, 1), second.value.clip(0, 1), np.exp(log_odds.value)
    excess, product = psi - 1, u * v
    total = 1 + excess * (u + v)
    # Each form is taken where it adds terms of one sign.
    above = 1 + excess * (2 * (u * (1 - v) + v * (1 - u)) + excess * (u - v) ** 2)
    root = np.sqrt(np.where(excess > 0, above, total**2 - 4 * psi * excess * product))
    joint = np.where(total > 0, 2 * psi * product / (total + root), (total - root) / (2 * excess))
    left, right = psi * (u - joint), psi * (v - joint)
    # The equation's two sides are equal, and the one that rounding spares is used.
    cross = np.where(excess > 0, joint * (1 - u - v + joint), left * (v - joint))
    slopes = (joint + right) / root, (joint + left) / root, cross / root

    def curvature() -> list[list[Array]]:
        plain = [[0.0, psi, right], [psi, 0.0, left], [right, left, cross]]
        mixed = excess, excess, left + right
        return [
            [
                (
                    plain[i][j]
                    - mixed[i] * slopes[j]
                    - (mixed[j] - 2 * excess * slopes[j]) * slopes[i]
                )
                / root
                for j in range(3)
            ]
            for i in range(3)
        ]

    return Jet.of_several((first, second, log_odds), joint, slopes, curvature)


def chain_probabilities(
    margins: list[Jet], lag1: list[Jet], lag2: list[Jet], seen: tuple[bool, ...]
) -> Jet:
    """Of every pattern of the occasions that are `seen`, along the first axis, in C order.

    Each margin has its cumulative probabilities along its first axis, at the edges of one category
    or of all. The log odds ratios are those of each pair and each triple in turn.
    """
    if len(margins) == 1:
        return _cells(margins[0], 0)
    pairs = [
        plackett(_spread(one, 1), _spread(two, 0), log_odds)
        for (one, two), log_odds in zip(pairwise(margins), lag1, strict=True)
    ]
    state = _spread(_cells(pairs[0], 0, 1), 0)  # (earlier patterns, last but one, last, ...)
    for t, log_odds in enumerate(lag2, 1):
        middle = _cells(margins[t], 0)
        inverse = _inverse(middle, _LEAST if len(middle.value) == 1 else _NOISE)
        before = _cells(pairs[t - 1], 1) * _spread(inverse, 0)
        after = _cells(pairs[t], 0) * _spread(inverse, 1)
        both = _cells(plackett(_spread(before, 2), _spread(after, 0), log_odds), 0, 2)
        if t == 1:
            state = _spread(both * _spread(_spread(middle, 0), 2), 0)
        else:
            state = _spread(state * _spread(_inverse(_cells(before, 0), _NOISE), 0), 3) * _spread(
                both, 0
            )
        state = _passed(state, seen[t - 1])
    return _passed(_passed(state, seen[-2]), seen[-1])


def _cells(jet: Jet, *axes: int) -> Jet:
    for axis in axes:
        jet = jet.map(partial(np.diff, axis=axis))
    return jet


def _spread(jet: Jet, axis: int) -> Jet:
    return jet.map(operator.itemgetter((slice(None),) * axis + (None,)))


def _inverse(jet: Jet, least: float) -> Jet:
    return replace(jet, value=np.maximum(jet.value, least)) ** -1.0


def _passed(state: Jet, seen: bool) -> Jet:
    """The oldest response joins the earlier patterns, or is summed over."""
    if not seen:
        return state.map(lambda x: x.sum(1))
    return state.map(lambda x: x.reshape(len(x) * x.shape[1], *x.shape[2:]))
