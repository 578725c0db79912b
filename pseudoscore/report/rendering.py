"""statsmodels' summary tables, with every label kept as text in HTML and LaTeX."""

import html
import re
import textwrap
from collections.abc import Callable
from typing import Any

import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

_WIDTH = 78
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # they would follow \\ as options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


def latex_text(text: str) -> str:
    return re.sub(".", lambda match: _LATEX.get(match[0], match[0]), text)


class TextTable(SimpleTable):
    """Rows of text, of which the first column holds labels."""

    def __init__(self, rows: list[list[str]], headers: list[str] | None, title: str = "") -> None:
        self.parts = rows, headers, title
        style = {"table_dec_above": "=", "table_dec_below": "=", "colsep": "  ", "stubs_align": "l"}
        style["data_aligns"] = "r" if headers else "l"
        super().__init__(*self._arguments(str), txt_fmt=style)

    def _arguments(self, escape: Callable[[str], str]) -> tuple[Any, ...]:
        rows, headers, title = self.parts
        return (
            [[escape(cell) for cell in row[1:]] for row in rows],
            headers and [escape(header) for header in headers],
            [escape(row[0]) for row in rows],
            escape(title),
        )

    def as_html(self, **style: Any) -> str:
        return SimpleTable(*self._arguments(html.escape)).as_html(**style)

    def as_latex_tabular(self, center: bool = True, **style: Any) -> str:
        table = SimpleTable(*self._arguments(latex_text), ltx_fmt={"replacements": {}})
        return table.as_latex_tabular(center, **style)


class TextSummary(Summary):
    def __init__(self, tables: list[TextTable], notes: list[str], frame: Any = None) -> None:
        super().__init__()
        self.tables, self.notes, self.frame = tables, notes, frame
        self.extra_txt = "\n".join(textwrap.fill(n, _WIDTH, subsequent_indent="  ") for n in notes)

    def as_text(self) -> str:
        return "\n".join([*(table.as_text() for table in self.tables), self.extra_txt])

    def as_html(self) -> str:
        notes = "<br/>\n".join(html.escape(note) for note in self.notes)
        return "\n".join([*(table.as_html() for table in self.tables), f"<p>{notes}</p>"])

    def as_latex(self) -> str:
        tables = [table.as_latex_tabular() for table in self.tables]
        return "\n\n".join([*tables, *(latex_text(note) for note in self.notes)])


class FrameSummary(summary2.Summary):
    """The same summary, whose `tables` are DataFrames as in statsmodels' `summary2`."""

    def __init__(self, plain: Any) -> None:
        super().__init__()
        head = plain.tables[0].parts
        self.title, self.plain = head[2], plain
        self.add_df(pd.DataFrame(head[0]), index=False, header=False)
        self.add_df(plain.frame)

    def as_text(self) -> str:
        return self.plain.as_text()

    def as_html(self) -> str:
        return self.plain.as_html()

    def as_latex(self, label: str = "") -> str:
        return self.plain.as_latex()
