"""The profile likelihood: twice the log-likelihood that the restriction loses (Wilks 1938)."""

from ...engine.search.endpoints import Sensitivity
from ...engine.search.inversion import likelihood_ratio
from ...numerics.linalg import Array
from ..pivots import Pivotal
from ..variances import ModelBased, Null, Variance


class ProfileLikelihood(Pivotal):
    name, title, rank, usual = "profile", "likelihood ratio (profile)", 10, True
    needs = (ModelBased,)

    def chi_squared(self, null: Null) -> Array:
        return likelihood_ratio(null.problem, null.fit)

    def sensitivity(self, variance: Variance, known: Sensitivity) -> float:
        return known.likelihood_ratio
