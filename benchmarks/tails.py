"""Exact tail errors of the count methods: python -m benchmarks.tails.

For each design and measure, the share of outcomes whose 95% interval lies wholly on one side of the
truth is summed exactly, at each point of a grid of true values and for each side. Printed are the
5th and 95th percentiles of those shares, and the largest.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from scipy import special, stats

import pseudoscore as ps

RISKS = np.linspace(0.05, 0.95, 37)
MEANS = np.linspace(2, 20, 37)  # expected events
COUNTS = np.arange(70)  # which hold all the mass at those means
MEASURES: dict[str, Callable[[Any, Any], Any]] = {
    "diff": np.subtract,
    "ratio": np.divide,
    "odds-ratio": lambda first, second: np.exp(special.logit(first) - special.logit(second)),
}
# A design: its name, its function of a method, each outcome's chance (truths, outcomes), the
# truths,
# and its exact method.
Design = tuple[str, Callable[..., Any], Any, Any, str | None]


def _jointly(first: Any, second: Any) -> Any:
    return np.einsum("ai,bj->abij", first, second).reshape(len(first) * len(second), -1)


def _pairs(size: int, odds: float) -> tuple[Any, Any]:
    """Every table of pairs, and the cell probabilities with this odds ratio within a pair."""
    tables = np.array([(*x, size - sum(x)) for x in product(range(size + 1), repeat=3)])
    first, second = np.reshape(np.meshgrid(RISKS[::2], RISKS[::2]), (2, -1))
    middle = 1 + (first + second) * (odds - 1)
    both = (middle - np.sqrt(middle**2 - 4 * odds * (odds - 1) * first * second)) / (2 * odds - 2)
    cells = np.c_[both, first - both, second - both, 1 - first - second + both]
    return tables[tables[:, 3] >= 0], cells


def designs() -> Iterator[Design]:
    first, second = (stats.binom.pmf(np.arange(n + 1), n, RISKS[:, None]) for n in (40, 20))
    events = stats.poisson.pmf(COUNTS, MEANS[:, None])
    yield (
        "one proportion",
        partial(ps.proportion_confint, range(41), 40),
        first,
        RISKS,
        "clopper_pearson",
    )
    yield "one rate", partial(ps.confint_poisson, COUNTS, 1), events, MEANS, "exact"
    x1, x2 = np.indices((41, 21)).reshape(2, -1)
    for compare, measure in MEASURES.items():
        yield (
            f"two proportions, {compare}",
            partial(ps.confint_proportions_2indep, x1, 40, x2, 20, compare=compare),
            _jointly(first, second),
            measure(RISKS[:, None], RISKS).ravel(),
            "exact" if compare == "odds-ratio" else "unconditional_central",
        )
    x1, x2 = np.indices((len(COUNTS),) * 2).reshape(2, -1)
    for compare in ("diff", "ratio"):
        yield (
            f"two rates, {compare}",
            partial(ps.confint_poisson_2indep, x1, 2, x2, 1, compare=compare),
            _jointly(events, events),
            MEASURES[compare](MEANS[:, None] / 2, MEANS).ravel(),
            "exact" if compare == "ratio" else None,
        )
    tables, cells = _pairs(40, 4.0)
    chances = np.array([stats.multinomial.pmf(tables, 40, one) for one in cells])
    margins = cells[:, 0] + cells[:, 1], cells[:, 0] + cells[:, 2]
    for compare, measure in MEASURES.items():
        conditional = compare == "odds-ratio"
        yield (
            f"pairs, {compare}",
            partial(ps.confint_proportions_paired, tables.reshape(-1, 2, 2), compare=compare),
            chances,
            cells[:, 1] / cells[:, 2] if conditional else measure(*margins),
            "exact" if conditional else None,
        )


def main() -> None:
    for name, function, chances, truths, exact in designs():
        for method in filter(None, ("wald", "score", "scas", exact)):
            low, high = function(method=method)
            truth = truths[:, None]
            errors = 100 * (chances * [high < truth - 1e-9, low > truth + 1e-9]).sum(2)
            least, most, worst = np.percentile(errors, [5, 95, 100])
            print(f"{name}, {method}: {least:.1f} to {most:.1f}, at most {worst:.1f}", flush=True)


if __name__ == "__main__":
    main()
