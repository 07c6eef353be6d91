"""The row of progress and Stop, as `progress_steps` and `progress_block` both draw it."""

from collections.abc import Callable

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


def show_start_row(
    label: str, key: str, help: str, start: Callable[[], None], note: str, primary: bool = False
) -> None:
    """The button that starts or resumes work, with a `note` on how far the work came."""
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            label,
            key,
            help,
            on_click=start,
            type="primary" if primary else "secondary",
            icon=":material/play_arrow:",
        )
        if note:
            st.caption(note)
