"""Users' labels stay text in a notebook and in LaTeX."""

import re
from html.parser import HTMLParser

import pandas as pd
import pytest
import statsmodels.api as sm

import pseudoscore as ps

LABELS = ["<b>", "a_b%", r"[$x^2$ & \y#]"]


def table_fit():
    axis = pd.CategoricalIndex(LABELS, LABELS, ordered=True)
    table = pd.DataFrame(ps.datasets.gss().to_numpy(), axis.rename("<i>"), axis.rename("c_d"))
    return ps.MarginalCumulativeLogit.from_table(table).fit()


def logistic_model():
    data = ps.datasets.endometrial()
    exog = sm.add_constant(data[["PI", "EH"]]).set_axis(LABELS, axis=1)
    return sm.Logit(data.HG.rename("<i>"), exog)


FITS = {
    "table": table_fit,
    "logistic": lambda: logistic_model().fit(disp=0),
    "penalised": lambda: ps.fit_penalized(logistic_model(), "firth"),
}


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(markup)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize("name", FITS)
def test_html(name):
    page = Page(ps.summary(FITS[name]())._repr_html_())
    assert page.tags <= {"table", "caption", "tr", "th", "td", "p", "br"}
    assert all(label in page.text for label in [*LABELS, "<i>"])


@pytest.mark.parametrize("name", FITS)
def test_latex(name):
    latex = ps.summary(FITS[name]()).as_latex()
    assert r"a\_b\%" in latex and r"\textless{}b\textgreater{}" in latex
    assert not re.search(r"(?<!\\)[_%$#^<>]|\\y", latex.replace("%\\caption", ""))
