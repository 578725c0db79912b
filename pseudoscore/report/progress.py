"""A progress bar that appears only for slow work, and only where someone can see it."""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..numerics.progress import watcher

DELAY = 2.0  # seconds


class _Bar:
    def __init__(self) -> None:
        self.began, self.done, self.total = time.monotonic(), 0, 0
        self.shown: Any = None

    def update(self, done: int, added: int) -> None:
        self.done, self.total = self.done + done, self.total + added
        if self.shown is None and time.monotonic() - self.began >= DELAY:
            with warnings.catch_warnings(action="ignore"):  # that a notebook has no widgets
                from tqdm.auto import tqdm

            self.shown = tqdm(desc="pseudoscore", total=self.total, leave=False, miniters=0)
        if self.shown is not None:
            self.shown.total = max(self.total, self.done)
            self.shown.update(self.done - self.shown.n)


def _visible() -> bool:
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()


@contextmanager
def watching(progress: bool) -> Iterator[None]:
    bar = _Bar() if progress and _visible() else None
    token = watcher.set(bar)
    try:
        yield
    finally:
        watcher.reset(token)
        if bar is not None and bar.shown is not None:
            bar.shown.close()
