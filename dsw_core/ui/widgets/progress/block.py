"""Work that is usually instant, and shows progress and a Stop button only when it is not."""

import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dsw_core.base.cancellation import watched_by
from dsw_core.ui.widgets.progress.controls import ProgressRow, show_resume_row

_QUIET_SECONDS = 0.6
_SECONDS_BETWEEN_UPDATES = 0.5


class _Stopped(BaseException):
    """Not an Exception, or a reader would report it as damage to the file."""


@contextmanager
def stoppable(key: str, token: Hashable, doing: str, status: DeltaGenerator) -> Iterator[None]:
    """Run a block whose results are cached, with its progress in the placeholder `status`.

    After Stop, and until `token` changes, the block ends as soon as it computes anything. What it
    had cached by then is still shown, followed by a button to resume.
    """
    slot = f"{key}_stopped"
    is_stopped = st.session_state.get(slot) == token
    started = time.monotonic()
    next_update = started + _QUIET_SECONDS
    row: ProgressRow | None = None

    def watch() -> None:
        nonlocal row, next_update
        if is_stopped:
            raise _Stopped
        if (now := time.monotonic()) < next_update:
            return
        next_update = now + _SECONDS_BETWEEN_UPDATES
        row = row or ProgressRow(status, key, lambda: st.session_state.update({slot: token}))
        row.update(f"{doing}… {now - started:.0f} s")

    try:
        with watched_by(watch):
            yield
    except _Stopped:
        show_resume_row(key, lambda: st.session_state.pop(slot, None), f"{doing} was stopped.")
    finally:
        if row is not None:
            status.empty()
