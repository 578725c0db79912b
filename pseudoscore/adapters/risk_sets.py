"""Conditional logistic and Cox models, which compare subjects within sets."""

import copy
from typing import Any

import numpy as np

from ..numerics.linalg import Array
from .fitted import vector

_MOST_PAIRS = 500_000  # beyond this, separation is found by following the likelihood
_BY_GROUP = "_endog_grp", "_exog_grp", "_offset_grp", "_endofs", "_groupsize", "_sumy", "_xy", "_n1"


def matched_inequalities(model: Any) -> Array | None:
    """Each case must outrank each control of its group."""
    groups = [(x, np.array(y) > 0) for x, y in zip(model._exog_grp, model._endog_grp, strict=True)]
    if sum(case.sum() * (~case).sum() for _, case in groups) > _MOST_PAIRS:
        return None
    return np.concatenate(
        [(x[case, None] - x[~case]).reshape(-1, x.shape[1]) for x, case in groups]
    )


def survival_inequalities(model: Any) -> Array | None:
    """Each failure must outrank its risk set; a later failure in that set speaks for its own."""
    surv, inequalities, count = model.surv, [], 0
    for stratum, exog in enumerate(surv.exog_s):
        at_risk: set[int] = set()
        leader = -1
        for time in reversed(range(len(surv.ufailt_ix[stratum]))):
            joining, failing = surv.risk_enter[stratum][time], surv.ufailt_ix[stratum][time]
            at_risk.update(joining)
            rivals = [*joining, leader] if leader in at_risk else list(at_risk)
            leader = failing[0]
            inequalities += [exog[leader] - exog[rivals], exog[failing] - exog[leader]]
            at_risk.difference_update(surv.risk_exit[stratum][time])
            if (count := count + len(rivals)) > _MOST_PAIRS + len(model.endog):
                return None
    return np.concatenate(inequalities)


def repeated_groups(model: Any, copies: Array) -> Any:
    picks, other = np.repeat(np.arange(len(copies)), np.rint(copies).astype(int)), copy.copy(model)
    for name in _BY_GROUP:
        if hasattr(model, name):
            setattr(other, name, [getattr(model, name)[i] for i in picks])
    other._n_groups = len(picks)
    return other


def repeated_subjects(model: Any, copies: Array) -> Any:
    picks = np.repeat(np.arange(len(copies)), np.rint(copies).astype(int))
    columns = {name: vector(model, name) for name in ("status", "entry", "offset")} | {
        "strata": model.strata
    }
    columns = {name: None if values is None else values[picks] for name, values in columns.items()}
    return type(model)(model.endog[picks], model.exog[picks], ties=model.ties, **columns)
