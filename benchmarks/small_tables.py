"""Two-sample methods on every table up to 15 an arm: python -m benchmarks.small_tables."""

import sys
from itertools import combinations_with_replacement

from joblib import Parallel, delayed

from tests.references import proportions


def main(wanted: list[str]) -> int:
    """For the named methods, or for all."""
    sizes, total = list(combinations_with_replacement(range(1, 16), 2)), 0
    for compare in proportions.COMPARES:
        for method in (m for m in proportions.methods(compare) if m in wanted or not wanted):
            found = Parallel(n_jobs=-1)(
                delayed(proportions.faults)(compare, method, *n) for n in sizes
            )
            faults = {pair: names for pair, names in zip(sizes, found, strict=True) if names}
            print(f"{compare}, {method}: {faults or 'no faults'}", flush=True)
            total += len(faults)
    return 1 if total else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
