"""Undo and Redo for every change to the analysis, and the note on what a change also did."""

import streamlit as st

from dsw_core.ui.session import state
from dsw_core.ui.widgets.messages import literal


def show_buttons() -> None:
    history = state.history()
    if history.undone:
        help = f"Make the change of {history.undone[-1].change} again."
        st.button("Redo", "redo", help, state.redo, icon=":material/redo:", type="tertiary")
    help = "Nothing has been changed yet."
    if history.past:
        help = f"Take back the change of {history.past[-1].change}."
    st.button("Undo", "undo", help, state.undo, icon=":material/undo:", disabled=not history.past)


def show_note(page: str) -> None:
    """The note stays on the page where it first appeared, until the next change."""
    history, slot = state.history(), st.empty()
    if (
        history.note
        and state.cache_result("note_page", history.past[-1].bare, lambda: page) == page
    ):
        slot.info(literal(history.note), icon=":material/info:")
