"""One primal-dual Newton step for a multinomial likelihood under link(p) = X params.

With weights w (the counts, raised a little in empty cells), multipliers y and the constraints'
Jacobian J, the maximum has p * z = w and z = J'y. Newton's method on these equations is a
quadratic programme in the metric z / p. It is solved with orthogonal factors, because that
metric spans twenty powers of ten on the boundary:

1. In each stratum, split the scaled cell directions into those that move the link and those
   that do not, and eliminate the latter.
2. Sum what is left over the strata, which meet only in the parameters.

Negative curvature is reflected at both stages, so that the steps lead to a maximum and never
settle on a saddle. `barrier` has the stopping rule. Sources: Aitchison and Silvey (1958) for the
equations; Nocedal and Wright (2006), Numerical Optimization, chapter 16, for their solution.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...numerics.factors import definite_inverse, eigen, inverse, orthogonalise
from ...numerics.linalg import ROUNDING, Array, dot, identity, matvec, transpose, vecmat
from ..multinomials import TableModel
from ..problem import Restriction

_SADDLE = -1e-3  # curvature below this, relative to the metric, is more than rounding error


@dataclass(frozen=True)
class Linearisation:
    """The constraints at a point, in coordinates where the metric is the identity."""

    spread: Array  # (batch, strata, cells): the metric to the power -1/2
    basis: Array  # orthonormal cell directions; the first `rows` move the constraints
    whitener: Array  # turns a change in the constraints into those directions' coordinates
    values: Array  # the constraints' left sides


@dataclass(frozen=True)
class Step:
    probs: Array
    params: Array
    saddle: Array


def linearised(
    model: TableModel, probs: Array, slack: Array, complete: bool = False
) -> Linearisation:
    values, gradients = model.link.linearise(probs)
    spread, count = np.sqrt(probs / slack), model.samples.shape[1]
    rows = count + model.link.size
    scaled = np.empty((*probs.shape, rows))
    scaled[..., :count], scaled[..., count:] = model.samples, gradients
    scaled *= spread[..., None]
    basis, weights = orthogonalise(scaled, complete)
    values = np.concatenate([probs @ model.samples - 1, values], axis=-1)
    return Linearisation(spread, basis, transpose(weights), values)


def whitened_design(frame: Linearisation, exog: Array) -> tuple[Array, Array]:
    """Q (batch, strata * rows, params) and L, with L L' the inverse of the information."""
    design = frame.whitener @ exog
    batch, strata, rows, size = design.shape
    return orthogonalise(design.reshape(batch, strata * rows, size))


def _multipliers(frame: Linearisation, slack: Array) -> Array:
    """The least-squares solution of z = J'y.

    Carrying y from step to step instead lets it fall out of scale with a margin that is
    vanishing, and the curvature y / margin^2 then swamps the metric.
    """
    rows = frame.whitener.shape[-1]
    return vecmat(vecmat(frame.spread * slack, frame.basis[..., :rows]), frame.whitener)


def _hessian(model: TableModel, frame: Linearisation, probs: Array, slack: Array) -> Array:
    weights = _multipliers(frame, slack)[..., model.samples.shape[1] :]
    bend = model.link.curvature(probs, weights, frame.spread[..., None] * frame.basis)
    return bend + identity(bend.shape[-1])


def _reflected_inverse(hessian: Array, least: Array, push: Array) -> tuple[Array, Any, Any]:
    """The inverse of |H|, a nudge along its negative directions, and whether there are any.

    H itself is overwritten with |H|.
    """
    result = definite_inverse(hessian)
    weak = ~(dot(result, result).sum(-1) * least**2 < 1)
    if not np.count_nonzero(weak):
        return result, 0.0, weak
    values, vectors = eigen(hessian[weak])
    sizes = np.maximum(np.abs(values), np.broadcast_to(least, weak.shape)[weak, None])
    negative = values < _SADDLE - 10 * ROUNDING * sizes.max(-1, keepdims=True)
    nudge, saddle = np.zeros(result.shape[:-1]), np.zeros_like(weak)
    push = np.broadcast_to(push, weak.shape)[weak, None]
    nudge[weak], saddle[weak] = matvec(vectors, negative * push / np.sqrt(sizes)), negative.any(-1)
    result[weak] = (vectors / sizes[..., None, :]) @ transpose(vectors)
    hessian[weak] = (vectors * sizes[..., None, :]) @ transpose(vectors)
    return result, nudge, saddle


def newton_step(
    model: TableModel,
    restriction: Restriction,
    weights: Array,
    point: tuple[Array, Array, Array],
    least: Array,
    push: Array,
) -> Step:
    """The step from (probs, slack, params).

    No curvature counts as less than `least`, and `push` is the size of the nudge off a saddle.
    """
    probs, slack, params = point
    link, batch, (strata, rows, _) = model.link, len(probs), model.exog.shape
    frame = linearised(model, probs, slack, complete=not link.flat_fibres)
    force = frame.spread * weights / probs
    along = vecmat(force, frame.basis)
    correction = restriction.correction(params)
    forced = matvec(
        frame.whitener, matvec(model.exog, (params + correction)[:, None]) - frame.values
    )
    axes, factor = whitened_design(frame, model.exog @ restriction.free[:, None])
    saddle: Any = np.zeros(batch, bool)

    if link.linear:
        pull = along - forced
        move = vecmat(pull.reshape(batch, -1), axes)
        normal = forced + matvec(axes, move).reshape(forced.shape)
    else:
        hessian = _hessian(model, frame, probs, slack)
        outer, drive = hessian[..., :rows, :rows], along[..., :rows]
        if not link.flat_fibres:
            within, cross = hessian[..., rows:, rows:], hessian[..., rows:, :rows]
            inner, nudge, bent = _reflected_inverse(within, least[:, None], push[:, None])
            coupling, free = inner @ cross, matvec(inner, along[..., rows:])
            # This form of the Schur complement is stationary in the coupling, whose rounding error
            # would otherwise be multiplied by the huge curvature of an empty cell that holds mass.
            outer = outer - transpose(cross) @ coupling
            outer -= transpose(coupling) @ (cross - within @ coupling)
            drive, saddle = drive - vecmat(free, cross), bent.any(-1)
        pull = drive - matvec(outer, forced)
        bent_axes = (outer @ axes.reshape(batch, strata, rows, -1)).reshape(axes.shape)
        reduced, lift, bent = _reflected_inverse(transpose(axes) @ bent_axes, least, push)
        move = matvec(reduced, vecmat(pull.reshape(batch, -1), axes)) + lift
        normal = forced + matvec(axes, move).reshape(forced.shape)
        saddle = saddle | bent

    if link.flat_fibres:
        change = force + matvec(frame.basis, normal - along)
    else:
        tangent = free - matvec(coupling, normal) + nudge
        change = matvec(frame.basis, np.concatenate([normal, tangent], axis=-1))
    return Step(
        frame.spread * change,
        correction + matvec(restriction.free, matvec(factor, move)),
        saddle,
    )


def derivatives(model: TableModel, probs: Array, slack: Array) -> tuple[Array, Array]:
    """The gradient and Hessian in the parameters of the likelihood maximised over the cells."""
    rows = model.exog.shape[1]
    frame = linearised(model, probs, slack, complete=not model.link.flat_fibres)
    hessian = _hessian(model, frame, probs, slack)
    cross = hessian[..., rows:, :rows]
    outer = (
        hessian[..., :rows, :rows] - transpose(cross) @ inverse(hessian[..., rows:, rows:]) @ cross
    )
    design = frame.whitener @ model.exog
    gradient = vecmat(_multipliers(frame, slack), model.exog).sum(1)
    return gradient, -(transpose(design) @ outer @ design).sum(1)
