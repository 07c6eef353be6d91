import streamlit as st

from dsw_core.plots.field.maps import field_map, histogram
from dsw_core.ui import navigation
from dsw_core.ui.field import corrections, crop, sources
from dsw_core.ui.session import state
from dsw_core.ui.widgets.common import chart, slice_picker

navigation.header("Field", "What am I analysing?")
workspace = state.current()
field = workspace.field

controls, view = st.columns([1, 2.1], gap="medium")
with controls:
    sources.show()
    # Correcting a simulated field would part it from its truth.
    if workspace.truth is None:
        with st.expander("Cell size, units and orientation"):
            corrections.show()
    with st.container(horizontal=True):
        if st.button("Fit this field", type="primary", help="Estimate its covariance."):
            st.switch_page(navigation.page("fit"))
        if st.button("Mask it first", help="Hide the cells that should not count."):
            st.switch_page(navigation.page("mask"))

with view:
    warnings = st.container()
    overview, crop_tab = st.tabs(["Map", "Crop"], key="field_view", on_change="rerun")
    if crop_tab.open:
        with crop_tab:
            crop.show()
    else:
        with overview:
            index = slice_picker(field, "shown_slice")
            # The map gives way to slice sliders and warnings, so that the page needs no scrolling.
            height = max(475 - 85 * (len(index) + corrections.room_for_warnings()), 350)
            figure = state.cache_result(
                "field_map",
                (workspace.token, index),
                lambda: field_map(field, index=index, height=height),
            )
            chart(figure, "field_map", grows=0.85)
            counts = state.cache_result("histogram", workspace.token, lambda: histogram(field, 150))
            chart(counts, "histogram", grows=0.15)
    with warnings:
        corrections.show_warnings()
