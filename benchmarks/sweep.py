"""Fit random sparse tables and small regressions: python -m benchmarks.sweep [TABLES [SAMPLES]].

By default there are 5,000 tables for each table model, and 300 samples for each regression.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from joblib import Parallel, delayed

from tests.references import mixed, regressions, sweep

# Outcomes that are no fault: no estimate exists, or a limit is NaN or approximate with a warning.
EXPLAINED = None, "refused", "unfitted", "flagged"


def _regression_fault(kind: str, seed: int) -> str | None:
    """Every tenth sample's profile limits are also checked by another optimiser."""
    if kind == "MixedLM":
        return mixed.fault(seed, compare=seed % 10 == 0)
    return regressions.fault(kind, seed, compare=seed % 10 == 0)


def _timed(fault: Callable[[Any, int], str | None], model: Any, seed: int) -> tuple[Any, float]:
    start = time.perf_counter()
    return fault(model, seed), time.perf_counter() - start


def main(tables: int = 5000, samples: int = 300) -> int:
    print("| model | samples | no estimate | flagged | faults | slowest |\n" + "| --- " * 6 + "|")
    jobs: list[Any] = [(sweep.fault, model, tables) for model in sweep.MODELS]
    jobs += [(_regression_fault, kind, samples) for kind in (*regressions.KINDS, "MixedLM")]
    total = 0
    for fault, model, count in (job for job in jobs if job[2]):
        outcomes = Parallel(n_jobs=-1)(delayed(_timed)(fault, model, seed) for seed in range(count))
        seen = Counter(outcome for outcome, _ in outcomes)
        faults = {seed: one for seed, (one, _) in enumerate(outcomes) if one not in EXPLAINED}
        counts = (
            f"{count:,} | {seen['refused'] + seen['unfitted']} | {seen['flagged']} | {len(faults)}"
        )
        slowest = max(seconds for _, seconds in outcomes)
        print(f"| {getattr(model, '__name__', model)} | {counts} | {slowest:.1f} s |", flush=True)
        for seed, one in faults.items():
            print(f"seed {seed}: {one}", file=sys.stderr)
        total += len(faults)
    return 1 if total else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
