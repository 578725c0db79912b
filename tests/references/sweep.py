"""Random sparse tables, and the checks that every fit to one must pass."""

import warnings

import numpy as np

import pseudoscore as ps

MODELS = [
    ps.MarginalCumulativeLogit,
    ps.GlobalOddsRatio,
    ps.MeanResponse,
    ps.RandomInterceptCumulativeLogit,
]
METHODS = ["profile", "score", "pseudo_score"]


def table(seed):
    """From 2 x 2 to 5 x 5, with 5 to 50 subjects, any association and unbalanced margins."""
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 6)
    rows, columns = rng.dirichlet(np.full(size, rng.choice([1.0, 10.0])), 2)
    distance = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    probs = np.outer(rows, columns) * np.exp(-rng.uniform(-0.5, 2) * distance)
    return rng.multinomial(rng.integers(5, 51), probs.ravel() / probs.sum()).reshape(size, size)


def identified(model, counts):
    """Each model needs two categories in use: on both axes, on the rows, or anywhere."""
    rows, columns = counts.any(1), counts.any(0)
    used = {ps.GlobalOddsRatio: [rows, columns], ps.MeanResponse: [rows]}.get(
        model, [rows | columns]
    )
    return all(one.sum() > 1 for one in used)


def _effects(model, p):
    """Quantities that the model makes equal, written so that tiny cells keep their digits."""
    if isinstance(model, ps.MeanResponse):
        return np.diff(p @ model.scores) / np.diff(model.patterns.iloc[:, 1])
    if isinstance(model, ps.MarginalCumulativeLogit):
        odds = [
            (p[:, :j].sum() * p[j:].sum()) / (p[:, j:].sum() * p[:j].sum())
            for j in range(1, len(p))
        ]
        return np.log(odds)
    cuts = [(i, j) for i in range(1, p.shape[0]) for j in range(1, p.shape[1])]
    return np.log(
        [p[:i, :j].sum() * p[i:, j:].sum() / (p[:i, j:].sum() * p[i:, :j].sum()) for i, j in cuts]
    )


def optimality_gap(results):
    """How far the fit is from its first-order conditions, in subjects or standard errors."""
    model = results.model
    fit = model._problem.full
    if isinstance(model, ps.RandomInterceptCumulativeLogit):
        if model._problem.infinite:  # only params / sigma is left to maximise over
            return np.abs(fit.gradient[0] * fit.params[0, -1]).max() / 100
        return np.abs(fit.gradient[0]).max()
    # The solver's multipliers z are a certificate: z > 0, p z = n, and z is normal to the model.
    probs, slack = (part.reshape(results.observed.shape) for part in (fit.probs, fit.slack))

    def constraints(p):
        totals = p.sum(1) if isinstance(model, ps.MeanResponse) else p.sum()
        return np.append(np.diff(_effects(model, p)), totals - 1)

    steps = 1e-60j * np.eye(probs.size).reshape(-1, *probs.shape)
    metric = np.sqrt(probs / slack).ravel()
    normals = np.array([constraints(probs + step).imag * 1e60 for step in steps]) * metric[:, None]
    normals, force = normals / np.linalg.norm(normals, axis=0), metric * slack.ravel()
    stray = force - normals @ np.linalg.lstsq(normals, force, rcond=1e-13)[0]
    if results.deviance < 1e-6:  # nothing beats the observed table, whatever the multipliers
        stray = np.zeros(1)
    unequal = constraints(probs) * 1e-3
    if isinstance(model, ps.GlobalOddsRatio) and np.isinf(estimate := results.params.iloc[0]):
        # Infinite log odds ratios have no differences: Yule's Q must reach 1 or -1 at every cut.
        unequal = np.append(
            np.tanh(_effects(model, probs) / 2) - np.sign(estimate), probs.sum() - 1
        )
    gaps = stray, probs * slack - results.observed, unequal, np.minimum(slack, 0)
    return max(np.abs(gap).max() for gap in gaps)


def fault(model, seed):
    """What is wrong with one table's fit and limits, if anything; "refused" if not identified."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.PseudoscoreWarning)
        try:
            results = model.from_table(table(seed)).fit()
        except ValueError as error:
            expected = "not identified" in str(error) and not identified(model, table(seed))
            return "refused" if expected else repr(error)
        if not results.converged:
            return "no fit"
        if not (gap := optimality_gap(results)) < 1e-5:
            return f"optimality gap {gap:.1e}"
        frame = results.summary_frame(method=METHODS[seed % 3])
    limits = frame[["lower", "upper"]].set_axis([0, 1], axis=1)
    if (limits.isna().any(axis=1) & results.params.notna()).any():
        return f"NaN {METHODS[seed % 3]} limit"
    if ((limits[0] > results.params + 1e-7) | (limits[1] < results.params - 1e-7)).any():
        return "the estimate is outside its limits"
    return "flagged" if frame.isin(["approximate"]).any(axis=None) else None
