"""The entry to penalised fits, which loads statsmodels' models only when it is called."""

from typing import Any


def fit_penalized(model: Any, penalty: Any) -> Any:
    """Fit a model by penalised maximum likelihood.

    A quadratic penalty maximises ``loglike - beta' P beta / 2``. For a penalty of 1, P holds each
    column's variance, and for a factor the squared distances of its levels' effects from their
    mean, so units and coding do not matter. The intercept is not penalised.

    Parameters
    ----------
    model : GLM, Logit, Probit, Poisson, PHReg or ConditionalLogit
        A statsmodels model, which need not have been fitted. The last two take Firth's penalty
        alone.
    penalty : str, float, dict or array_like
        ``"firth"`` for Firth's penalty (Jeffreys' prior), which keeps estimates finite under
        separation. Otherwise a multiple of that P; a multiple for each term, by name or in
        order; P itself as a matrix; or ``"aic"`` or ``"aicc"`` to choose the multiple by the
        modified AIC or its small-sample form.

    Returns
    -------
    PenalizedResults
        With ``params``, ``bse``, ``effective_df``, ``modified_aic``, ``predict`` and the verbs.
        Its methods are ``"wald"``, ``"profile"`` (the verbs' default here) and ``"bootstrap"``.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import pseudoscore as ps
    >>> model = smf.logit("HG ~ NV + PI + EH", ps.datasets.endometrial())
    >>> ps.fit_penalized(model, "firth").conf_int(method="profile").round(3)
                   0      1
    Intercept  1.083  7.209
    NV         0.610  7.855
    PI        -0.124  0.040
    EH        -4.365 -1.233
    """
    # These import most of statsmodels, which the table models and proportions never need.
    from .fitting import fit
    from .results import PenalizedResults

    return PenalizedResults(*fit(model, penalty))
