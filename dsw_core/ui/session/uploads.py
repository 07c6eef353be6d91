"""Uploaded files, kept for the visitor from page to page."""

from collections.abc import Callable
from dataclasses import dataclass, field

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.uploaded_file_manager import UploadedFile

from dsw_core.io.source import File, as_file
from dsw_core.ui.widgets.messages import callback_errors


@dataclass(frozen=True)
class Upload:
    """Uploads compare and hash by `id`, so they make cheap cache keys."""

    id: str
    file: File = field(compare=False, repr=False)

    @property
    def name(self) -> str:
        return self.file.name


def drop_zone(
    key: str, label: str, help: str, receive: Callable[[Upload], object], several: bool = False
) -> None:
    """Hand each uploaded file to `receive`, before the page reruns, and stand empty again."""
    generation = f"{key}_generation"
    widget = f"{key}_drop_{st.session_state.get(generation, 0)}"

    def take() -> None:
        given = st.session_state[widget]
        st.session_state[generation] = st.session_state.get(generation, 0) + 1
        for file in given if isinstance(given, list) else [given]:
            if isinstance(file, UploadedFile):
                _release(file)
                with callback_errors(), st.spinner("Reading the file…"):
                    receive(Upload(file.file_id, as_file(file.getvalue(), file.name)))

    st.file_uploader(label, accept_multiple_files=several, key=widget, help=help, on_change=take)


def _release(file: UploadedFile) -> None:
    """Streamlit keeps an upload until the tab closes, unless the user removes it by hand."""
    context = get_script_run_ctx()
    if context and (remove := getattr(context.uploaded_file_mgr, "remove_file", None)):
        remove(context.session_id, file.file_id)
