import streamlit as st

from dsw_core.plots.maps import field_map, histogram
from dsw_core.ui import field_corrections, field_crop, field_sources, navigation, state
from dsw_core.ui.widgets import chart, slice_picker

navigation.header("Field", "What am I analysing?")
workspace = state.current()
field = workspace.field

controls, view = st.columns([1, 2.1], gap="medium")
with controls:
    field_sources.show()
    # Correcting a simulated field would part it from its truth.
    if workspace.truth is None:
        with st.expander("Cell size, units and orientation"):
            field_corrections.show()
    with st.container(horizontal=True):
        if st.button("Fit this field", type="primary", help="Estimate its covariance."):
            st.switch_page(navigation.page("fit"))
        if st.button("Mask it first", help="Hide the cells that should not count."):
            st.switch_page(navigation.page("mask"))

with view:
    warnings = st.container()
    overview, crop = st.tabs(["Map", "Crop"], key="field_view", on_change="rerun")
    if crop.open:
        with crop:
            field_crop.show()
    else:
        with overview:
            index = slice_picker(field, "shown_slice")
            # The map gives way to slice sliders and warnings, so that the page needs no scrolling.
            height = max(475 - 85 * (len(index) + field_corrections.room_for_warnings()), 350)
            figure = state.cached(
                "field_map",
                (workspace.token, index),
                lambda: field_map(field, index=index, height=height),
            )
            chart(figure, "field_map", grows=0.85)
            counts = state.cached("histogram", workspace.token, lambda: histogram(field, 150))
            chart(counts, "histogram", grows=0.15)
    with warnings:
        field_corrections.show_warnings()
