"""Timing, peak memory, and the rows of the report."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Row:
    """A ratio that should be at least (or at most) `required`."""

    work: str
    beside: str
    ratio: float
    required: float | None
    at_least: bool
    detail: str

    @property
    def met(self) -> bool:
        if self.required is None:
            return True
        return self.ratio >= self.required if self.at_least else self.ratio <= self.required

    def __str__(self) -> str:
        unit = "times faster" if self.at_least else "times as much"
        required = "" if self.required is None else f"{self.required:g}"
        verdict = "" if self.met else " **short**"
        ratio = f"{self.ratio:,.0f}" if self.ratio >= 20 else f"{self.ratio:.2g}"
        cells = self.work, self.beside, f"{ratio} {unit}{verdict}", required, self.detail
        return f"| {' | '.join(cells)} |"


HEADER = "| work | beside | ratio | required | measured |\n| --- | --- | --- | --- | --- |"


def timed(work: Callable[[], Any], budget: float = 1.5) -> tuple[float, Any]:
    """The least time of as many runs as fit in the budget, and the result."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 300:
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def side_by_side(
    ours: Callable[[], Any], theirs: Callable[[], Any], budget: float = 3.0
) -> tuple[float, float]:
    """Their times in the round with the median ratio; turns give both the same machine load."""
    rounds, start = [], time.perf_counter()
    while len(rounds) < 3 or time.perf_counter() - start < budget:
        rounds.append((timed(ours, 0.02)[0], timed(theirs, 0.02)[0]))
    return sorted(rounds, key=lambda pair: pair[0] / pair[1])[len(rounds) // 2]


def peak_memory(work: Callable[[], Any]) -> float:
    """The most bytes held at once by what the work allocates."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def seconds(value: float) -> str:
    if value < 1e-3:
        return f"{value * 1e6:.3g} µs"
    return f"{value * 1e3:.3g} ms" if value < 1 else f"{value:.3g} s"


def faster(work: str, beside: str, ours: float, theirs: float, required: float | None) -> Row:
    return Row(work, beside, theirs / ours, required, True, f"{seconds(ours)}, {seconds(theirs)}")


def share(work: str, beside: str, ours: float, theirs: float, required: float | None) -> Row:
    return Row(work, beside, ours / theirs, required, False, f"{seconds(ours)}, {seconds(theirs)}")


def growth(
    work: str, unit: str, few: Callable[[], Any], many: Callable[[], Any], most: float = 15
) -> list[Row]:
    """Time and memory at ten times the size; near linear means at most `most` times as much."""
    beside, small, large = f"a tenth of the {unit}", peak_memory(few), peak_memory(many)
    detail = f"{large / 1e6:.3g} MB, {small / 1e6:.3g} MB"
    return [
        share(work, beside, *side_by_side(many, few), most),
        Row("their memory", beside, large / small, most, False, detail),
    ]


def check_same(ours: Any, theirs: Any, tolerance: float) -> None:
    """A comparison counts only if both sides give the same numbers."""
    np.testing.assert_allclose(np.ravel(ours), np.ravel(theirs), rtol=0, atol=tolerance)
