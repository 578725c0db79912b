"""The likelihood of y = X beta + Z b + e, from each group's cross-products.

With Var(y) = sigma^2 (I + Z Psi Z'), Psi = sum psi_k E_k and S = Z'Z, put W = (I + Z Psi Z')^-1,

    A = Z'WZ = (I + S Psi)^-1 S,    b = Z'W (y - X beta),    R = (y - X beta)' W (y - X beta).

The log-likelihood is -N log(sigma) - sum log|I + S Psi| / 2 - R / 2 sigma^2. Its slope in psi_k is
sum (b'E_k b / sigma^2 - tr(A E_k)) / 2. The restricted likelihood (REML) is less by
log|X'WX / sigma^2| / 2. The parameters are beta, then the coordinates of `Components`.

Sources: Harville (1977); Lindstrom and Bates (1988).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from ...engine.likelihood import ExplicitFit, Likelihood
from ...numerics.factors import inverse, inverse_factor
from ...numerics.jets import linear_jets, stacked
from ...numerics.linalg import ROUNDING, Array, dot, identity, norm, transpose, vecmat
from .components import Components

_NUMBERS = 100_000  # in the largest array of a block of groups
# Starts for other maxima: t for an SD near 0 and for a large one, and an angle near a right one.
_SMALL, _LARGE, _STEEP = 0.15, 1.3, 1.3
_VOID = 1e-9  # information that holds a nuisance coordinate where it has none, on its bound
_APART = 1e-3  # of a restriction's gradient: a coordinate with less is a nuisance one


@dataclass(frozen=True)
class Effects:
    """The random effects' design. Groups with fewer columns are padded with zeros."""

    design: sparse.csr_array  # (rows, groups * columns)
    owner: Array  # each column's effect or component
    components: Components

    @cached_property
    def squares(self) -> Array:
        products, width = (self.design.T @ self.design).tocoo(), len(self.owner)
        squares = np.zeros((self.design.shape[1], width))
        squares[products.row, products.col % width] = products.data
        return squares.reshape(-1, width, width)

    @cached_property
    def patterns(self) -> Array:
        """Each E_k."""
        patterns = np.zeros((len(self.components.entries), *self.squares.shape[1:]))
        for pattern, (i, j) in zip(patterns, self.components.entries, strict=True):
            pattern[self.owner == i, self.owner == j] = pattern[
                self.owner == j, self.owner == i
            ] = 1.0
        return patterns


class Sums(NamedTuple):
    """Over the groups. U is X with the residuals beside it, and B = Z'WU."""

    log_det: Array
    weighted: Array  # U'WU
    traces: Array  # tr(A E_k)
    pairs: Array  # tr(A E_k A E_l)
    once: Array  # B'E_k B
    twice: Array  # tr(F'B'E_k A E_l B F)


class LinearMixedLikelihood(Likelihood):
    unimodal, random_starts = False, False

    def __init__(
        self, exog: Array, effects: Effects, responses: Array, restricted: bool = False
    ) -> None:
        """`exog` has orthogonal columns, and `responses` a row for each data set."""
        self.exog = exog
        self.effects = effects
        self.responses = responses
        self.restricted = restricted
        self.components = effects.components
        self.datasets = len(responses)
        (self.count, self.width) = exog.shape
        self.size, self.rounding = self.width + self.components.size, 100 * ROUNDING * self.count
        # Least-squares residuals stand in for the responses, whose mean would cost digits.
        self.centre = responses @ exog / dot(exog.T, exog.T)
        residuals, shape = responses - self.centre @ exog.T, effects.squares.shape[:2]
        self.crossed = (
            (effects.design.T @ exog).reshape(*shape, -1),
            (effects.design.T @ residuals.T).T.reshape(-1, *shape),
        )
        self.totals = np.zeros((self.datasets, self.width + 1, self.width + 1))
        self.totals[:, :-1, :-1], self.totals[:, -1, -1] = exog.T @ exog, dot(residuals, residuals)
        self.batch_size = int(np.clip(20 * _NUMBERS // effects.patterns.size, 1, 512))

    def with_responses(self, responses: Array, restricted: bool = False) -> Self:
        return type(self)(self.exog, self.effects, responses, restricted)

    def start(self) -> Array:
        spread = np.full(self.components.count, 0.8)
        scale = np.log(self.totals[0, -1, -1] / self.count / 2) / 2
        return np.r_[self.centre[0], spread, np.zeros(len(self.components.pairs)), scale]

    def other_starts(self, estimate: Array) -> Array:
        """With each SD near 0, with all of them large, and with each correlation near 1 and -1."""
        first, count = self.width, self.components.count
        changes = [(first + i, _SMALL) for i in range(count)] + [
            (slice(first, first + count), _LARGE)
        ]
        changes += [
            (i, side * _STEEP) for i in range(first + count, self.size - 1) for side in (-1, 1)
        ]
        starts = np.repeat(estimate[None], len(changes), 0)
        starts[..., first : first + count] = np.maximum(
            np.abs(starts[..., first : first + count]), _SMALL
        )
        for start, (place, value) in zip(starts, changes, strict=True):
            start[:, place] = value
        return starts

    def _entries(self, params: Array) -> tuple[Array, Array, Any]:
        """Each psi_k, with its gradient and Hessian in the parameters."""
        jets = linear_jets(identity(self.size)[self.width :], params, True)
        return stacked(
            [self.components.covariance(jets, *x) for x in self.components.entries], *params.shape
        )

    def _solved(self, dataset: Array, params: Array, psi: Array) -> Iterator[tuple[Array, ...]]:
        """For blocks of groups: log|I + S Psi|, A, B, and what W takes from U'U."""
        patterns, shift = self.effects.patterns, params[:, : self.width] - self.centre[dataset]
        covariance = np.tensordot(psi, patterns, 1)[:, None]
        length = max(
            1,
            _NUMBERS
            // (
                len(params) * len(patterns) * patterns.shape[1] * max(patterns.shape[1], self.width)
            ),
        )
        for part in (slice(i, i + length) for i in range(0, len(self.effects.squares), length)):
            squares, fixed = self.effects.squares[part], self.crossed[0][part]
            own = self.crossed[1][dataset, part] - np.moveaxis(fixed @ shift.T, -1, 0)
            crossed = np.concatenate(
                [np.broadcast_to(fixed, (*own.shape, self.width)), own[..., None]], -1
            )
            matrix = identity(patterns.shape[1]) + squares @ covariance
            shrink = inverse(matrix.reshape(-1, *squares.shape[1:])).reshape(matrix.shape)
            solved = shrink @ crossed
            yield (
                np.linalg.slogdet(matrix)[1].sum(1),
                shrink @ squares,
                solved,
                _summed(covariance @ crossed, solved),
            )

    def sums(self, dataset: Array, params: Array, psi: Array, against: Array | None = None) -> Sums:
        """`against` (batch, columns, any) is F, which by default picks the residuals."""
        move = np.tile(identity(self.width + 1), (len(params), 1, 1))
        move[:, :-1, -1] = self.centre[dataset] - params[:, : self.width]
        total: Any = None
        patterns = self.effects.patterns[:, None, None]
        for log_det, inner, solved, taken in self._solved(dataset, params, psi):
            turned, moved = inner @ patterns, patterns @ solved
            loaded = moved[..., -1:] if against is None else moved @ against[:, None]
            part = (
                log_det,
                -taken,
                np.einsum("kbgii->bk", turned),
                np.einsum("kbgij,lbgji->bkl", turned, turned),
                _summed(solved, moved).swapaxes(0, 1),
                np.einsum("kbgij,lbgij->bkl", loaded, inner @ loaded),
            )
            total = part if total is None else tuple(map(np.add, total, part))
        sums = Sums(*total)
        return sums._replace(weighted=sums.weighted + transpose(move) @ self.totals[dataset] @ move)

    def _carried(self, slopes: Array) -> Array:
        """The Jacobian of beta, the psi_k and log sigma."""
        axes = np.broadcast_to(identity(self.size), (len(slopes), self.size, self.size))
        return np.concatenate([axes[:, : self.width], slopes, axes[:, -1:]], 1)

    def derivatives(self, dataset: Array, params: Array) -> tuple[Array, Array, Array]:
        (psi, slopes, bends), width = self._entries(params), self.width
        sums, precision = self.sums(dataset, params, psi), np.exp(-2 * params[:, -1:])
        weighted = sums.weighted * precision[..., None]
        once = sums.once * precision[..., None, None]
        squares = weighted[:, -1, -1]
        loglike = (
            -self.count * params[:, -1]
            - (sums.log_det + np.where(squares > 0, squares, np.nan)) / 2
        )
        gradient = np.c_[
            weighted[:, :-1, -1], (once[..., -1, -1] - sums.traces) / 2, squares - self.count
        ]
        information = np.empty((*gradient.shape, gradient.shape[1]))
        information[:, :width, :width] = weighted[:, :-1, :-1]
        information[:, width:-1, :width] = once[:, :, -1, :-1]
        information[:, :width, width:-1] = transpose(once[:, :, -1, :-1])
        information[:, width:-1, width:-1] = sums.twice * precision[..., None] - sums.pairs / 2
        information[:, -1] = information[:, :, -1] = np.c_[
            2 * gradient[:, :width], once[..., -1, -1], 2 * squares
        ]
        if self.restricted:
            factor = np.pad(inverse_factor(sums.weighted[:, :-1, :-1]), ((0, 0), (0, 1), (0, 0)))
            shares = transpose(factor)[:, None] @ sums.once @ factor[:, None]
            loglike += width * params[:, -1] - np.linalg.slogdet(sums.weighted[:, :-1, :-1])[1] / 2
            gradient[:, width:] += np.c_[np.trace(shares, 0, 2, 3) / 2, np.full(len(params), width)]
            twice = self.sums(dataset, params, psi, factor).twice
            information[:, width:-1, width:-1] += (
                twice - np.einsum("bkij,blij->bkl", shares, shares) / 2
            )
        carried = self._carried(slopes)
        bend = np.einsum("bk,bkij->bij", gradient[:, width:-1], bends)
        return loglike, vecmat(gradient, carried), transpose(carried) @ information @ carried - bend

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        (psi, slopes, _), width = self._entries(params), self.width
        sums, carried = self.sums(dataset, params, psi), self._carried(slopes)
        information = np.zeros(carried.shape)
        information[:, :width, :width] = sums.weighted[:, :-1, :-1] * np.exp(
            -2 * params[:, -1:, None]
        )
        information[:, width:-1, width:-1] = sums.pairs / 2
        information[:, -1, width:] = information[:, width:, -1] = np.c_[
            sums.traces, np.full(len(params), 2 * self.count)
        ]
        return transpose(carried) @ information @ carried

    def without_active_bound(
        self, fit: ExplicitFit, information: Array, matrix: Array
    ) -> tuple[Array, Array]:
        nuisance: Any = (np.abs(matrix) <= _APART * norm(matrix)[..., None]).all(1)
        return fit.gradient, information + _VOID * identity(self.size) * nuisance[:, None]

    def fixed_covariance(self, dataset: Array, params: Array) -> tuple[Array, Array]:
        """Of beta's estimate at these variances, and its derivatives (batch, size, ...)."""
        psi, slopes, _ = self._entries(params)
        sums, scale = self.sums(dataset, params, psi), np.exp(2 * params[:, -1:, None])
        plain = inverse(sums.weighted[:, :-1, :-1])[:, None]
        rises = np.einsum("bkj,bkrs->bjrs", slopes, plain @ sums.once[..., :-1, :-1] @ plain)
        rises[:, -1] = 2 * plain[:, 0]
        return scale * plain[:, 0], scale[..., None] * rises

    def draw(self, rng: np.random.Generator, params: Array, count: int) -> Array:
        values, vectors = np.linalg.eigh(
            np.tensordot(self._entries(params[None])[0][0], self.effects.patterns, 1)
        )
        effects = (
            rng.normal(size=(count, *self.effects.squares.shape[:2]))
            @ (vectors * np.sqrt(values.clip(0))).T
        )
        noise = (self.effects.design @ effects.reshape(count, -1).T).T + rng.normal(
            size=(count, self.count)
        )
        return self.exog @ params[: self.width] + np.exp(params[-1]) * noise


def _summed(left: Array, right: Array) -> Array:
    """The sum over groups of left' right, for arrays (..., groups, rows, columns)."""
    left, right = (x.reshape(*x.shape[:-3], -1, x.shape[-1]) for x in (left, right))
    return transpose(left) @ right
