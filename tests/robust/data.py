"""The wine data with a made-up survey design; tests/references/figures.R builds the same."""

import numpy as np
import statsmodels.api as sm
import statsmodels.formula.api as smf

import pseudoscore as ps

WINE = ps.datasets.wine().assign(bottle=np.tile(np.arange(1, 9), 9))
WINE = WINE.assign(
    bitter=(WINE.rating >= 3) * 1,
    weight=1.0 + WINE.judge * WINE.bottle % 5,
    region=WINE.judge % 3,
    size=10 + WINE.judge % 3,
)


def logistic(data=WINE, right="temp + contact", **options):
    return smf.glm(f"bitter ~ {right}", data, family=sm.families.Binomial()).fit(
        tol=1e-13, **options
    )
