"""The marginal cumulative logit model."""

from functools import update_wrapper
from typing import Any, Self

import numpy as np
import pandas as pd

from ..data.design import cumulative_basis, standardise
from ..data.sample import Layout, Sample
from ..engine.domain import Domain
from ..engine.multinomials import TableModel, Tables
from ..engine.solvers.constrained import TableProblem
from ..likelihoods.tables.ordinal import cumulative_logits
from .cumulative import CumulativeLogitModel
from .tabulated import ConstrainedModel, tabulate, thin_patterns


class MarginalCumulativeLogit(ConstrainedModel, CumulativeLogitModel):
    """logit P(y_t <= j) = alpha_j + x_t' beta, for repeated ordinal or binary responses.

    By default the association between occasions is left free, which takes complete subjects and
    a few covariate patterns. With `association` it is modelled, and then covariates can be
    continuous and visits can be missed.

    The parameters are the cut points, beta, then any of the association. ``predict`` takes
    ``which="prob"``, ``"cumprob"`` or ``"linear"``.

    Parameters
    ----------
    endog : array_like
        Responses: a column for each occasion, or one column with `groups` and `time`.
    exog : array_like, optional
        Covariates without a constant. With wide responses, (subjects, covariates) are added to
        an effect of each later occasion, and (subjects, occasions, covariates) is the whole
        design. With long responses it is the whole design.
    groups, time, freq_weights, levels, missing
        As in `from_formula`, but never a column's name.
    association : str, optional
        A formula such as ``"~ 1"`` or ``"~ arm"`` for the log global odds ratio, in variables that
        are constant within a subject. Neighbouring occasions have the coefficients ``lag1``; those
        two apart, given the one between, have ``lag2``.

    Examples
    --------
    >>> import pseudoscore as ps
    >>> results = ps.MarginalCumulativeLogit.from_table(ps.datasets.gss()).fit()
    >>> results.conf_int(method="pseudo_score", cols="occasion").round(3)
                                 0      1
    occasion[T.health_care] -0.618  0.157
    """

    _title = "Marginal cumulative logit model"
    _equation = "logit P(y_t <= j) = alpha_j + x_t'beta, with the association left free"
    _layout = Layout(cut_points=True, occasions=(2, np.inf))
    _predictions = ("prob", "cumprob", "linear")

    def __init__(
        self,
        endog: Any,
        exog: Any = None,
        *,
        groups: Any = None,
        time: Any = None,
        freq_weights: Any = None,
        levels: Any = None,
        missing: str = "drop",
        association: str | None = None,
    ) -> None:
        self.association = association
        super().__init__(
            endog,
            exog,
            groups=groups,
            time=time,
            freq_weights=freq_weights,
            levels=levels,
            missing=missing,
        )

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        return super().__new__(cls._chosen(options))

    update_wrapper(__new__, __init__, assigned=())  # so that the class shows that signature

    @classmethod
    def _chosen(cls, options: dict[str, Any]) -> Any:
        from .associated import AssociatedCumulativeLogit  # which is a subclass of this one

        return cls if options.get("association") is None else AssociatedCumulativeLogit

    def _build(self, sample: Sample) -> list[str]:
        self._strata = strata = tabulate(sample)
        patterns, occasions, width = strata.exog.shape
        cuts, names = len(self._cuts), sample.covariates.names
        mean, transform = standardise(strata.exog.reshape(patterns * occasions, width), names, True)
        exog = np.empty((patterns, occasions, cuts, cuts + width))
        exog[..., :cuts] = np.eye(cuts)
        exog[..., cuts:] = ((strata.exog - mean) @ transform)[:, :, None]
        link = cumulative_logits(cuts + 1, occasions)
        model = TableModel.of(
            link, np.ones((strata.counts.shape[1], 1)), exog.reshape(patterns, link.size, -1)
        )
        ordered = Domain(np.diff(np.eye(cuts, cuts + width), axis=0), np.zeros(cuts - 1))
        self._problem = TableProblem(Tables(model, strata.counts[None]), ordered)
        self._basis, self._shape = cumulative_basis(cuts, mean, transform), strata.shape
        remedy = "association='~ 1'"
        self._thin = thin_patterns(strata, 2 * link.size + 2, remedy)
        return self._cuts + names

    @property
    def patterns(self) -> pd.DataFrame:
        """The covariates of each pattern, in the order of the fitted tables."""
        return self._strata.frame(self._sample, by_occasion=True)

    def _notes(self) -> list[str]:
        return super()._notes() + ([self._thin] if self._thin else [])
