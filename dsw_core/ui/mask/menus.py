"""The Mask page's menus: presets, hiding by value, mask files, invert and clear."""

from collections.abc import Callable

import numpy as np
import streamlit as st

from dsw_core.base.arrays import Array, Mask
from dsw_core.field.preparation import equals_code
from dsw_core.plots.style import with_unit
from dsw_core.ui.mask import files
from dsw_core.ui.session import state
from dsw_core.ui.widgets.mask_presets import mask_preset_picker
from dsw_core.ui.widgets.messages import literal

_COMPARISONS: dict[str, Callable[[Array, float], Mask]] = {
    "below": np.less,
    "at or below": np.less_equal,
    "equal to": equals_code,
    "at or above": np.greater_equal,
    "above": np.greater,
}


def show() -> None:
    analysis = state.current()
    with st.container(horizontal=True, gap="xsmall", vertical_alignment="center"):
        with st.popover("Presets", help="A disc, random cells, clouds or ship tracks."):
            _presets()
        with st.popover("By value", help="Hide the cells below or above a level."):
            _by_value()
        with st.popover("Load or save", help="A mask from a file, or this one as a file."):
            files.offer_loading()
            files.offer_saving()
        st.space("stretch")
        st.button(
            "Invert",
            icon=":material/invert_colors:",
            help="Swap the hidden and the kept cells.",
            on_click=lambda: state.set_mask(~state.current().kept),
        )
        st.button(
            "Clear",
            icon=":material/delete:",
            help="Bring every hidden cell back.",
            on_click=state.set_mask,
            args=(None,),
            disabled=analysis.mask is None,
        )


def _presets() -> None:
    preset = mask_preset_picker(
        "mask_preset", state.current().cropped.ndim, label="Pattern", first=()
    )
    with st.container(horizontal=True):
        replace = st.button("Replace the mask", type="primary", help="Hide only this pattern.")
        add = st.button("Add to it", help="Hide this pattern as well as what is hidden now.")
    if replace or add:
        analysis = state.current()
        with st.spinner("Making the pattern…"):
            keep = preset.build(analysis.cropped.shape, analysis.cropped.spacing)
        state.set_mask(keep & analysis.kept if add else keep)
        st.rerun()


def _by_value() -> None:
    field = state.current().cropped
    comparison = st.selectbox(
        "Hide the cells",
        _COMPARISONS,
        key="mask_comparison",
        persist_state="session",
        help="Which side of the level to hide.",
    )
    level = st.number_input(
        literal(with_unit("Level", field.unit)),
        value=0.0,
        step=1.0,
        format="%g",
        key="mask_level",
        persist_state="session",
        help="In the field's own unit. Sea level is 0.",
    )
    if st.button("Hide them", type="primary", help="Add these cells to the mask."):
        hidden = _COMPARISONS[comparison](field.values, level)
        if hidden.any():
            state.set_mask(state.current().kept & ~hidden)
            st.rerun()
        st.info(f"No cell is {comparison} {level:g}.")
