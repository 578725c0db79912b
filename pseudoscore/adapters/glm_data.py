"""The family, link, responses and weights of a statsmodels model, in the package's terms."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.discrete import discrete_model as discrete
from statsmodels.genmod.families import links, varfuncs
from statsmodels.regression.linear_model import GLS, WLS

from ..likelihoods import curves, families
from ..numerics.linalg import Array
from .fitted import owner, total_offset, vector


def distribution_of(law: Any) -> curves.Distribution:
    for known, curve in (
        (stats.norm, curves.Normal),
        (stats.logistic, curves.Logistic),
        (stats.cauchy, curves.Cauchy),
    ):
        if type(law) is type(known):
            return curve()
    if type(law) in (type(stats.gumbel_l), type(stats.gumbel_r)):
        return curves.Gumbel(mirrored=type(law) is type(stats.gumbel_r))
    return curves.GenericDistribution(law)


def curve_of(link: Any) -> curves.Curve:
    kind = owner(link, "inverse")
    if kind is links.Power:
        return curves.Power(float(link.power))
    if kind is links.CDFLink:
        return distribution_of(link.dbn)
    if kind in (links.CLogLog, links.LogLog):
        return curves.Gumbel(mirrored=kind is links.LogLog)
    plain: dict[Any, type[curves.Curve]] = {
        links.Logit: curves.Logistic,
        links.Log: curves.Exponential,
        links.LogC: curves.ExponentialComplement,
    }
    if kind is links.NegativeBinomial:
        return curves.NegativeBinomialCurve(float(link.alpha))
    return plain[kind]() if kind in plain else curves.GenericCurve(link)


def _family_of(family: Any) -> families.Family:
    if type(family).__name__ == "_Multinomial":  # NominalGEE's, in which each row is an indicator
        return families.Binomial(curves.Logistic())
    curve, variance = curve_of(family.link), family.variance
    kind = owner(variance, "__call__")
    if kind is varfuncs.Binomial:
        return families.binomial(curve)
    if kind is varfuncs.NegativeBinomial:
        return families.FixedNegativeBinomial(curve, float(variance.alpha))
    if kind in (varfuncs.Power, varfuncs.VarianceFunction):
        return families.Tweedie(curve, float(getattr(variance, "power", 0)))
    raise ValueError(
        f"The variance function {type(variance).__name__} is not supported. Use a constant, "
        "power, binomial or negative binomial variance."
    )


@dataclass(frozen=True)
class Data:
    """A generalised linear model before any fit; `weights` hold the trials too."""

    family: families.Family
    link: Any
    response: Array
    weights: Array
    frequencies: Array
    offset: Array | None
    title: str
    given: tuple[Array, ...] = ()  # the weights without the trials, together and by kind


def data_of(model: Any) -> Data:
    response, ones = np.asarray(model.endog, float).ravel(), np.ones(len(model.endog))
    weights, frequencies, link = ones, ones, links.Log()
    family: families.Family
    given: tuple[Array, ...] = ()
    if isinstance(model, GLS):
        link, response = links.Identity(), np.asarray(model.wendog, float).ravel()
        family, title = families.Tweedie(curve_of(link), 0), "Gaussian, whitened"
    elif isinstance(model, WLS):
        link, weights = links.Identity(), ones * np.asarray(model.weights, float).squeeze()
        family, title = families.Tweedie(curve_of(link), 0), "Gaussian"
    elif isinstance(model, discrete.BinaryModel):
        link = links.Logit() if isinstance(model, discrete.Logit) else links.Probit()
        family, title = families.binomial(curve_of(link)), "Binomial"
    elif isinstance(model, discrete.Poisson):
        family, title = families.Tweedie(curve_of(link), 1), "Poisson"
    elif isinstance(model, discrete.NegativeBinomial):
        family, title = families.FixedNegativeBinomial(curve_of(link), 1.0), "Geometric"
    else:
        family = _family_of(model.family)
        link = links.Logit() if hasattr(model, "ncut") else model.family.link  # NominalGEE
        title = type(model.family).__name__
        frequencies, shares, trials = (
            ones if (part := vector(model, name)) is None else part
            for name in ("freq_weights", "var_weights", "n_trials")
        )
        weights, given = frequencies * shares * trials, (frequencies * shares, frequencies, shares)
    if not (weights >= 0).all():
        raise ValueError("Some weights are negative or missing. Weights must be 0 or more.")
    lowest = 0 if family.positive else -np.inf
    if not ((response >= lowest) & (response <= family.highest) | (weights == 0)).all():
        raise ValueError(
            f"Some responses are missing or outside [{lowest:g}, {family.highest:g}], the range of "
            f"the {title} family. Correct them, or choose another family."
        )
    title = f"{title}, {type(link).__name__} link"
    return Data(family, link, response, weights, frequencies, total_offset(model), title, given)


def count_subjects(data: Data) -> float:
    """A binomial's trials are subjects; other weights only say how precise a row is."""
    return float(
        data.weights.sum() if data.family.highest == 1 else data.frequencies @ (data.weights > 0)
    )
