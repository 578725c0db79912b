"""Run the benchmarks and print a table of ratios: python -m benchmarks [GROUP ...]."""

import argparse
import importlib
import sys

from .measure import HEADER

GROUPS = [
    "regression",
    "effects",
    "tables",
    "likelihoods",
    "ordinal",
    "repeated",
    "proportions",
    "toolkit",
    "growth",
]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"among {', '.join(GROUPS)}")
    groups = parser.parse_args().groups or GROUPS
    if unknown := set(groups) - set(GROUPS):
        parser.error(f"no such group: {', '.join(sorted(unknown))}")
    print(HEADER)
    short = 0
    for group in groups:
        for row in importlib.import_module(f"benchmarks.{group}").rows():
            print(row, flush=True)
            short += not row.met
    return 1 if short else 0


if __name__ == "__main__":
    sys.exit(main())
