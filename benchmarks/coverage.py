"""Table 2 of Agresti and Ryu (2010), with no table left out: python -m benchmarks.coverage."""

import sys
from itertools import product

import numpy as np
import pandas as pd
from scipy import integrate, special

import pseudoscore as ps

REPS = 50_000
METHODS = ["wald", "profile", "power_divergence", "score", "pseudo_score"]
# An independent computation at n = 20: by enumeration for 2 x 2, from 3,000 tables for 3 x 3.
REFERENCE = {
    (2, 0.0, 0.0): [93.53, 92.89, 92.89, 95.79, 95.79],
    (2, 0.0, 0.5): [93.07, 91.79, 91.79, 95.35, 95.35],
    (2, 0.5, 0.0): [94.77, 93.72, 93.72, 95.19, 95.19],
    (2, 0.5, 0.5): [93.81, 93.28, 93.28, 95.22, 95.22],
    (3, 0.0, 0.0): [92.6, 93.1, 90.8, 94.5, 92.3],
    (3, 0.0, 0.5): [91.5, 92.9, 87.6, 96.3, 92.0],
    (3, 0.5, 0.0): [92.4, 92.4, 89.9, 94.4, 91.6],
    (3, 0.5, 0.5): [92.2, 92.8, 89.0, 96.5, 92.4],
}


def probabilities(size: int, beta: float, rho: float) -> np.ndarray:
    """A bivariate normal, cut to give a uniform first margin and a second shifted by beta."""
    first = np.arange(size + 1) / size
    cuts = special.ndtri(special.expit(special.logit(first) + beta))

    def columns(quantile: float) -> np.ndarray:
        return np.diff(special.ndtr((cuts - rho * special.ndtri(quantile)) / np.sqrt(1 - rho**2)))

    return np.array([integrate.quad_vec(columns, *first[i : i + 2])[0] for i in range(size)])


def study(
    size: int, count: int, beta: float, rho: float, reps: int, n_jobs: int = 1
) -> pd.DataFrame:
    results = ps.MarginalCumulativeLogit.from_table(count * probabilities(size, beta, rho)).fit()
    table = ps.coverage(
        results, methods=METHODS, lambda_=0, cols=-1, reps=reps, seed=1, n_jobs=n_jobs
    )
    return table.droplevel(0)


def main() -> int:
    print(
        "| table | n | β | ρ | Wald | profile | λ = 0 | score | pseudo-score |\n"
        + "| --- " * 9
        + "|"
    )
    faults = 0
    for size, count, beta, rho in product((2, 3), (20, 50), (0.0, 0.5), (0.0, 0.5)):
        table = 100 * study(size, count, beta, rho, REPS, n_jobs=-1)
        cells = [
            f"{row.coverage:.1f} ({row.below:.1f}, {row.above:.1f})" for row in table.itertuples()
        ]
        print(f"| {size}×{size} | {count} | {beta:g} | {rho:g} | {' | '.join(cells)} |", flush=True)
        if table.failed.any():
            print(f"{table.failed.max() * REPS / 100:g} fits failed", file=sys.stderr)
            faults += 1
        if count == 20:
            error = 0.006 if size == 2 else 3 * table.mc_se * np.sqrt(1 + REPS / 3000)
            if (np.abs(table.coverage - REFERENCE[size, beta, rho]) > error).any():
                print(f"This differs from {REFERENCE[size, beta, rho]}", file=sys.stderr)
                faults += 1
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
