"""Coverage in small logistic regressions: python -m benchmarks.logistic_coverage."""

import warnings

import numpy as np
import statsmodels.api as sm
from scipy.special import expit
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

import pseudoscore as ps

REPS = 20_000
METHODS = ["score", "profile", "pseudo_score", "wald"]
TRUTH = np.array([-0.5, 1.0, 0.5, 0.0])


def main() -> None:
    # The truth is stated by fitting its own probabilities, which statsmodels takes for separation.
    warnings.simplefilter("ignore", PerfectSeparationWarning)
    print("| n | score | profile | pseudo-score | Wald | failed |\n" + "| --- " * 6 + "|")
    for count in (20, 30, 50, 100, 200):
        exog = sm.add_constant(np.random.default_rng(count).normal(size=(count, 3)))
        results = sm.GLM(expit(exog @ TRUTH), exog, family=sm.families.Binomial()).fit()
        table = ps.coverage(results, methods=METHODS, cols=[1, 2, 3], reps=REPS, seed=1, n_jobs=-1)
        spans = (100 * table.coverage).groupby("method").agg(["min", "max"]).loc[METHODS]
        cells = [f"{low:.1f} to {high:.1f}" for low, high in spans.to_numpy()]
        print(f"| {count} | {' | '.join(cells)} | {REPS * table.failed.max():.0f} |", flush=True)


if __name__ == "__main__":
    main()
