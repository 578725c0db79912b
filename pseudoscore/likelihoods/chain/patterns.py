"""Sums and draws over every pattern that a subject could have shown, one stretch at a time."""

import itertools
from collections.abc import Iterator

import numpy as np

from ...engine.problem import Fit
from ...numerics.linalg import Array, transpose
from .marginal import ChainLikelihood, carried
from .stretches import Stretches

MAX_STRETCH_PATTERNS = 100_000  # which only a long run of scattered gaps can pass
_NOISE = 1e-15  # a pattern's probability is rounding error below this
# Below these under the full fit and the restricted one, an infinite estimate empties it in both.
_EMPTIED = 1e-7, 1e-12


class ListedChain(ChainLikelihood):
    @property
    def pattern_count(self) -> int:
        return max(self.categories ** sum(part.seen) for part in self.stretches)

    @property
    def enumerable(self) -> bool:
        return self.pattern_count <= MAX_STRETCH_PATTERNS

    def score_information(self, dataset: Array, params: Array, observed: Array | None) -> Array:
        if not self.enumerable:
            return super().score_information(dataset, params, observed)
        information = self._barrier(params)[2]
        for _, layout, weights, jet in self._terms(dataset, params, 1, listed=True):
            roots = np.moveaxis(
                jet.gradient / np.sqrt(np.maximum(jet.value, _NOISE))[..., None], 0, -1
            )
            roots = np.ascontiguousarray(roots)
            information = information + carried(roots @ transpose(roots), layout, weights)
        return information

    def patterns(self, part: Stretches, params: Array) -> Array:
        """Probabilities with an axis for each occasion that was seen, then (batch, stretches)."""
        local = np.ascontiguousarray((self._layout(part) @ params.T).transpose(1, 2, 0))
        probs = np.maximum(self._probabilities(part, local, 0, None).value, _NOISE / 100)
        return probs.reshape(*[self.categories] * sum(part.seen), *probs.shape[1:])

    def _transitions(self, params: Array, batch: int) -> Iterator[tuple[Stretches, Array]]:
        """In order of time, each stretch's patterns given the pair that it follows from."""
        for start, whole in itertools.product(range(self.panel.exog.shape[1]), self.stretches):
            for follows in (False, True):
                chosen = (whole.start == start) & (whole.sign > 0) & (whole.follows == follows)
                for part in self._blocks(whole.take(chosen), batch, 0, listed=True):
                    probs = self.patterns(part, params)
                    yield (
                        part,
                        probs / probs.sum(tuple(range(2 * follows, probs.ndim - 2)), keepdims=True),
                    )

    def fitted_values(self, fit: Fit) -> Array:
        """The estimates stand for the probabilities, which are too many to keep."""
        return fit.params

    def mean_shifts(self, full: Array, fit: Fit) -> Iterator[tuple[Array, Array]]:
        """A subject's Pearson statistic, the sum of p^2 / p0 less 1, factors along the chain."""
        count = len(fit)
        sums = np.ones((self.categories, self.categories, count, len(self.panel.exog)))
        ours = full if len(full) == 1 else full[fit.dataset]
        for part, probs in self._transitions(np.r_[fit.params, ours], 2 * count):
            restricted, estimated = probs[..., :count, :], probs[..., count:, :]
            emptied = (estimated < _EMPTIED[0]) & (restricted < _EMPTIED[1])
            ratios = np.where(emptied, 0.0, estimated**2 / restricted)
            if part.follows[0]:
                ratios *= np.expand_dims(sums[..., part.subject], tuple(range(2, ratios.ndim - 2)))
            ratios = ratios / self.categories if ratios.ndim == 3 else ratios
            sums[..., part.subject] = ratios.sum(tuple(range(ratios.ndim - 4)))
        weights = self.panel.weights[fit.dataset % len(self.panel.weights)]
        yield np.sqrt(np.maximum(sums.sum((0, 1)) - 1, 0.0) * weights), np.ones(1)

    def draw(self, rng: np.random.Generator, params: Array, count: int) -> Array:
        """Responses (count, subjects, occasions), missing where the panel's are."""
        responses = np.full((count, *self.panel.response.shape[1:]), -1)
        for part, probs in self._transitions(params[None], count):
            given, where = 2 * part.follows[0], part.start[0] + np.flatnonzero(part.seen)
            rows = np.moveaxis(probs[..., 0, :], -1, 0).reshape(
                len(part.subject), self.categories**given, -1
            )
            pair = (
                responses[:, part.subject[:, None], where[:given]]
                @ np.array([self.categories, 1])[:given]
            )
            below = rows.cumsum(-1)[np.arange(len(rows)), pair, :-1]
            drawn = (rng.random((count, len(rows), 1)) > below).sum(-1)
            shape = [self.categories] * (len(where) - given)
            responses[:, part.subject[:, None], where[given:]] = np.stack(
                np.unravel_index(drawn, shape), -1
            )
        return responses
