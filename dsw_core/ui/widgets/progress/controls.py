"""The row of progress and Stop, as `steps` and `block` both draw it."""

from collections.abc import Callable
from typing import Any

import streamlit as st
from streamlit.delta_generator import DeltaGenerator


class ProgressRow:
    """A Stop button, and beside it how far the work has come."""

    def __init__(self, place: DeltaGenerator, key: str, stop: Callable[[], None]) -> None:
        with place.container(horizontal=True, vertical_alignment="center"):
            help = "Stop now and keep what is done."
            st.button("Stop", f"{key}_stop", help, on_click=stop, icon=":material/stop:")
            self._progress = st.empty()

    def update(self, text: str, share: float | None = None) -> None:
        """Show `text`, over a bar if the `share` that is done is known.

        Streamlit ends an overtaken run when it next draws, so this also makes clicks count.
        """
        if share is None:
            self._progress.caption(text, width="content")
        else:
            self._progress.progress(min(share, 1.0), text)


def show_start_button(key: str, label: str, help: str, start: Callable[[], Any]) -> None:
    st.button(label, f"{key}_start", help, start, type="primary", icon=":material/play_arrow:")


def show_resume_row(key: str, resume: Callable[[], Any], note: str) -> None:
    """What all stopped work shows: Resume, with a `note` on how far it came."""
    with st.container(horizontal=True, vertical_alignment="center"):
        help = "Carry on with what is left."
        st.button("Resume", f"{key}_resume", help, resume, icon=":material/play_arrow:")
        st.caption(note)
