"""Every tab's work on this server, under its key, and when the work of an absent tab expires."""

import copy
import dataclasses
import gc
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from types import FrameType, FunctionType, GeneratorType, ModuleType
from typing import Any, Protocol

import numpy as np

# A tab that has only just gone is probably reloading, and is not yet counted against the memory.
RELOAD_SECONDS = 30
# These lead to the whole program, and not to what one visitor holds.
_NOT_DATA = (type, ModuleType, FunctionType, GeneratorType, FrameType)


class Session(Protocol):
    """One connection of a tab to the server. A reload makes a new one."""

    def is_connected(self) -> bool: ...
    def read_work(self) -> dict[str, Any]: ...
    def write_work(self, work: dict[str, Any]) -> None: ...
    def close(self) -> None: ...


@dataclass
class _Entry:
    session: Session
    left_at: float | None = None
    size: int | None = None


class KeptWork:
    """Keeps absent tabs' work for `seconds`, within `most_bytes` in all. Open tabs never expire."""

    def __init__(self, seconds: float, most_bytes: float, clock: Callable[[], float]) -> None:
        self.seconds, self.most_bytes, self._clock = seconds, most_bytes, clock
        self._entries: dict[str, _Entry] = {}
        self._lock = threading.Lock()

    def keep(self, key: str, session: Session) -> None:
        """Note that the tab is here. A session whose work has moved on does not get it back."""
        with self._lock:
            entry = self._entries.setdefault(key, _Entry(session))
            entry.left_at = entry.size = None

    def move(self, key: str, session: Session) -> bool:
        """Give the work and its key to the same tab's new session. False if it has expired."""
        with self._lock:
            if (entry := self._entries.get(key)) is None:
                return False
            session.write_work(entry.session.read_work())
            self._entries[key] = _Entry(session)
        entry.session.close()
        return True

    def duplicate(self, key: str, session: Session) -> bool:
        """Give a duplicated tab its own copy of the work. False if it has expired."""
        with self._lock:
            if (entry := self._entries.get(key)) is None:
                return False
            session.write_work(_copy_mutable(entry.session.read_work()))
        return True

    def forget(self, key: str) -> None:
        with self._lock:
            self._entries.pop(key, None)

    def expire(self) -> bool:
        """Drop work that is too old or too large, then the oldest until the rest fits.

        Returns whether any had to go.
        """
        now, absent = self._clock(), []
        with self._lock:
            entries = list(self._entries.items())
        for key, entry in entries:
            if entry.session.is_connected():
                entry.left_at = entry.size = None
                continue
            entry.left_at = left_at = now if entry.left_at is None else entry.left_at
            if now - left_at >= min(RELOAD_SECONDS, self.seconds):
                entry.size = size = entry.size or count_bytes(entry.session.read_work())
                absent.append((now - left_at, key, size, entry))
        room, dropped = self.most_bytes, False
        for away, key, size, entry in sorted(absent):
            if size <= self.most_bytes:
                room -= size
            if away >= self.seconds or size > self.most_bytes or room < 0:
                self._drop(key, entry)
                dropped = True
        return dropped

    def _drop(self, key: str, entry: _Entry) -> None:
        with self._lock:
            if self._entries.get(key) is not entry or entry.session.is_connected():
                return  # the tab has come back meanwhile
            del self._entries[key]
        entry.session.close()


def count_bytes(work: object) -> int:
    """The memory that `work` holds, with what is shared within it counted once."""
    seen, waiting = {}, [work]
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, _NOT_DATA):
            seen[id(item)] = item
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return sum(map(sys.getsizeof, seen.values()))


def _copy_mutable(value: Any) -> Any:
    """Copy what pages change in place. Fields, arrays and results never change, and are shared."""
    if isinstance(value, dict):
        twin: Any = copy.copy(value)
        twin.update({key: _copy_mutable(item) for key, item in twin.items()})
        return twin
    if type(value) in (list, tuple, set):
        return type(value)(map(_copy_mutable, list(value)))
    if dataclasses.is_dataclass(value) and not value.__dataclass_params__.frozen:  # type: ignore[union-attr]
        twin = copy.copy(value)
        for field in dataclasses.fields(twin):
            setattr(twin, field.name, _copy_mutable(getattr(twin, field.name)))
        return twin
    asks_for_a_copy = hasattr(type(value), "__copy__") and not isinstance(value, np.ndarray)
    return copy.copy(value) if asks_for_a_copy else value
