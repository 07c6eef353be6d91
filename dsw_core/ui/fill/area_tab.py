"""The mean of the whole field or of a drawn region, with its errors."""

from dataclasses import replace

import numpy as np
import streamlit as st

from dsw_core.base.arrays import Mask
from dsw_core.base.number_format import UNDETERMINED, format_number, quantity
from dsw_core.export.filled_maps import in_units
from dsw_core.field.masks import Stroke, Tool
from dsw_core.prediction.kriging import AreaMean, Kriging
from dsw_core.ui.fill.controls import Fill
from dsw_core.ui.session import state
from dsw_core.ui.widgets.canvas import canvas
from dsw_core.ui.widgets.common import slice_picker
from dsw_core.ui.widgets.messages import literal

_TOOLS: tuple[Tool, ...] = ("rectangle", "ellipse", "polygon")
_REGION = "fill_region"
_STILL_CORRELATED = 0.5  # between opposite corners: most of the variance is then never seen


def show(fill: Fill) -> None:
    filled, view = fill.kriging, state.current().view_token
    drawn_on, number, stroke = st.session_state.get(_REGION, (None, 0, None))
    region = _cells_of(stroke, filled) if stroke and drawn_on == view else None

    def draw(shape: Stroke | None, _erase: bool = False) -> None:
        st.session_state[_REGION] = view, number + 1, shape

    figures, picture = st.columns([1, 1.9], gap="medium")
    with picture:
        with st.container(horizontal=True, vertical_alignment="center"):
            tool = st.segmented_control(
                "Draw a region",
                _TOOLS if filled.field.ndim > 1 else _TOOLS[:1],
                default=_TOOLS[0],
                required=True,
                format_func=str.capitalize,
                key="fill_tool",
                persist_state="session",
                label_visibility="collapsed",
                help="The shape of the region to draw.",
            )
            st.button(
                "Whole field",
                help="Forget the region.",
                on_click=lambda: draw(None),
                disabled=region is None,
            )
        index = slice_picker(filled.field, "shown_slice")
        canvas("fill_canvas", filled.mean, fill.token, draw, tool=tool, keep=region, index=index)
        through = " It goes through every slice." if index else ""
        st.caption(f"Draw on the map to choose a region.{through}")
    with figures:
        key = fill.token, number
        # A copy, so that the fill in the cache does not keep the large matrices.
        area = state.cache_result("fill_area", key, lambda: replace(filled).area_mean(region))
        _show_figures(area, filled, "the whole field" if region is None else "the region")


def _cells_of(stroke: Stroke, filled: Kriging) -> Mask:
    shape = filled.field.shape
    plane = stroke.cells((1, *shape)[-2:])
    return np.broadcast_to(plane if len(shape) > 1 else plane[0], shape)


def _show_figures(area: AreaMean, filled: Kriging, place: str) -> None:
    mean = quantity(format_number(area.mean, area.fill_error or area.stderr), filled.field.unit)
    _show_figure(f"Mean of {place}", mean, f"Over {area.cells:,} cells, observed or filled.")
    missed = in_units(area.fill_error, filled)
    _show_figure("Error from the gaps", missed, "How far that may be from the true values' mean.")
    if _reaches_beyond_field(filled):
        why = "The model's range is longer than the field, so the data cannot fix it."
        _show_figure("Standard error", UNDETERMINED, why)
        return
    _show_figure(
        "Standard error",
        in_units(area.stderr, filled),
        "How far a mean over this area strays by chance. Quote it if the field is noise about a "
        "level, as the difference of two DEMs is.",
    )
    cells = area.effective_cells
    _show_figure(
        "Effective independent cells",
        f"{cells:,.0f}" if cells >= 100 else format_number(cells),
        "So many unrelated cells would give the same standard error.",
    )


def _reaches_beyond_field(filled: Kriging) -> bool:
    field, model = filled.field, filled.model
    diagonal = np.multiply(field.shape, field.steps)[:, None]
    return model.covariance(*diagonal).item() > _STILL_CORRELATED * model.variance(field.ndim)


def _show_figure(label: str, value: str, meaning: str) -> None:
    with st.container(gap=None):
        st.metric(label, literal(value))
        st.caption(meaning)
