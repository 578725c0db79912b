"""Redraw the manual's pictures from its own examples: python docs/pictures.py."""

import doctest
import re
from pathlib import Path


def redraw(page: Path) -> None:
    """An example that assigns `ax` is saved as the next picture on its page."""
    text, names = page.read_text(encoding="utf-8"), {}
    for example in doctest.DocTestParser().get_examples(text):
        exec(example.source, names)
        if example.source.startswith("ax ="):
            rest = "\n".join(text.splitlines()[example.lineno :])
            names["ax"].figure.savefig(
                page.parent / re.findall(r"\((\S+\.png)\)", rest)[0], dpi=130
            )


if __name__ == "__main__":
    for page in sorted(Path(__file__).parent.glob("*.md")):
        redraw(page)
