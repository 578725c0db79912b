"""The quicker passes that large fits take agree with the plain ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import pseudoscore as ps
from benchmarks.likelihoods import fit, model_of
from pseudoscore.likelihoods.rows import RowLikelihood
from pseudoscore.numerics.gamma import trigamma
from pseudoscore.verbs.reading import analysis_of


@pytest.mark.parametrize("name", ["NegativeBinomial", "MNLogit", "BetaModel"])
def test_large_fits(name):
    results = fit(model_of(name, 2500))
    problem = analysis_of(results, {}).problem
    likelihood, zeros = problem.likelihood, np.zeros(3, int)
    points = problem.full.params + np.random.default_rng(0).normal(0, 0.1, (3, problem.size))
    for quick, plain in zip(
        likelihood.first_derivatives(zeros, points),
        likelihood.derivatives(zeros, points),
        strict=False,
    ):
        assert_allclose(quick, plain, 1e-9, 1e-8)
    information = RowLikelihood.score_information(likelihood, zeros, points, None)
    assert_allclose(likelihood.score_information(zeros, points, None), information, 1e-7, 1e-8)
    limit = np.ravel(ps.conf_int(results))[-1]
    assert ps.hypothesis_test(results, (np.eye(problem.size)[-1], limit)).pvalue == pytest.approx(
        0.05, 1e-5
    )


def test_trigamma():
    x = np.geomspace(1e-6, 1e8, 200)
    assert_allclose(trigamma(x), special.polygamma(1, x), 1e-12)
