import streamlit as st

from dsw_core.ui import navigation
from dsw_core.ui.field import corrections, crop, cures, overview, second_grid, sources
from dsw_core.ui.session import state
from dsw_core.ui.widgets.real_terrain import offer_real_terrain

navigation.header("Field", "What am I analysing?")
analysis = state.current()

st.markdown(
    "Estimate the variance, range and smoothness of a gridded field by the debiased Whittle "
    "likelihood. Try the example, or upload a grid."
)

controls, view = st.columns([1, 2.1], gap="medium")
with controls:
    is_waiting = sources.show()
    # Changing a simulated field would part it from its truth.
    if analysis.truth is None and not is_waiting:
        if analysis.field.ndim == 3:
            cures.offer_repeats()
        cures.choose_transform()
        with st.expander("Cell size, units and orientation"):
            corrections.show()
        second_grid.show()
    with st.container(horizontal=True):
        fit = st.button(
            "Fit this field", type="primary", help="Estimate its covariance.", disabled=is_waiting
        )
        mask = st.button(
            "Mask it first", help="Hide the cells that should not count.", disabled=is_waiting
        )
    if not is_waiting:
        offer_real_terrain()
    with st.container(horizontal=True, gap="xsmall"):
        st.page_link(navigation.page("why-debias"), label="Take the lesson")
        navigation.help_link("Help")
    # A click can arrive with the file, before the buttons are disabled.
    if (fit or mask) and not is_waiting:
        st.switch_page(navigation.page("fit" if fit else "mask"))

with view:
    if is_waiting:
        sources.explain_wait()
        st.stop()
    warnings = st.container()
    map_tab, crop_tab = st.tabs(["Map", "Crop"], key="field_view", on_change="rerun")
    with crop_tab if crop_tab.open else map_tab:
        (crop if crop_tab.open else overview).show()
    with warnings:
        cures.show_warnings()
