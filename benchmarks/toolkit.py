"""The bootstrap, Firth's penalty and GEE, beside what users would otherwise run."""

import sys
from collections.abc import Iterator
from functools import partial

import numpy as np
import statsmodels.api as sm

import pseudoscore as ps

from .clusters import responses
from .measure import Row, check_same, faster, share, side_by_side, timed
from .regression import logistic


def _looped(model: sm.GLM, reps: int) -> np.ndarray:
    draws = np.random.default_rng(0).integers(len(model.endog), size=(reps, len(model.endog)))
    fits = (
        sm.GLM(model.endog[rows], model.exog[rows], family=sm.families.Binomial()).fit()
        for rows in draws
    )
    return np.quantile([fit.params for fit in fits], [0.025, 0.975], axis=0).T


def gee(clusters: int) -> sm.GEE:
    rng, cluster = np.random.default_rng(0), np.repeat(np.arange(clusters), 5)
    exog = np.c_[np.ones(len(cluster)), rng.normal(size=(len(cluster), 9))]
    response = responses(rng, exog[:, :3], cluster, 0.4)
    return sm.GEE(
        response,
        exog,
        cluster,
        family=sm.families.Binomial(),
        cov_struct=sm.cov_struct.Exchangeable(),
    )


def rows() -> Iterator[Row]:
    model = logistic(200, 5)
    ours, limits = timed(partial(ps.conf_int, model.fit(), method="bootstrap", reps=1000, seed=0))
    theirs, reference = timed(partial(_looped, model, 1000))
    check_same(limits, reference, 1e-6)
    yield faster(
        "1,000 bootstrap refits, logistic 200 × 5", "a loop over `GLM.fit`", ours, theirs, 20
    )

    results = gee(1000).fit()
    ours, theirs = timed(partial(ps.conf_int, results))[0], timed(gee(1000).fit)[0]
    yield share(
        "all score limits, GEE of 1,000 clusters and 10 terms", "`GEE.fit`", ours, theirs, 3
    )

    try:
        from firthmodels import FirthLogisticRegression
    except ImportError:
        print("Skipped Firth's penalty: it needs the package firthmodels.", file=sys.stderr)
        return

    def package(model: sm.GLM) -> np.ndarray:
        return ps.fit_penalized(model, "firth").conf_int(method="profile")

    def peer(model: sm.GLM) -> np.ndarray:
        return (
            FirthLogisticRegression(fit_intercept=False)
            .fit(model.exog, model.endog)
            .conf_int(method="pl")
        )

    for model in (logistic(200, 5), logistic(5000, 10)):
        check_same(package(model), peer(model), 1e-3)
        work = "Firth's fit and all profile limits, logistic {:,} × {}".format(*model.exog.shape)
        yield faster(
            work, "`firthmodels`", *side_by_side(partial(package, model), partial(peer, model)), 1
        )
