"""Loading the mask from a file, and saving it."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Literal

import streamlit as st

from dsw_core import io
from dsw_core.analysis.changes import Change
from dsw_core.base.errors import InputError
from dsw_core.io.masks.files import LoadedMask, group_mask_files
from dsw_core.io.masks.outlines import holds_outlines
from dsw_core.ui.session import state
from dsw_core.ui.session.uploads import Upload, drop_zone
from dsw_core.ui.widgets.common import download
from dsw_core.ui.widgets.file_loader import variable_picker
from dsw_core.ui.widgets.messages import callback_errors, file_stem, input_errors

_AWAITING = "mask_awaiting_choice"
_KINDS_HELP = (
    "Cells are kept where an image is light, where an array or grid is not 0, or inside the "
    "outlines of a GeoJSON file, a GeoPackage or a shapefile. Choose all the parts of a "
    "shapefile together."
)
_OUTLINES_NOTE = "The cells inside the outlines are kept. To hide them instead, press Invert."
_FILE_KINDS: dict[Literal["png", "npy", "nc"], tuple[str, str]] = {
    "png": ("PNG", "As it looks on the map, with white for the cells kept."),
    "npy": ("NPY", "A NumPy array in the field's stored order, True for the cells kept."),
    "nc": ("NetCDF", "With the field's coordinates, 1 for the cells kept."),
}


def offer_loading() -> None:
    drop_zone("mask", "Load a mask", _KINDS_HELP, _receive, group=group_mask_files)
    if awaiting := st.session_state.get(_AWAITING):
        upload, options = awaiting
        with input_errors():
            if holds_outlines(upload.file):
                name = st.selectbox("Layer", options, help="Which of the file's layers to use.")
                select = None
            else:
                name, select, *_ = variable_picker(upload, "mask")
            st.button(
                "Use as the mask",
                type="primary",
                help="Keep only the cells that this file marks.",
                on_click=_use,
                args=(upload, name, select),
            )


def _receive(upload: Upload) -> None:
    st.session_state[_AWAITING] = None
    try:
        _set_from(upload, None, None)
    except io.ChoiceNeeded as need:
        st.session_state[_AWAITING] = upload, need.options


def _use(upload: Upload, variable: str, select: Mapping[str, Any] | None) -> None:
    with callback_errors():
        _set_from(upload, variable, select)


def _set_from(upload: Upload, variable: str | None, select: Mapping[str, Any] | None) -> None:
    keep, reading = _read(upload, variable, select)
    notes = [reading, _OUTLINES_NOTE if holds_outlines(upload.file) else ""]
    state.update(Change(state.current().with_mask(keep), " ".join(filter(None, notes))))


def _read(upload: Upload, variable: str | None, select: Mapping[str, Any] | None) -> LoadedMask:
    """The file may match the cropped field or the whole one."""
    analysis = state.current()
    read = partial(io.load_mask, upload.file, variable=variable, select=select)
    try:
        return read(analysis.cropped)
    except InputError:
        if analysis.is_cropped:
            with suppress(InputError):
                keep, reading = read(analysis.source)
                return LoadedMask(keep[analysis.crop], reading)
        raise


def offer_saving() -> None:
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
