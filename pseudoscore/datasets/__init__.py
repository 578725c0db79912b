"""Published data sets. Each function returns a new pandas object."""

from importlib.resources import files

import numpy as np
import pandas as pd

__all__ = ["arthritis", "budworm", "crossover", "endometrial", "gss", "insomnia", "sarcoma", "wine"]


def _square(counts: list[list[int]], levels: list[str], rows: str, columns: str) -> pd.DataFrame:
    axis = pd.CategoricalIndex(levels, categories=levels, ordered=True)
    return pd.DataFrame(counts, axis.rename(rows), axis.rename(columns))


def _read(name: str) -> pd.DataFrame:
    with (files(__name__) / f"{name}.csv").open() as file:
        return pd.read_csv(file)


def gss() -> pd.DataFrame:
    """How 122 Americans aged 18 to 25 rated the government on the environment and health care.

    Source: the 2006 General Social Survey (NORC), as tabulated in Table 1 of Agresti and Ryu
    (2010), "Pseudo-score confidence intervals for parameters in discrete statistical models".

    Examples
    --------
    >>> import pseudoscore as ps
    >>> ps.datasets.gss().loc["successful"].tolist()
    [21, 13, 12]
    """
    levels = ["successful", "neither", "unsuccessful"]
    return _square([[21, 13, 12], [10, 10, 11], [9, 7, 29]], levels, "environment", "health_care")


def crossover() -> pd.DataFrame:
    """Relief of menstrual pain in 86 women who took both a low and a high dose of an analgesic.

    Source: Kenward and Jones (1991), as tabulated in Table 1 of Agresti's 2011 review of score
    and pseudo-score confidence intervals.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> ps.datasets.crossover().loc["none"].tolist()
    [9, 7, 9]
    """
    levels = ["none", "moderate", "complete"]
    return _square([[9, 7, 9], [4, 16, 11], [4, 10, 16]], levels, "low_dose", "high_dose")


def insomnia() -> pd.DataFrame:
    """Minutes taken to fall asleep by 239 patients, before and after an active drug or placebo.

    There is a row for each cell, with its count in ``n``. Source: Francom et al. (1989).

    Examples
    --------
    >>> import pseudoscore as ps
    >>> ps.datasets.insomnia().groupby("active").n.sum().tolist()
    [120, 119]
    """
    counts = [
        [[7, 4, 1, 0], [11, 5, 2, 2], [13, 23, 3, 1], [9, 17, 13, 8]],
        [[7, 4, 2, 1], [14, 5, 1, 0], [6, 9, 18, 2], [4, 11, 14, 22]],
    ]
    placebo, before, after = np.indices((2, 4, 4)).reshape(3, -1)
    minutes = pd.CategoricalDtype(["<20", "20-30", "30-60", ">60"], ordered=True)
    return pd.DataFrame(
        {
            "active": 1 - placebo,
            "before": pd.Categorical.from_codes(before, dtype=minutes),
            "after": pd.Categorical.from_codes(after, dtype=minutes),
            "n": np.ravel(counts),
        }
    )


def endometrial() -> pd.DataFrame:
    """Histology grade (HG) of 79 endometrial cancers, with three risk factors.

    Every patient with neovasculation (NV) has a high grade, so the data are separated. PI is the
    pulsatility index and EH the endometrium's height. Source: Heinze and Schemper (2002).

    Examples
    --------
    >>> import pseudoscore as ps
    >>> ps.datasets.endometrial().groupby("NV").HG.mean().round(2).tolist()
    [0.26, 1.0]
    """
    return _read("endometrial")


def arthritis() -> pd.DataFrame:
    """How 302 patients with rheumatoid arthritis rated themselves, from 1 (very poor) to 5.

    They were randomised to auranofin or placebo, and seen at baseline and after 1, 3 and 5 months.
    A missed visit has no rating. Source: Lipsitz, Kim and Zhao (1994), as in R's package multgee.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> ps.datasets.arthritis().columns.tolist()
    ['id', 'arm', 'age', 'baseline', 'month', 'rating']
    """
    data = _read("arthritis")
    return data.assign(arm=pd.Categorical(data.arm, ["placebo", "auranofin"]))


def budworm() -> pd.DataFrame:
    """Deaths among batches of 20 moths, by sex and log dose of insecticide.

    Source: Collett (1991).

    Examples
    --------
    >>> import pseudoscore as ps
    >>> ps.datasets.budworm().columns.tolist()
    ['ldose', 'dead', 'male', 'alive']
    """
    return _read("budworm")


def sarcoma() -> pd.DataFrame:
    """Three years free of disease (y of n) among 46 patients with osteogenic sarcoma.

    The factors are lymphocytic infiltration (LI), male sex and any osteoid pathology (AOP).
    Source: Goorin et al. (1987), as tabulated in Kolassa's paper on the lattice correction.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> ps.datasets.sarcoma()[["y", "n"]].sum().tolist()
    [29, 46]
    """
    factors = dict(zip(["LI", "SEX", "AOP"], np.indices((2, 2, 2)).reshape(3, -1), strict=True))
    return pd.DataFrame({**factors, "n": [3, 2, 4, 1, 5, 5, 9, 17], "y": [3, 2, 4, 1, 5, 3, 5, 6]})


def wine() -> pd.DataFrame:
    """Bitterness, from 1 to 5, that nine judges gave to eight bottles of white wine.

    The wines differ in temperature and in skin contact at crushing. Source: Randall (1989).

    Examples
    --------
    >>> import pseudoscore as ps
    >>> ps.datasets.wine().columns.tolist()
    ['rating', 'temp', 'contact', 'judge']
    """
    return _read("wine")
