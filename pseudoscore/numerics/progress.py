"""How much of a long job is done, for whoever is watching in this context."""

from contextvars import ContextVar
from typing import Any, SupportsInt

watcher: ContextVar[Any] = ContextVar("watcher", default=None)


def expect(count: SupportsInt) -> None:
    if (current := watcher.get()) is not None:
        current.update(0, int(count))


def tick(count: SupportsInt) -> None:
    if (current := watcher.get()) is not None:
        current.update(int(count), 0)
