"""Methods that have a statistic at every null value, and limits found by inverting it."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from ..engine.problem import Fit, Restriction, Status
from ..engine.search import inversion
from ..engine.search.continuation import restricted_fit
from ..engine.search.endpoints import Endpoints, Sensitivity
from ..exceptions import BoundaryWarning, ConvergenceWarning, warn
from ..numerics.linalg import Array, dot, quiet
from ..numerics.progress import expect, tick
from .analysis import Analysis
from .estimates import Estimates
from .few_clusters import FEW, warn_of_few_clusters
from .method import METHODS, Method
from .outcomes import SIGNS, HypothesisTest, Limits
from .reference import Reference, Sides
from .sandwich import Sandwich
from .variances import Null, Posed, Variance

USUAL_TAIL = 0.025  # at which to judge a test that has no level of its own

_POINT = 1e-6  # of a step length: limits this close are the same, to their stated accuracy


class Pivotal(Method):
    """A subclass gives `chi_squared`; or `signed` and `at_estimate`, if the root is not 0 there."""

    refits: ClassVar[bool] = True  # whether the statistic looks at the restricted fit

    def chi_squared(self, null: Null) -> Array:
        """Before any division by a design effect or a dispersion."""
        raise NotImplementedError

    def signed(self, null: Null) -> Array:
        """The root, with the sign of the estimate less the null value; any for several rows."""
        divided = self.chi_squared(null) / null.divisor
        return np.copysign(np.sqrt(divided), null.distance[:, 0])

    def at_estimate(self, variance: Variance, dataset: Array, contrast: Array) -> Array:
        return np.zeros(len(dataset))

    def standard_error(self, variance: Variance, dataset: Array, contrast: Array) -> Array:
        """The distance over which the root falls by about 1."""
        return variance.standard_error(dataset, contrast)

    def ceiling(self, variance: Variance) -> float:
        return np.inf

    def sensitivity(self, variance: Variance, known: Sensitivity) -> float:
        return max(known.other, variance.sensitivity)

    def undefined(self, estimates: Estimates) -> tuple[Array, str]:
        """The targets that have no statistic, and why, with {} for their names."""
        return np.zeros(len(estimates.targets), bool), ""

    def advice(self, analysis: Analysis) -> str:
        """For a limit that too few clusters leave infinite."""
        better = METHODS["modified_score"]
        usable = better.refusal(analysis) is None and not isinstance(self, better)
        return "Use method='modified_score'." if usable else "More clusters are needed."

    def _warn_if_undefined(self, estimates: Estimates) -> Array:
        undefined, reason = self.undefined(estimates)
        if undefined.any():
            warn(reason.format(estimates.targets.named(undefined)), BoundaryWarning)
        return undefined

    def statistics(self, estimates: Estimates, sets: Array, values: Array) -> Array:
        """The signed roots for each set of targets at its null values."""
        return statistics_by([self], estimates, sets, values)[0]

    def test(self, estimates: Estimates, sides: Sides) -> HypothesisTest:
        sets = estimates.targets.separately.T
        if self._warn_if_undefined(estimates).any():
            return self.outcome(estimates, np.full(1, np.nan), sides)
        if self.relies_on_std_err or not sides.both:
            estimates.warn_of_boundary(self.relies_on_std_err)
        return self.outcome(estimates, self.statistics(estimates, sets, 0.0 * sets), sides)

    def outcome(self, estimates: Estimates, signed: Array, sides: Sides) -> HypothesisTest:
        rows = len(estimates.targets)
        reference = self.reference(estimates.pose(estimates.targets.separately.T))
        pvalue = (
            reference.pvalue(signed, sides)
            if rows == 1
            else reference.joint_pvalue(signed**2, rows)
        )
        df = None if reference.df is None else np.asarray(reference.df, float).item()
        statistic = signed.item() ** 2 / (1 if df is None else rows)
        return HypothesisTest(statistic, rows, pvalue.item(), self.name, df)

    def table(
        self, estimates: Estimates, sides: Sides, tail: float
    ) -> tuple[Limits, dict[str, Array]]:
        limits, sets = self.limits(estimates, sides, tail), estimates.targets.separately
        signed, null = np.full(len(sets), np.nan), estimates.targets.traits.null
        if (usable := ~(estimates.aliased | self.undefined(estimates)[0] | np.isnan(null))).any():
            signed[usable] = self.statistics(estimates, sets[usable], null[usable, None])
        pvalue = self.reference(estimates.pose(sets)).pvalue(signed, sides)
        return limits, {"statistic": signed**2, "pvalue": pvalue}

    def limits(self, estimates: Estimates, sides: Sides, tail: float) -> Limits:
        analysis, targets = estimates.analysis, estimates.targets
        if analysis.parameters.undefined:
            whole = Limits.of(SIGNS * np.full((len(targets), 1), np.inf), sides)
            return whole.within(analysis.parameters.ranges, targets)
        usable = self._usable(estimates)
        values = np.full((len(targets), 2), np.nan)
        status = np.full((len(targets), 2), Status.FAILED)
        row, side, ends = self._search(estimates, usable[:, None] & sides, tail)
        values[row, side] = SIGNS[side] * ends.value + targets.shift[row]
        status[row, side] = ends.status
        if (rough := ends.status == Status.APPROXIMATE).any():
            worst = np.abs(ends.miss[rough]).max()
            found = f"misses its critical value by up to {worst:.1g} on the z scale"
            warn(
                f"A {self.name} limit of "
                f"{targets.named(np.isin(np.arange(len(targets)), row[rough]))} is approximate: "
                f"its own test {'could not be refitted there' if np.isnan(worst) else found}. "
                "The statistic jumps there, or the likelihood has a ridge or several maxima. "
                "See ps.profile.",
                ConvergenceWarning,
            )
        if not sides.both:
            unsought = usable[:, None] & ~np.array(sides)
            values[unsought] = bounds = estimates.bounds()[unsought]
            status[unsought] = np.where(np.isinf(bounds), Status.INFINITE, Status.AT_A_BOUND)
        limits = Limits(values, status).within(analysis.parameters.ranges, targets)
        self._warn_of_limits(estimates, limits, sides, usable)
        return limits

    @quiet
    def caution(self, estimates: Estimates, limits: bool) -> None:
        """A test with few clusters may be unable to reject at all, as its 95% limits would show."""
        super().caution(estimates, limits)
        variance, rows = estimates.analysis.variance, len(estimates.targets)
        if (
            not limits
            and self.refits
            and isinstance(variance, Sandwich)
            and variance.clusters <= FEW
        ):
            row, _, ends = self._search(
                estimates, np.isfinite(estimates.value)[:, None] & [True, True], USUAL_TAIL
            )
            capped = self.ceiling(variance) <= Reference().joint_critical(2 * USUAL_TAIL, rows) ** 2
            if (infinite := np.isin(np.arange(rows), row[np.isinf(ends.value)]) | capped).any():
                warn_of_few_clusters(
                    estimates.targets.named(infinite), self.advice(estimates.analysis)
                )

    def _search(
        self, estimates: Estimates, sought: Array, tail: float
    ) -> tuple[Array, Array, Endpoints]:
        """The target and the side of each limit that is sought, and the searches' outcomes."""
        (variance, dataset, contrast), (row, side) = estimates.posed, np.nonzero(sought)
        critical = (
            self.reference(Posed(variance, dataset, contrast[:, None])).critical(tail)
            + 0.0 * dataset
        )
        upwards = SIGNS[side, None] * contrast[row]
        root = Root(self, variance)
        return (
            row,
            side,
            inversion.upper_limits(variance.problem, root, dataset[row], upwards, critical[row]),
        )

    def _usable(self, estimates: Estimates) -> Array:
        named, undefined = estimates.targets.named, self._warn_if_undefined(estimates)
        if (
            unspread := np.isinf(estimates.value) & (not estimates.analysis.variance.model_based)
        ).any():
            warn(
                "A sandwich variance says nothing where an estimate is infinite, so the limits of "
                f"{named(unspread)} are NaN. Use the plain fit's score interval, with a "
                "design_effect.",
                BoundaryWarning,
            )
        return ~(estimates.aliased | undefined | unspread)

    @quiet
    def _warn_of_limits(
        self, estimates: Estimates, limits: Limits, sides: Sides, usable: Array
    ) -> None:
        if not limits.status.any():
            return
        named, status = estimates.targets.named, limits.status
        if (failed := (status == Status.FAILED).any(1) & usable).any():
            warn(
                f"A {self.name} limit of {named(failed)} is NaN: the restricted fit did not "
                "converge, or the statistic did not exist, before the test rejected. "
                "Try another method or a simpler model.",
                ConvergenceWarning,
            )
        point = np.diff(limits.values)[:, 0] < _POINT * estimates.step_length
        if (point := point & (status == Status.AT_A_BOUND).any(1)).any():
            warn(
                f"The {self.name} test rejects every value of {named(point)} next to its "
                "bound, so the interval is a single point. The model probably does not fit.",
                BoundaryWarning,
            )
        infinite = (np.isinf(limits.values) & sides).any(1) & np.isfinite(estimates.value)
        variance = estimates.analysis.variance
        if infinite.any() and estimates.targets.given is not None:
            warn(
                f"The interval of {named(infinite)} is unbounded: the test never rejects on one "
                f"side, as when a ratio's denominator may be 0 or a variance rests on few "
                f"groups. It may accept values far out on "
                f"the other side too. See ps.profile.",
                BoundaryWarning,
            )
            infinite &= isinstance(variance, Sandwich) and variance.clusters <= FEW
        if infinite.any() and not variance.model_based:
            warn_of_few_clusters(named(infinite), self.advice(estimates.analysis))


class Root:
    """A method's statistic under one variance, in the form that the searches take."""

    def __init__(self, method: Pivotal, variance: Variance) -> None:
        self.method, self.variance, self.ceiling = method, variance, method.ceiling(variance)
        self.at_estimate = partial(method.at_estimate, variance)
        self.standard_error = partial(method.standard_error, variance)
        self.sensitivity = partial(method.sensitivity, variance)

    def signed(self, restriction: Restriction, fit: Fit) -> Array:
        return self.method.signed(self.variance.null(restriction, fit))


@quiet
def signed_roots(methods: Sequence[Pivotal], posed: Posed, values: Array) -> Array:
    """Each method's statistics (methods, batch), from one restricted fit; NaN where it failed."""
    (variance, dataset, contrast), problem = posed, posed.variance.problem
    # Outside the domain the likelihood is 0. Its edge is approached from within.
    inside = problem.just_inside(dataset, contrast, values)
    distance = dot(contrast[:, 0], problem.full.params[dataset]) - values[:, 0]
    result = np.tile(np.copysign(np.inf, distance), (len(methods), 1))
    possible = np.flatnonzero(~np.isnan(inside).any(1))
    expect(len(possible))
    for index in (possible[chunk] for chunk in problem.chunks(len(possible))):
        restriction = Restriction.of(contrast[index], inside[index])
        if any(method.refits for method in methods):
            fit = restricted_fit(problem, restriction, dataset[index])
        else:
            fit = problem.full.take(dataset[index])
        null = variance.null(restriction, fit)
        for row, method in zip(result, methods, strict=True):
            row[index] = np.where(fit.converged | (not method.refits), method.signed(null), np.nan)
        tick(len(index))
    return np.where(problem.full.converged[dataset], result, np.nan)


@quiet
def statistics_by(
    methods: Sequence[Pivotal], estimates: Estimates, sets: Array, values: Array
) -> Array:
    """As `signed_roots`, for sets of targets, and with a warning where it failed."""
    roots = signed_roots(methods, estimates.pose(sets), values - estimates.targets.shift[sets])
    for method, failed in zip(methods, np.isnan(roots).sum(1), strict=True):
        if failed and estimates.analysis.problem.full.converged[0]:
            warn(
                f"{failed} {method.name} test(s) are NaN: the restricted fit did not converge, or "
                "the information is not positive there. Try method='profile'.",
                ConvergenceWarning,
            )
    return roots
