"""The Mask page's menus: presets, hiding by value, mask files, invert and clear."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Literal

import numpy as np
import streamlit as st

from dsw_core import io
from dsw_core.base.arrays import Array, Mask
from dsw_core.base.errors import InputError
from dsw_core.plots.style import with_unit
from dsw_core.ui.session import state
from dsw_core.ui.session.uploads import Upload, drop_zone
from dsw_core.ui.widgets.common import download
from dsw_core.ui.widgets.file_loader import variable_picker
from dsw_core.ui.widgets.mask_presets import mask_preset_picker
from dsw_core.ui.widgets.messages import callback_errors, file_stem, input_errors, literal

_COMPARISONS: dict[str, Callable[[Array, float], Mask]] = {
    "below": np.less,
    "at or below": np.less_equal,
    # A file in single precision holds -999.9 as -999.90002.
    "equal to": lambda values, level: np.isclose(values, level, rtol=1e-7, atol=0),
    "at or above": np.greater_equal,
    "above": np.greater,
}
_FILE_KINDS: dict[Literal["png", "npy", "nc"], tuple[str, str]] = {
    "png": ("PNG", "As it looks on the map, with white for the cells kept."),
    "npy": ("NPY", "A NumPy array in the field's stored order, True for the cells kept."),
    "nc": ("NetCDF", "With the field's coordinates, 1 for the cells kept."),
}


def show() -> None:
    analysis = state.current()
    with st.container(horizontal=True, gap="xsmall", vertical_alignment="center"):
        with st.popover("Presets", help="A disc, random cells, clouds or ship tracks."):
            _presets()
        with st.popover("By value", help="Hide the cells below or above a level."):
            _by_value()
        with st.popover("Load or save", help="A mask from a file, or this one as a file."):
            _load()
            _save()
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
    token, reading = st.session_state.get("mask_reading", (None, ""))
    if reading and token == analysis.token:
        st.caption(literal(reading))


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


def _load() -> None:
    help = "An image (light keeps), an array or grid (0 hides), or GeoJSON polygons (inside keeps)."
    drop_zone("mask", "Load a mask", help, _receive)
    if upload := st.session_state.get("mask_awaiting_choice"):
        with input_errors():
            variable, select, *_ = variable_picker(upload, "mask")
            st.button(
                "Use as the mask",
                type="primary",
                help="Hide the cells where this variable is 0 or missing.",
                on_click=_use,
                args=(upload, variable, select),
            )


def _receive(upload: Upload) -> None:
    st.session_state.mask_awaiting_choice = None
    try:
        _set_from(upload, None, None)
    except io.ChoiceNeeded:
        st.session_state.mask_awaiting_choice = upload


def _use(upload: Upload, variable: str, select: dict[str, int]) -> None:
    with callback_errors():
        _set_from(upload, variable, select)


def _set_from(upload: Upload, variable: str | None, select: dict[str, int] | None) -> None:
    keep, reading = _read(upload, variable, select)
    state.set_mask(keep)
    st.session_state.mask_reading = (state.current().token, reading)


def _read(upload: Upload, variable: str | None, select: dict[str, int] | None) -> tuple[Mask, str]:
    """The file may match the cropped field or the whole one."""
    analysis = state.current()
    read = partial(io.load_mask, upload.file, variable=variable, select=select)
    try:
        return read(analysis.cropped)
    except InputError:
        if analysis.is_cropped:
            with suppress(InputError):
                keep, reading = read(analysis.source)
                return keep[analysis.crop], reading
        raise


def _save() -> None:
    analysis = state.current()
    keep, field = analysis.kept, analysis.cropped
    one_picture = field.ndim < 3 or bool((keep == keep[(0,) * (field.ndim - 2)]).all())
    st.caption("Save this mask")
    with st.container(horizontal=True, gap="xsmall"):
        for kind, (label, help) in _FILE_KINDS.items():
            download(
                label,
                partial(io.write_mask, keep, field, kind),
                f"{file_stem(analysis.title)}_mask.{kind}",
                help=help,
                icon=":material/download:",
                disabled=kind == "png" and not one_picture,
            )
