"""The highest of several local maxima, by restarting.

The first starts are the likelihood's own suggestions, around the full fit. Rounds of random starts
around the best so far follow, until one finds nothing better. Maxima multiply with the parameters,
so a round has more starts for a larger model. A likelihood that is slow to evaluate, or that
knows where its maxima lie, gets the first starts alone. The draws are the same every time.

Source: Lourenco, Martin and Stutzle (2003), Iterated Local Search.
"""

from typing import Any

import numpy as np

from ...numerics.linalg import TINY, Array, norm
from ..likelihood import ExplicitFit
from ..problem import Restriction

_ROUNDS = 4
_STARTS = 16, 48  # in a round: fewer cost no less, and more would pass a second a limit
_STRETCH = 0.5, 2.5  # of the best fit's distance from the neutral start
_JUMP = 0.3  # the noise added to that, as a share of its length
_FAR = 10.0  # unit steps; a fit on its way to infinity is drawn in to this distance first
_DISTINCT = 1e-5  # log-likelihoods this far apart are not the same maximum, even at infinity


def multistart(
    problem: Any, restriction: Restriction, fit: ExplicitFit, index: Array, estimate: Array
) -> None:
    """Improve the fits at these positions, in place."""
    likelihood = getattr(problem, "base", problem).likelihood
    size, neutral, rng = likelihood.size, likelihood.start(), np.random.default_rng(0)
    starts, count = likelihood.other_starts(estimate[index, :size]), np.clip(2 * size, *_STARTS)
    for number in range(1 + _ROUNDS * likelihood.random_starts):
        if not len(index):
            return
        before = np.where(fit.converged, fit.loglike, -np.inf)
        owners, points = np.tile(index, len(starts)), starts.reshape(-1, size)
        for chunk in problem.chunks(len(owners)):
            owner = owners[chunk]
            part, point = restriction.take(owner), points[chunk]
            if size == problem.size:  # start on the restriction, so as to stay nearby
                point = point + part.correction(point)
            rivals = problem.refit(part, problem.starts_at(fit.dataset[owner], point))
            fit.keep_better(owner, rivals)
        if number:
            index = index[fit.converged[index] & (fit.loglike[index] > before[index] + _DISTINCT)]
        away = fit.params[index, :size] - neutral
        away *= np.minimum(1, _FAR / (norm(away) + TINY))[:, None]
        noise = rng.normal(size=(count, 1, size)) * _JUMP * norm(away)[:, None] / size**0.5
        starts = neutral + np.linspace(*_STRETCH, count)[:, None, None] * away + noise
        if likelihood.nonnegative is not None:
            starts[..., likelihood.nonnegative] = np.abs(starts[..., likelihood.nonnegative])
