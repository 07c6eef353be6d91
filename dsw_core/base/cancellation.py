"""Lets whoever started a long computation hear from it, and end it by raising."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_watcher: ContextVar[Callable[[], object] | None] = ContextVar("watcher", default=None)


def checkpoint() -> None:
    """Call this between costly steps. It costs nothing when nobody is watching."""
    if watcher := _watcher.get():
        watcher()


@contextmanager
def watched_by(watcher: Callable[[], object]) -> Iterator[None]:
    """Call `watcher` at each checkpoint that this thread reaches within the block."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
