"""The way from the simulated opening example to real terrain, on Field and on Fit."""

from functools import partial

import streamlit as st

from dsw_core import examples
from dsw_core.ui.session import state


def offer_real_terrain() -> None:
    """A button that opens Jacksboro, while the opening example is in use."""
    if state.current().origin == (examples.OPENING.title,):
        st.button(
            "Try real terrain: Jacksboro",
            "open_jacksboro",
            "Open an elevation model of the Jacksboro Fault, Tennessee.",
            on_click=state.switch_field,
            args=((examples.JACKSBORO.title,), partial(state.open_example, examples.JACKSBORO)),
            icon=":material/landscape:",
        )
