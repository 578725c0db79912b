"""Likelihoods that are a linear term less logs of sums of exponentials.

The information's derivatives are then cumulants, which are symmetric in all their indices. So with
C = sum c_a v_a v_a', differences of the information along each v_a give all that Firth's penalty
needs:

    tr(C I_j) = sum c_a (I_a v_a)_j,    tr(C I_jk) = sum c_a (I_aa)_jk.
"""

import numpy as np

from ..engine.likelihood import Likelihood
from ..numerics.differences import SHORT, differentiate
from ..numerics.factors import eigen
from ..numerics.linalg import Array, transpose

_STEP = 1e-4  # unit steps: the first differences are then good to 1e-9, and the second to 1e-7


class ExponentialFamily(Likelihood):
    concave, batch_size = True, 64

    def information_derivatives(
        self, dataset: Array, params: Array, covariance: Array, curved: bool
    ) -> tuple[Array, Array, Array]:
        """tr(C dI/dx_j), dI/dx_j itself, and if `curved` tr(C d2I/dx_j dx_k)."""
        variances, axes = eigen(covariance)

        def information(step: float) -> Array:
            points = (params[:, None] + step * transpose(axes)).reshape(-1, self.size)
            return self.derivatives(dataset.repeat(self.size), points)[2].reshape(*axes.shape, -1)

        centre = self.derivatives(dataset, params)[2][:, None] if curved else 0.0
        first, second = differentiate(information, _STEP, SHORT, centre)
        traces = np.einsum("ba,bajk,bka->bj", variances, first, axes)
        slopes = np.einsum("bja,bakl->bjkl", axes, first)
        return traces, slopes, np.einsum("ba,bajk->bjk", variances, second)
