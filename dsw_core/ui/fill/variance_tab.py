"""The local variance factor as a map."""

import streamlit as st

from dsw_core.plots.fill.maps import variance_factor_map
from dsw_core.ui.fill.making import Fill
from dsw_core.ui.widgets.common import chart, slice_picker


def show(fill: Fill) -> None:
    factor = fill.filled.variance_factor
    index = slice_picker(factor, "shown_slice")
    chart(variance_factor_map(factor, index), "variance_factor", grows=1)
    st.caption(
        "The variance around each cell, as a multiple of the model's variance. Above 1, the field "
        "is rougher than the model says. The sd and the realistic fills include this factor."
    )
