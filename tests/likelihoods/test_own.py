"""The package's likelihoods against statsmodels', and their derivatives against differences."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import special
from statsmodels.discrete.conditional_models import ConditionalLogit

import pseudoscore as ps
from pseudoscore.numerics.differences import jacobian
from pseudoscore.numerics.intervals import Intervals
from pseudoscore.verbs.reading import analysis_of
from tests.adapters.fits import DATA, SLOPES, N, X
from tests.references import regressions

pytestmark = pytest.mark.filterwarnings("ignore")
TIME, ROW = DATA["size"].round().to_numpy(), np.arange(N)


def cox(**options):
    return sm.PHReg(TIME, SLOPES, DATA.status, **options)


MODELS = {
    "Breslow": cox,
    "Efron": lambda: cox(ties="efron", offset=DATA.offset.to_numpy()),
    "late entry": lambda: cox(ties="efron", entry=np.minimum(TIME, ROW % 7), strata=ROW % 3),
    "matched": lambda: ConditionalLogit(
        DATA.binary, SLOPES, groups=np.sqrt(ROW).astype(int), offset=DATA.offset.to_numpy()
    ),
    "ZIP": lambda: sm.ZeroInflatedPoisson(
        DATA.zeros, X, exog_infl=X[["const", "g"]], offset=DATA.offset.to_numpy()
    ),
    "ZINB": lambda: sm.ZeroInflatedNegativeBinomialP(DATA.zeros, X, inflation="probit", p=1),
    "NB-P": lambda: sm.NegativeBinomialP(DATA["count"], X, p=1.5),
}


@pytest.mark.parametrize("name", MODELS)
def test_against_statsmodels_and_differences(name):
    model = MODELS[name]()
    analysis = analysis_of(model.fit(disp=0, method="bfgs", maxiter=300), {})
    likelihood, full = analysis.problem.likelihood, analysis.problem.full
    points = full.params + np.random.default_rng(0).uniform(0, 0.3, (3, likelihood.size))
    dataset = np.zeros(3, int)
    loglike, gradient, information = likelihood.derivatives(dataset, points)
    theirs = [model.loglike(analysis.parameters.basis @ point) for point in points]
    assert_allclose(np.diff(loglike), np.diff(theirs), atol=1e-8)
    assert_allclose(
        gradient, jacobian(lambda x: likelihood.derivatives(dataset, x)[0], points), atol=1e-5
    )
    assert_allclose(
        information, -jacobian(lambda x: likelihood.derivatives(dataset, x)[1], points), atol=1e-5
    )
    scores = likelihood.scores(dataset, points, np.tile(np.eye(likelihood.size), (3, 1, 1)))
    assert_allclose(scores.sum(-1), gradient, atol=1e-9)


@pytest.mark.parametrize("spread", [1, 30, 3000])
def test_sums_over_intervals_keep_their_digits(spread):
    rng = np.random.default_rng(0)
    first = np.r_[0, rng.integers(0, 20, 60)]
    stop = np.r_[20, np.minimum(first[1:] + rng.integers(0, 9, 60), 20)]
    batch = rng.normal(size=(61, 3)) * [spread, 1, spread]
    shifts, times, transposed = Intervals(first, stop, 20).weighted(batch)
    covers = (first <= np.arange(20)[:, None]) & (np.arange(20)[:, None] < stop)
    exact, totals = np.where(covers[..., None], batch, -np.inf), times(np.ones((61, 1, 1)))
    assert_allclose(np.log(totals[..., 0]) + shifts, special.logsumexp(exact, axis=1), atol=1e-9)
    shares = special.softmax(exact, axis=1).sum(0)
    assert_allclose(transposed(1 / totals)[..., 0], shares, atol=1e-9)


def test_a_monotone_cox_likelihood_has_one_finite_limit():
    """Each death is the subject with the largest covariate, by a gap of 1."""
    time = np.arange(1.0, 41)
    with pytest.warns(ps.BoundaryWarning, match="infinite"):
        ((low, high),) = ps.conf_int(
            sm.PHReg(time, time[::-1, None].copy()).fit(), method="profile"
        )
    loss = sum(np.log(np.exp(-low * np.arange(size)).sum()) for size in range(1, 41))
    assert high == np.inf and 2 * loss == pytest.approx(3.841459, abs=1e-5)


def test_the_expected_information_of_inflated_counts_is_the_mean_observed_one():
    analysis = analysis_of(MODELS["ZINB"]().fit(disp=0, maxiter=300), {})
    likelihood, params = analysis.problem.likelihood, analysis.problem.full.params
    drawn = likelihood.with_rows(
        response=likelihood.draw(np.random.default_rng(0), params[0], None, 3000)
    )
    observed = drawn.derivatives(np.arange(3000), params.repeat(3000, 0))[2]
    likelihood.expected = True
    gap = likelihood.score_information(np.zeros(1, int), params, None)[0] - observed.mean(0)
    assert (np.abs(gap) < 4 * observed.std(0) / 3000**0.5 + 1e-8).all()


@pytest.mark.parametrize("kind", regressions.KINDS)
def test_small_regressions(kind):
    """A slice of the sweep in benchmarks/."""
    outcomes = [regressions.fault(kind, seed, compare=seed == 2) for seed in (2, 3)]
    assert outcomes == [None] * 2


def test_firth_s_highest_of_three_restricted_maxima_is_found():
    """This sample has no events at all."""
    assert regressions.fault("Firth", 150, compare=True) is None
