"""Public data sets, as R distributes them.

urine and nodal: the package boot, from Andrews and Herzberg (1985) and Brown (1980).
sleepstudy: the package lme4, from Belenky et al. (2003).
oats: Oats in the package nlme, from Yates (1935).
ovarian: the package survival, from Edmonson et al. (1979).
cbpp: the package lme4, from Lesnoff et al. (2004).
toenail: the package HSAUR3, from De Backer et al. (1998).
chicks: ChickWeight in the package datasets, from Crowder and Hand (1990).
"""

from pathlib import Path

import pandas as pd


def read(name):
    return pd.read_csv(Path(__file__).parent / f"{name}.csv")
