"""Exact unconditional lower limits for two proportions, with tables ordered by the score statistic.

The p-value is the largest probability, over the nuisance risk, of the tables at least as extreme
as the observed one. It jumps whenever a table enters or leaves that set, so the accepted effects
have gaps. The search marches in from far outside. A step is passed only if the tables that are
extreme anywhere in it are together still improbable; otherwise it is halved, down to the first
accepted effect. Sources: Chan and Zhang (1999); Agresti and Min (2001).
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from ..numerics.linalg import LEAST_LOG, ROUNDING, TINY, Array, dot
from .asymptotic import inverted
from .scales import Arms, Difference, OddsRatio, Scale

MAX_TABLES = 100_000  # which take a few seconds
_NUMBERS = 300_000  # to work on at once, which then stay in the cache
_TIED = 1e-10, 1e-12  # relative and absolute rounding error in a statistic
# Between points of the grid a probability can be a quarter higher, so from this share of the level
# the highest few peaks are refined, this many times, on a grid this many times finer each time.
_CLOSE, _PEAKS, _REFINEMENTS, _FINER = 0.8, 3, 3, 6
# Steps are in units of about a quarter of a standard error. One this short hides no table that
# comes and goes; after a failure this short the limit is bracketed; and this is the limit's
# accuracy.
_STRAIGHT, _BRACKETED, _TOLERANCE = 1e-2, 1 / 8, 2e-8
_FAR = 0.2  # of the level: below this share a long step is worth trying


def by_space(
    scale: Scale, arms: Arms, two_sided: bool, work: Callable[["SampleSpace", Array], Array]
) -> Array:
    """Each case's result, from work on those that share their sample sizes."""
    sizes, result = np.c_[arms.nobs1, arms.nobs2].astype(int), np.empty(len(arms))
    if len(sizes) and (most := (sizes + 1.0).prod(1).max()) > MAX_TABLES:
        raise ValueError(
            f"The unconditional interval sums over {most:,.0f} tables, and the limit is "
            f"{MAX_TABLES:,} (315 in each arm). At this size method='score' is close to it."
        )
    for first, second in np.unique(sizes, axis=0):
        members = np.flatnonzero((sizes == (first, second)).all(1))
        space = SampleSpace(scale, first, second, two_sided)
        for part in np.array_split(
            members, min(len(members), len(members) * space.work // _NUMBERS + 1)
        ):
            result[part] = work(space, part)
    return result


def lower_limit(scale: Scale, arms: Arms, level: float, two_sided: bool) -> Array:
    """The least effect whose p-value exceeds `level`."""

    def work(space: SampleSpace, part: Array) -> Array:
        limits, live = np.full(len(part), scale.lowest), ~scale.at_lowest(arms.take(part))
        if live.any():
            limits[live] = _march(space, arms.take(part[live]), level)
        return limits

    return by_space(scale, arms, two_sided, work)


def pvalue(scale: Scale, arms: Arms, effect: Array, two_sided: bool) -> Array:
    def work(space: SampleSpace, part: Array) -> Array:
        return space.supremum(space.margins(arms.take(part), effect[part]) >= 0, effect[part])

    return by_space(scale, arms, two_sided, work)


class SampleSpace:
    def __init__(self, scale: Scale, first: int, second: int, two_sided: bool) -> None:
        self.scale, self.two_sided = scale, two_sided
        self.counts = np.arange(first + 1.0), np.arange(second + 1.0)
        self.tables = Arms(
            self.counts[0][:, None], np.array(first * 1.0), self.counts[1], np.array(second * 1.0)
        )
        self.log_ways = [-special.betaln(y + 1, y[::-1] + 1) - np.log(len(y)) for y in self.counts]
        # Evenly spaced in the arcsine of the risk: about three points to a standard error.
        self.angles = np.linspace(0.0, np.pi / 2, int(9 * np.sqrt(first + second)) + 8)
        self.work = (first + 1) * (second + 1) + len(self.angles) * (first + second)

    def margins(self, observed: Arms, effect: Array) -> Array:
        """How much more extreme each table (batch, first, second) is than the observed one."""
        score, variance = self.scale.score(self.tables, effect[:, None, None])
        z = np.where(np.abs(score) > TINY, score / np.sqrt(variance + TINY), 0.0)
        z = np.abs(z) if self.two_sided else z
        seen = z[np.arange(len(z)), observed.count1.astype(int), observed.count2.astype(int)]
        return z - (seen - _TIED[0] * np.abs(seen) - _TIED[1])[:, None, None]

    def _risks(self, effect: Array, angle: Array, lead: int) -> list[tuple[Array, Array]]:
        """Both arms' risks and their complements, as one of them runs over its range."""
        p, q = np.sin(angle) ** 2, np.cos(angle) ** 2
        if isinstance(self.scale, Difference):
            room, up, down = 1 - np.abs(effect), np.maximum(effect, 0), np.maximum(-effect, 0)
            return [(up + room * p, down + room * q), (down + room * p, up + room * q)]
        if isinstance(self.scale, OddsRatio):
            return [self.scale.shifted(p, q, effect * (lead - arm)) for arm in (0, 1)]
        return [self.scale.shifted(p, q, np.minimum(side * effect, 0)) for side in (1, -1)]

    def _chance(self, region: Array, effect: Array, angle: Array, lead: int) -> Array:
        pmfs = []
        for (p, q), y, ways in zip(
            self._risks(effect[:, None], angle, lead), self.counts, self.log_ways, strict=True
        ):
            logs = np.log(np.stack([p, q], axis=-1) + TINY) @ np.array([y, y[::-1]]) + ways
            pmfs.append(np.exp(np.maximum(logs, LEAST_LOG / 2)))
        return dot(pmfs[0] @ region, pmfs[1])

    def exceeds(self, region: Array, effect: Array, level: float) -> tuple[Array, Array]:
        """Whether the region's probability is anywhere above the level, and about its most."""
        best, region = np.zeros(len(effect)), region.astype(float)
        # At an extreme odds ratio, the arms' risks move one after the other.
        for lead in range(1 + isinstance(self.scale, OddsRatio)):
            grid = self._chance(region, effect, self.angles, lead)
            best = np.maximum(best, grid.max(1))
            if (close := (best <= level) & (grid.max(1) > _CLOSE * level)).any():
                best[close] = np.maximum(
                    best[close], self._peak(region[close], effect[close], grid[close], lead)
                )
        return best > level, best

    def supremum(self, region: Array, effect: Array) -> Array:
        """Of the region's probability, over the nuisance risk."""
        region, leads = region.astype(float), range(1 + isinstance(self.scale, OddsRatio))
        grids = (self._chance(region, effect, self.angles, lead) for lead in leads)
        return np.max([self._peak(region, effect, x, lead) for lead, x in enumerate(grids)], 0)

    def _peak(self, region: Array, effect: Array, grid: Array, lead: int) -> Array:
        """Refine the grid's highest peaks by parabolas; the function is even at both ends."""
        padded = np.c_[grid[:, 1], grid, grid[:, -2]]
        summit = (grid >= padded[:, :-2]) & (grid >= padded[:, 2:])
        index = np.argsort(-grid * summit, axis=1)[:, :_PEAKS]
        values = np.stack([np.take_along_axis(padded, index + k, 1) for k in range(3)], axis=-1)
        centre, spacing, best = self.angles[index], self.angles[1], grid.max(1)
        for _ in range(_REFINEMENTS):
            left, middle, right = np.moveaxis(values, -1, 0)
            bend = np.maximum(2 * middle - left - right, TINY)
            centre = centre + spacing * np.clip((right - left) / (2 * bend), -1, 1)
            spacing = spacing / _FINER
            angles = (centre[..., None] + spacing * np.arange(-1, 2)).reshape(len(grid), -1)
            values = self._chance(region, effect, angles, lead).reshape(values.shape)
            best = np.maximum(best, values.max((1, 2)))
        return best


def _march(space: SampleSpace, arms: Arms, level: float) -> Array:
    scale, difference = space.scale, isinstance(space.scale, Difference)
    # The statistic's square has a mean near 1, so by Markov's inequality the start is rejected.
    start, near, nearer = (inverted(scale, arms, critical) for critical in (8 / level, 4.0, 1.0))
    if difference:  # march on a scale that has no end
        start, near, nearer = np.arctanh(np.clip([start, near, nearer], ROUNDING - 1, 1 - ROUNDING))
    effect_at = np.tanh if difference else np.asarray
    unit, longest = (nearer - near) / 4, (nearer - start) / 8
    position, step, behind = start, longest.copy(), space.margins(arms, effect_at(start))
    growth, going = np.ones(len(arms)), np.arange(len(arms))
    while len(going):
        ahead = position[going] + step[going]
        further = space.margins(arms.take(going), effect_at(ahead))
        most = np.maximum(further, behind[going])
        if (long := step[going] > _STRAIGHT * unit[going]).any():
            # A table can come and go within the step, by no more than the margin bends over it.
            some = going[long]
            middle = space.margins(arms.take(some), effect_at(position[some] + step[some] / 2))
            most[long] = np.maximum(most[long], middle) + np.abs(
                further[long] + behind[some] - 2 * middle
            )
        union = most >= 0
        accepted, chance = space.exceeds(union, effect_at(ahead), level)
        if space.two_sided and (doubt := ~accepted & (chance > level / 2)).any():
            effect = effect_at(position[going][doubt])
            accepted[doubt] = space.exceeds(union[doubt], effect, level)[0]
        passed = going[~accepted]
        position[passed], behind[passed] = ahead[~accepted], further[~accepted]
        cap = np.where(chance < _FAR * level, longest[going], unit[going])
        # After a step that failed, the next pass leaves a known bracket, which is halved again.
        step[going] = np.where(
            accepted, step[going] / 2, np.minimum(step[going] * growth[going], cap)
        )
        growth[going] = np.where(
            accepted,
            np.where(step[going] < _BRACKETED * unit[going], 0.5, 1.0),
            np.minimum(2 * growth[going], 2),
        )
        going = going[
            ~(accepted & (step[going] < _TOLERANCE * unit[going])) & (position[going] < -LEAST_LOG)
        ]
    return effect_at(position)
