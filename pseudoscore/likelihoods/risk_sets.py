"""Conditional logistic and Cox models, which compare subjects within sets."""

import copy
from abc import abstractmethod
from typing import Any

import numpy as np

from ..engine.problem import Fit
from ..engine.separation import Cone, find_cone
from ..numerics.linalg import Array
from .generic import GenericLikelihood

_MOST_PAIRS = 500_000  # beyond this, separation is found by following the likelihood
_BY_GROUP = "_endog_grp", "_exog_grp", "_offset_grp", "_endofs", "_groupsize", "_sumy", "_xy", "_n1"


class RiskSets(GenericLikelihood):
    @abstractmethod
    def _inequalities(self) -> Array | None:
        """The rows of A in `separation`, in the model's parameters; None if they are too many."""

    def recession_cone(self, fit: Fit) -> Cone | None:
        if (rising := self._inequalities()) is None:
            return None
        rising = rising @ self.basis
        return find_cone(rising, rising[:0], np.ones(len(rising), bool), fit.params[0])


class MatchedSets(RiskSets):
    def _inequalities(self) -> Array | None:
        """Each case must outrank each control of its group."""
        groups = [
            (x, np.array(y) > 0)
            for x, y in zip(self.model._exog_grp, self.model._endog_grp, strict=True)
        ]
        if sum(case.sum() * (~case).sum() for _, case in groups) > _MOST_PAIRS:
            return None
        return np.concatenate(
            [(x[case, None] - x[~case]).reshape(-1, x.shape[1]) for x, case in groups]
        )

    def _weighted(self, weights: Array) -> Any:
        picks, other = (
            np.repeat(np.arange(len(weights)), np.rint(weights).astype(int)),
            copy.copy(self.model),
        )
        for name in _BY_GROUP:
            if hasattr(self.model, name):
                setattr(other, name, [getattr(self.model, name)[i] for i in picks])
        other._n_groups = len(picks)
        return other


class PartialLikelihood(RiskSets):
    def _inequalities(self) -> Array | None:
        """Each failure must outrank its risk set; a later failure in it speaks for its own."""
        surv, inequalities, count = self.model.surv, [], 0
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
                if (count := count + len(rivals)) > _MOST_PAIRS + len(self.model.endog):
                    return None
        return np.concatenate(inequalities)

    def _weighted(self, weights: Array) -> Any:
        model, picks = self.model, np.repeat(np.arange(len(weights)), np.rint(weights).astype(int))
        columns = {name: getattr(model, name) for name in ("status", "entry", "offset", "strata")}
        columns = {name: np.asarray(x)[picks] for name, x in columns.items() if x is not None}
        return type(model)(model.endog[picks], model.exog[picks], ties=model.ties, **columns)
