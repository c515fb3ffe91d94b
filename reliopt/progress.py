"""How long work reports its progress, to whoever is watching."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Update = Callable[[float, float], None]
"""Takes the work done so far, and the work now expected in all."""
Watcher = Callable[[str], AbstractContextManager[Update]]

watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def task(label: str) -> Iterator[Update]:
    """Open a piece of work, and yield the function through which it reports."""
    if (watch := watcher.get()) is None:
        yield lambda done, total: None
    else:
        with watch(label) as update:
            yield update
