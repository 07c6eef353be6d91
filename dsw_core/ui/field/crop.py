"""Cropping the field: by dragging a box, or by typing its limits."""

import math
from functools import partial

import numpy as np
import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.field.axis import Axis
from dsw_core.field.masks import Stroke
from dsw_core.plots.screen_grid import axis_label
from dsw_core.ui.session import state
from dsw_core.ui.widgets.binding import bind_value
from dsw_core.ui.widgets.canvas import Box, canvas
from dsw_core.ui.widgets.common import slice_picker
from dsw_core.ui.widgets.messages import callback_errors, literal


def show() -> None:
    analysis = state.current()
    source = analysis.source
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption("Drag a box around the part to keep. The mask stays where it is on the ground.")
        st.button(
            "Whole field",
            help="Remove the crop.",
            icon=":material/zoom_out_map:",
            on_click=state.set_crop,
            args=(None,),
            disabled=not analysis.is_cropped,
        )
    board = st.container()
    index = slice_picker(source, "shown_slice")
    inside = np.zeros(source.shape[-2:], dtype=bool)
    inside[analysis.crop[-2:]] = True
    keep = inside if analysis.mask is None else inside & analysis.mask
    with board:
        canvas(
            "crop_canvas",
            source,
            analysis.source_token,
            _crop_to,
            erase=True,
            keep=np.broadcast_to(keep, source.shape),
            boxes=[Box(analysis.crop)] if analysis.is_cropped else [],
            index=index,
            height=450 if source.ndim < 3 else 360,
        )
    for number, column in enumerate(st.columns(source.ndim)):
        with column:
            _limits(number, source.axes[number], analysis.crop[number])


def _crop_to(stroke: Stroke, _erase: bool) -> None:
    analysis = state.current()
    box = stroke.box(analysis.source.shape)
    with callback_errors():
        state.set_crop((*analysis.crop[:-2], *box))


def _limits(number: int, axis: Axis, part: slice) -> None:
    digits = max(0, 2 - math.floor(math.log10(abs(axis.step))))
    ends = axis.coords[part].min(), axis.coords[part].max()
    for end, (column, word) in enumerate(
        zip(st.columns(2, gap="xsmall"), ("from", "to"), strict=True)
    ):
        column.number_input(
            f"{literal(axis_label(axis))} {word}",
            step=abs(float(axis.step)),
            format="%.12g",
            help="The crop ends at the cell nearest to this coordinate.",
            **bind_value(
                f"crop_{number}_{word}",
                round(float(ends[end]), digits),
                partial(_move_limit, number, end),
            ),
        )


def _move_limit(number: int, end: int, coordinate: float) -> None:
    analysis = state.current()
    coords, crop = analysis.source.axes[number].coords, list(analysis.crop)
    ends = [coords[crop[number]].min(), coords[crop[number]].max()]
    ends[end] = coords[np.abs(coords - coordinate).argmin()]
    kept = np.flatnonzero((coords >= ends[0]) & (coords <= ends[1]))
    if not len(kept):
        raise InputError("The crop must start below where it ends. Move its other end first.")
    crop[number] = slice(int(kept[0]), int(kept[-1]) + 1)
    state.set_crop(tuple(crop))
