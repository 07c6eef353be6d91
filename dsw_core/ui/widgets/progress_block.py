"""Work that is usually instant, and shows progress and a Stop button only when it is not."""

import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dsw_core.base.cancellation import watched_by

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
    clock: DeltaGenerator | None = None

    def watch() -> None:
        nonlocal clock, next_update
        if is_stopped:
            raise _Stopped
        if (now := time.monotonic()) < next_update:
            return
        next_update = now + _SECONDS_BETWEEN_UPDATES
        if clock is None:
            with status.container(horizontal=True, vertical_alignment="center", width="content"):
                clock = st.empty()
                st.button(
                    "Stop",
                    f"{key}_stop",
                    "Stop now and keep what is done.",
                    on_click=st.session_state.update,
                    args=({slot: token},),
                    icon=":material/stop:",
                )
        # Streamlit ends an overtaken run when it next draws, so this also makes clicks count.
        clock.caption(f"{doing}… {now - started:.0f} s", width="content")

    try:
        with watched_by(watch):
            yield
    except _Stopped:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(
                "Resume",
                f"{key}_resume",
                "Carry on with what is left.",
                on_click=st.session_state.pop,
                args=(slot, None),
                icon=":material/play_arrow:",
            )
            st.caption(f"{doing} was stopped.")
    finally:
        if clock is not None:
            status.empty()
