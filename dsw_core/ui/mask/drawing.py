"""The Mask page's drawing tools and canvas."""

import numpy as np
import streamlit as st

from dsw_core.field.masks import Stroke, Tool
from dsw_core.ui.session import state
from dsw_core.ui.widgets.canvas import canvas
from dsw_core.ui.widgets.common import slice_picker

_TOOLS: dict[str, tuple[Tool, str, str]] = {
    "Brush": ("brush", "brush", "Drag over the cells to hide."),
    "Eraser": ("brush", "ink_eraser", "Drag over hidden cells to bring them back."),
    "Rectangle": ("rectangle", "rectangle", "Drag from corner to corner."),
    "Ellipse": ("ellipse", "circle", "Drag across the box around the ellipse."),
    "Polygon": ("polygon", "pentagon", "Click each corner, then the first again. Esc cancels."),
}
_HIDE, _KEEP_ONLY, _RESTORE = "Hide inside", "Hide outside", "Show inside"


def show() -> None:
    analysis = state.current()
    field = analysis.cropped
    with st.container(horizontal=True, vertical_alignment="center", key="mask_tools"):
        name = st.segmented_control(
            "Tool",
            list(_TOOLS) if field.ndim > 1 else ["Brush", "Eraser", "Rectangle"],
            default="Brush",
            required=True,
            format_func=lambda name: f":material/{_TOOLS[name][1]}: {name}",
            key="mask_tool",
            persist_state="session",
            label_visibility="collapsed",
            help="What dragging on the map does.",
        )
        tool, _, hint = _TOOLS[name]
        brush, action = (_brush_size(), _HIDE) if tool == "brush" else (0.0, _shape_action())
        if name == "Eraser":
            action = _RESTORE
    board, below = st.container(), st.container()
    with below:
        st.caption(f"{hint} Hidden cells are shaded. The wheel zooms, and Ctrl+Z undoes.")
        index = slice_picker(field, "shown_slice")
        every_slice = field.ndim < 3 or st.toggle(
            "Draw through every slice",
            True,
            key="mask_every_slice",
            persist_state="session",
            help="Switch off to draw only on the slice shown.",
        )
    with board:
        canvas(
            "mask_canvas",
            field,
            analysis.view_token,
            lambda stroke, _: _apply(stroke, action, () if every_slice else index),
            tool=tool,
            erase=action != _HIDE,
            brush=brush,
            keep=analysis.kept,
            index=index,
            height=530 if field.ndim < 3 else 410,
            on_undo=state.undo,
        )


def _brush_size() -> float:
    size = st.slider(
        "Brush size",
        1,
        30,
        6,
        format="Size %d%%",
        key="mask_brush",
        persist_state="session",
        label_visibility="collapsed",
        help="The brush's width, as a share of the map in view. Zoom in for finer work.",
    )
    return size / 100


def _shape_action() -> str:
    return st.selectbox(
        "What a shape does",
        [_HIDE, _KEEP_ONLY, _RESTORE],
        key="mask_action",
        persist_state="session",
        label_visibility="collapsed",
        help="Whether a shape hides what it covers, hides the rest, or brings cells back.",
    )


def _apply(stroke: Stroke, action: str, index: tuple[int, ...]) -> None:
    keep = state.current().kept.copy()
    part = np.atleast_2d(keep[index])
    inside = stroke.cells(part.shape[-2:])
    if action == _RESTORE:
        part |= inside
    else:
        part &= inside if action == _KEEP_ONLY else ~inside
    state.set_mask(keep)
