"""The four linked maps."""

import streamlit as st

from dsw_core.export.filled_maps import simulate_once
from dsw_core.field import Field
from dsw_core.plots.fill.maps import MARGINS, fill_figure
from dsw_core.plots.screen_grid import Plane
from dsw_core.ui.fill.controls import Fill, current_seed
from dsw_core.ui.session import state
from dsw_core.ui.widgets.common import chart, slice_picker
from dsw_core.ui.widgets.map_look import choose_look, current_look

_QUICK_CELLS = 2**18  # a larger field shows three maps while its realistic fill is made
_FREE_ASPECT, _NARROWEST, _WIDEST = 1.5, 0.5, 4.0
_MOST_HEIGHT = "max(560px, 100vh - 170px)"


def show_controls(fill: Fill) -> None:
    st.button(
        "Another realistic fill",
        help="Draw another of the fields that the data allow.",
        on_click=lambda: st.session_state.update(fill_seed=current_seed() + 1),
        type="tertiary",
        icon=":material/casino:",
    )
    choose_look(fill.kriging.field)


def show(fill: Fill) -> None:
    field, seed = fill.kriging.field, current_seed()
    look = current_look(field)
    index = slice_picker(field, "shown_slice")
    place = st.container(key="fill_frame").empty()
    st.caption(
        "The filled map is the best guess, and smoother than the truth. A realistic fill is one "
        "of many that the data allow."
    )
    if field.ndim > 1:
        st.html(_frame_style(field))

    def simulate() -> Field:
        if field.values.size > _QUICK_CELLS:
            with place:
                chart(fill_figure(fill.kriging, None, look, index), "fill_maps_so_far")
        return simulate_once(fill.kriging, seed)

    realistic = state.cache_result("fill_realistic", (fill.token, seed), simulate)
    figure = state.cache_result(
        "fill_maps",
        (fill.token, seed, look, index),
        lambda: fill_figure(fill.kriging, realistic, look, index),
    )
    with place:
        chart(figure, "fill_maps")


def _frame_style(field: Field) -> str:
    """The frame takes the shape of the maps at any width, which keeps their colour bars close."""
    aspect = min(max(Plane.of(field).aspect or _FREE_ASPECT, _NARROWEST), _WIDEST)
    width = f"min(100cqw, {aspect:.4f} * ({_MOST_HEIGHT} - {MARGINS[0]}px) + {MARGINS[1]}px)"
    height = f"calc(({width} - {MARGINS[1]}px) / {aspect:.4f} + {MARGINS[0]}px)"
    return (
        "<style>.st-key-fill_frame { container-type: inline-size }"
        ".st-key-fill_frame [class*=st-key-frame_fill_maps] "
        f"{{ width: {width}; height: {height} }}</style>"
    )
