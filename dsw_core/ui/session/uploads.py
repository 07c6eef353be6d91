"""Uploaded files, kept for the visitor from page to page."""

from collections.abc import Callable
from dataclasses import dataclass, field

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.uploaded_file_manager import UploadedFile

from dsw_core.io.companions import as_one_file, group_files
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
    """Hand what is uploaded to `receive`, before the page reruns, and stand empty again.

    A grid comes with its companions. With `several`, each grid is handed over on its own.
    """
    generation = f"{key}_generation"
    widget = f"{key}_drop_{st.session_state.get(generation, 0)}"

    def take() -> None:
        given: list[UploadedFile] = st.session_state[widget] or []
        st.session_state[generation] = st.session_state.get(generation, 0) + 1
        grids: list[File] = []
        for file in given:
            _release(file)
        with callback_errors():
            files = [as_file(file.getvalue(), file.name) for file in given]
            grids = group_files(files)
            grids = grids if several or not grids else [as_one_file(grids)]
        for number, grid in enumerate(grids):
            with callback_errors(), st.spinner("Reading the file…"):
                receive(Upload(f"{given[0].file_id}{number or ''}", grid))

    st.file_uploader(label, accept_multiple_files=True, key=widget, help=help, on_change=take)


def _release(file: UploadedFile) -> None:
    """Streamlit keeps an upload until the tab closes, unless the user removes it by hand."""
    context = get_script_run_ctx()
    if context and (remove := getattr(context.uploaded_file_mgr, "remove_file", None)):
        remove(context.session_id, file.file_id)
