"""Checks over every outcome of two binomials, and the unconditional p-value by brute force."""

import numpy as np
from scipy import stats
from scipy.special import expit, xlogy

import pseudoscore as ps

COMPARES = "diff", "ratio", "odds-ratio"
EXACT = "exact", "unconditional", "unconditional_central", "boschloo", "blaker", "minlike"


def methods(compare):
    extra = {
        "diff": ["agresti_caffo", "boschloo"],
        "ratio": [],
        "odds-ratio": ["exact", "mid_p", "blaker", "minlike"],
    }[compare]
    return [
        "score",
        "scas",
        "newcombe",
        "profile",
        "wald",
        "jeffreys",
        "unconditional",
        "unconditional_central",
        *extra,
    ]


def _effects(compare, first, second, method):
    """Limits (2, first + 1, second + 1), on the scale where a swap changes their sign."""
    counts = np.indices((first + 1, second + 1))
    limits = np.array(
        ps.confint_proportions_2indep(counts[0], first, counts[1], second, method, compare)
    )
    with np.errstate(divide="ignore"):
        return limits if compare == "diff" else np.log(limits)


def least_coverage(compare, first, second, limits):
    """Over a fine grid of both risks, which reaches far into the corners."""
    risks = np.r_[expit(np.linspace(-9, 9, 40)), np.linspace(0.005, 0.995, 110)]
    links = {"diff": risks, "ratio": np.log(risks), "odds-ratio": np.log(risks / (1 - risks))}[
        compare
    ]
    one, other = (stats.binom.pmf(np.arange(n + 1), n, risks[:, None]) for n in (first, second))
    truth = (links[:, None] - links)[..., None, None]
    return np.einsum(
        "ai,bj,abij->ab", one, other, (limits[0] <= truth) & (truth <= limits[1])
    ).min()


def faults(compare, method, first, second):
    """What is wrong with a method's limits for these two sample sizes."""
    limits = _effects(compare, first, second, method)
    swapped = _effects(compare, second, first, method)
    checks = {
        "NaN": not np.isnan(limits).any(),
        "order": (limits[0] <= limits[1]).all(),
        "swapping arms": np.allclose(limits, -swapped[::-1].swapaxes(1, 2), 0, 1e-6),
        "swapping outcomes": compare == "ratio"
        or (compare, method) == ("odds-ratio", "newcombe")
        or np.allclose(limits, -limits[::-1, ::-1, ::-1], 0, 1e-6),
        "coverage": method not in EXACT
        or least_coverage(compare, first, second, limits) >= 0.95 - 1e-9,
    }
    return [name for name, passed in checks.items() if not passed]


def unconditional_pvalue(compare, count1, nobs1, count2, nobs2, value, two_sided):
    """With the restricted fits by bisection, and the supremum over a dense grid."""
    y1, y2 = np.indices((nobs1 + 1, nobs2 + 1))
    ends = {
        "diff": (max(0, -value), min(1, 1 - value)),
        "ratio": (0, min(1, 1 / value)),
        "odds-ratio": (0, 1),
    }[compare]

    def partner(p):
        return {
            "diff": p + value,
            "ratio": p * value,
            "odds-ratio": p * value / (1 - p + p * value),
        }[compare]

    def loglike(p):
        q = partner(p)
        return xlogy(y1, q) + xlogy(nobs1 - y1, 1 - q) + xlogy(y2, p) + xlogy(nobs2 - y2, 1 - p)

    low, high = np.full(y1.shape, ends[0] + 1e-13), np.full(y1.shape, ends[1] - 1e-13)
    for _ in range(60):
        middle = (low + high) / 2
        rising = loglike(middle + 1e-40j).imag > 0
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    p1, p2 = partner(low), low
    pearson = (y1 - nobs1 * p1) ** 2 / (nobs1 * p1 * (1 - p1)) + (y2 - nobs2 * p2) ** 2 / (
        nobs2 * p2 * (1 - p2)
    )
    z = np.sqrt(pearson) * (1 if two_sided else np.sign(y1 / nobs1 - p1 - y2 / nobs2 + p2))
    grid = np.linspace(*ends, 20_001)[:, None]
    first = stats.binom.pmf(np.arange(nobs1 + 1), nobs1, partner(grid).clip(0, 1))
    second = stats.binom.pmf(np.arange(nobs2 + 1), nobs2, grid)
    return ((first @ (z >= z[count1, count2] - 1e-9)) * second).sum(1).max()
