"""Profiles, regions, their pictures, and the progress bar."""

import io
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import pseudoscore as ps
from pseudoscore.report import progress

BINOMIAL = sm.families.Binomial
BUDWORM = smf.glm("dead + alive ~ male + ldose", ps.datasets.budworm(), family=BINOMIAL()).fit()
SEPARATED = smf.glm("HG ~ NV + PI + EH", ps.datasets.endometrial(), family=BINOMIAL()).fit()
separated = pytest.mark.filterwarnings("ignore::pseudoscore.BoundaryWarning")


def test_a_profile_crosses_the_cutoff_at_the_limits():
    limits = ps.conf_int(BUDWORM, method="pseudo_score").loc["male"]
    profile = ps.profile(BUDWORM, "male", values=limits)
    assert_allclose(profile.to_frame()["pseudo_score"], profile.cutoff, atol=1e-6)
    assert_allclose(profile.limits.loc["pseudo_score"], limits)


@separated
def test_a_profile_plot_has_a_curve_for_each_method():
    profile = ps.profile(SEPARATED, "NV")
    assert (np.diff(profile.to_frame()["profile"]) < 0).all()
    assert profile.plot().get_legend_handles_labels()[1] == list(profile.to_frame())


@separated
@pytest.mark.parametrize(
    ("results", "pair", "method"),
    [(BUDWORM, ["Intercept", "ldose"], m) for m in ("wald", "profile", "score", "pseudo_score")]
    + [(SEPARATED, ["NV", "EH"], "profile")],
)
def test_the_edge_of_a_region_has_pvalue_alpha(results, pair, method):
    region = ps.conf_region(results, pair, 0.1, method=method, points=12)
    frame = region.to_frame()
    assert set(frame.status) == ({"found"} if results is BUDWORM else {"found", "infinite"})
    for first, second, status in frame.itertuples(index=False):
        test = ps.hypothesis_test(
            results, f"{pair[0]} = {first}, {pair[1]} = {second}", method=method
        )
        assert (
            test.pvalue == pytest.approx(0.1, abs=1e-6) if status == "found" else test.pvalue > 0.1
        )
    assert region.plot().get_xlabel() == pair[0]


def test_a_region_stops_at_a_bound():
    results = ps.RandomInterceptCumulativeLogit.from_table([[6, 4, 3], [4, 5, 4], [3, 4, 6]]).fit()
    frame = results.conf_region(["occasion", "sigma"], method="profile", points=12).to_frame()
    assert set(frame.status) == {"found", "at a bound"}
    assert_allclose(frame.sigma[frame.status == "at a bound"], 0, atol=1e-9)


@separated
def test_a_forest_plot_has_an_arrow_for_each_infinite_limit():
    ax = ps.compare(SEPARATED).plot()
    arrows = {
        m: sum(len(line.get_xdata()) for line in ax.lines if line.get_marker() == m) for m in "<>"
    }
    assert arrows == {"<": 1, ">": 4}


def test_a_prediction_is_a_contrast_and_can_be_drawn():
    band = ps.conf_pred(BUDWORM, {"male": [1, 1, 1], "ldose": [3, 1, 2]})
    linear = ps.conf_int(BUDWORM, contrasts="Intercept + male + 3 * ldose")
    assert_allclose(band.iloc[0, 1:], BINOMIAL().link.inverse(linear.iloc[0]))
    assert list(band.plot().lines[0].get_xdata()) == [1, 2, 3]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "delay", "wanted", "shown"),
    [
        (Terminal, 0, True, True),
        (Terminal, 0, False, False),
        (Terminal, 1e9, True, False),
        (io.StringIO, 0, True, False),
    ],
)
def test_progress_bar(monkeypatch, stream, delay, wanted, shown):
    monkeypatch.setattr(progress, "DELAY", delay)
    monkeypatch.setattr(sys, "stderr", stream())
    ps.conf_int(BUDWORM, progress=wanted)
    assert ("pseudoscore" in sys.stderr.getvalue()) == shown


@pytest.mark.parametrize("verb", [ps.conf_int, partial(ps.coverage, reps=20, seed=0)])
def test_an_interrupted_call_leaves_nothing_behind(monkeypatch, verb):
    def interrupt(*_):
        raise KeyboardInterrupt

    results, fresh = (ps.GlobalOddsRatio.from_table(ps.datasets.gss()).fit() for _ in range(2))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(progress, "_visible", lambda: True)
        patch.setattr(progress._Bar, "update", interrupt)
        verb(results)
    assert progress.watcher.get() is None
    assert verb(results).equals(verb(fresh))


def test_importing_loads_no_matplotlib():
    code = "import sys, pseudoscore; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
