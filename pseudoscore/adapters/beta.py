"""BetaModel."""

import numpy as np
from scipy.linalg import block_diag

from ..engine.solvers.explicit import ExplicitProblem
from ..inference.fitted import Structure
from ..likelihoods.beta import BetaLikelihood
from ..likelihoods.curves import Curve
from ..likelihoods.rows import Rows
from ..likelihoods.scaling import find_scaling
from ..numerics.linalg import ROUNDING, Array, quiet
from .base import RowAdapter
from .covariates import Standardises
from .fitted import Fitted
from .glm_data import curve_of


class BetaAdapter(RowAdapter, Standardises):
    discrete = False

    @quiet
    def __init__(self, fitted: Fitted) -> None:
        super().__init__(fitted)
        fitted.refuse_added_columns()
        model, designs, y = fitted.model, self.designs(), np.asarray(fitted.model.endog, float)
        scalings = [find_scaling(design) for design in designs]
        precision = max(y.mean() * (1 - y.mean()) / (y.var() + ROUNDING) - 1, 1.0)
        links = (model.link, model.link_precision)
        curves = (curve_of(model.link), curve_of(model.link_precision))
        typical = np.ravel(
            [link(np.array([x])) for link, x in zip(links, (y.mean(), precision), strict=True)]
        )
        if not curves[1].unitless:
            scalings[1] = scalings[1].times(abs(typical[1]))
        blocks = [scaling.apply(design) for scaling, design in zip(scalings, designs, strict=True)]
        basis, inverse, aliases = (
            block_diag(*[getattr(x, name) for x in scalings])
            for name in ("transform", "inverse", "aliases")
        )
        rows = Rows(np.concatenate(blocks), None, y[None], np.ones((1, len(y))))
        likelihood = BetaLikelihood(rows, [len(block) for block in blocks], curves, typical)
        self.problem = ExplicitProblem(likelihood, inverse @ fitted.params)
        self.parameters = self._parameters(basis, aliases=aliases)

    def designs(self) -> list[Array]:
        exog = self.fitted.exog
        return [exog, np.asarray(self.fitted.model.exog_precision, float).reshape(len(exog), -1)]

    def mean_curve(self) -> Curve:
        return self.problem.likelihood.curves[0]

    def structure(self) -> Structure:
        model = self.fitted.model
        links = (type(link).__name__ for link in (model.link, model.link_precision))
        return self._structure("BetaModel, {} and {} links".format(*links), self.designs())
