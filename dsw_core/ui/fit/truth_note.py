"""On a simulated field: which methods recover the truth, and where to go from there."""

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dsw_core.ui import navigation
from dsw_core.ui.widgets.real_terrain import offer_real_terrain

WAITING = "This field is simulated, so a fit of its true model can be checked against the truth."


def make_place() -> DeltaGenerator:
    """Draws the frame and its links, and returns the place for the sentence."""
    with st.container(key="fit_truth", gap="xxsmall"):
        place = st.empty()
        with st.container(horizontal=True, vertical_alignment="center"):
            st.page_link(
                navigation.page("why-debias"),
                label="See why the methods differ",
                icon=":material/school:",
            )
            offer_real_terrain()
    return place
