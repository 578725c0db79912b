"""The public interface of release 0.1.0, which may grow but never break.

`release_0_1.json` is `interface()` as that release gives it. It is a record: never regenerate it.
"""

import inspect
import json
from functools import cache
from pathlib import Path

import pytest
import statsmodels.formula.api as smf

import pseudoscore as ps

RECORD = Path(__file__).with_name("release_0_1.json")
POSITIONAL = "POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD"
REQUIRED = repr(inspect.Parameter.empty)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return [f"{one.name} {one.kind.name} {one.default!r}" for one in parameters]


def instances():
    table, logit = ps.datasets.gss(), smf.logit("HG ~ PI + EH", ps.datasets.endometrial())
    models = [
        ps.MarginalCumulativeLogit.from_table(table),
        ps.RandomInterceptCumulativeLogit.from_table(table),
        ps.GlobalOddsRatio.from_table(table),
        ps.MeanResponse.from_table(table),
        ps.ConstrainedMultinomial(table, link=lambda p: p[0, :2]),
    ]
    fit = logit.fit(disp=0)
    return {
        **{f"{type(model).__name__}()": model for model in models},
        **{f"{type(model).__name__}.fit()": model.fit() for model in models},
        "SurveyDesign()": ps.SurveyDesign(),
        "fit_penalized()": ps.fit_penalized(logit, 2),
        "hypothesis_test()": ps.hypothesis_test(fit, "PI"),
        "profile()": ps.profile(fit, "PI", points=3),
        "conf_region()": ps.conf_region(fit, [1, 2], points=3),
        "exact_coverage()": ps.exact_coverage(5),
        "summary()": ps.summary(fit),
    }


def frames():
    fit = smf.logit("HG ~ PI + EH", ps.datasets.endometrial()).fit(disp=0)
    return {
        "summary_frame": ps.summary_frame(fit),
        "summary_frame bootstrap": ps.summary_frame(fit, method="bootstrap", reps=50, seed=0),
        "compare": ps.compare(fit),
        "conf_pred": ps.conf_pred(fit, method="wald"),
        "coverage": ps.coverage(fit, reps=5, seed=0),
        "anova": ps.anova(fit),
        "fit_indices": ps.fit_indices(fit, "EH").to_frame().T,
    }


@cache
def interface():
    """For each public callable its signature, and for each other thing None or its labels."""
    found = {}
    for name in ps.__all__:
        thing = getattr(ps, name)
        if inspect.isclass(thing) and issubclass(thing, Warning):
            found[name] = {"labels": [base.__name__ for base in thing.__mro__]}
        elif callable(thing):
            found[name] = {"signature": signature(thing)}
    for name, function in inspect.getmembers(ps.datasets, inspect.isfunction):
        if function.__module__ == ps.datasets.__name__ and not name.startswith("_"):
            found[f"datasets.{name}"] = {"signature": signature(function)}
    for owner, thing in instances().items():
        for name in dir(thing):
            if not name.startswith("_"):
                value = getattr(thing, name)
                ours = inspect.ismethod(value) and value.__module__.startswith("pseudoscore")
                found[f"{owner}.{name}"] = {"signature": signature(value)} if ours else {}
    for name, frame in frames().items():
        found[f"{name} columns"] = {"labels": [str(label) for label in frame.columns]}
        if type(frame).__module__.startswith("pseudoscore"):
            found[f"{name}().plot"] = {"signature": signature(frame.plot)}
    return found


def breaks(old, new):
    """The ways in which a call that fitted the old signature could fail, or change its meaning."""
    old, new = ([one.split(" ", 2) for one in parameters] for parameters in (old, new))
    by_name, kinds = {one[0]: one for one in new}, {one[1] for one in new}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in kinds:
                yield f"{kind} is gone"
        elif name not in by_name:
            yield f"{name} is gone"
        elif kind in POSITIONAL and new[place : place + 1] != [[name, kind, by_name[name][2]]]:
            yield f"{name} has moved"
        elif default not in (REQUIRED, by_name[name][2]):
            yield f"{name} has a new default"
    for name, kind, default in new:
        if default == REQUIRED and not kind.startswith("VAR_") and [name, kind, default] not in old:
            yield f"{name} is newly required"


def test_nothing_that_was_released_has_broken():
    current, faults = interface(), []
    for name, old in json.loads(RECORD.read_text(encoding="utf-8")).items():
        if name not in current:
            faults.append(f"{name} is gone")
        elif "signature" in old:
            faults += [f"{name}: {x}" for x in breaks(old["signature"], current[name]["signature"])]
        elif "labels" in old and current[name]["labels"][: len(old["labels"])] != old["labels"]:
            faults.append(f"{name} are now {current[name]['labels']}")
    assert not faults


@pytest.mark.parametrize(
    ("changed", "fault"),
    [
        (lambda a, b=1, d=0, *, c=2, e=3, **options: None, None),
        (lambda b, a=1, *, c=2, **options: None, "a has moved"),
        (lambda a, *, b=1, c=2, **options: None, "b has moved"),
        (lambda a, b=1, *, c=3, **options: None, "c has a new default"),
        (lambda a, b=1, *, c=2, d, **options: None, "d is newly required"),
        (lambda a, b=1, *, c=2: None, "VAR_KEYWORD is gone"),
    ],
)
def test_the_check_sees_each_kind_of_break(changed, fault):
    old = signature(lambda a, b=1, *, c=2, **options: None)
    assert next(breaks(old, signature(changed)), None) == fault
