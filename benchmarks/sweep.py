"""Fit 5,000 random sparse tables with each model: python -m benchmarks.sweep [COUNT]."""

import sys
import time
from typing import Any

from joblib import Parallel, delayed

from tests.references import sweep


def _timed_fault(model: Any, seed: int) -> tuple[str | None, float]:
    start = time.perf_counter()
    return sweep.fault(model, seed), time.perf_counter() - start


def main(count: int) -> int:
    print(
        "| model | tables | refused as not identified | faults | slowest |\n" + "| --- " * 5 + "|"
    )
    total = 0
    for model in sweep.MODELS:
        outcomes = Parallel(n_jobs=-1)(delayed(_timed_fault)(model, seed) for seed in range(count))
        faults = {seed: f for seed, (f, _) in enumerate(outcomes) if f not in (None, "refused")}
        refused, slowest = sum(f == "refused" for f, _ in outcomes), max(t for _, t in outcomes)
        print(
            f"| `{model.__name__}` | {count:,} | {refused} | {len(faults)} | {slowest:.1f} s |",
            flush=True,
        )
        for seed, fault in faults.items():
            print(f"seed {seed}: {fault}", file=sys.stderr)
        total += len(faults)
    return 1 if total else 0


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 5000))
