"""The four linked maps, each shown as soon as it is ready."""

from dataclasses import dataclass

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dsw_core.export.filled_maps import simulate_once
from dsw_core.field import Field
from dsw_core.plots.fill.maps import MARGINS, fill_figure
from dsw_core.plots.screen_grid import Plane
from dsw_core.ui.fill.making import Fill
from dsw_core.ui.fill.view import current_view, setter
from dsw_core.ui.session import state
from dsw_core.ui.widgets.common import chart, slice_picker
from dsw_core.ui.widgets.map_look import choose_look, current_look

_QUICK_CELLS = 2**18  # a larger field shows three maps while its realistic fill is made
_FREE_ASPECT, _NARROWEST, _WIDEST = 1.5, 0.5, 4.0
_MOST_HEIGHT = "max(560px, 100vh - 200px)"


@dataclass(frozen=True)
class Maps:
    """The place of the figure, which is drawn again as more of the fill is known."""

    fill: Fill
    place: DeltaGenerator
    index: tuple[int, ...]

    @classmethod
    def lay_out(cls, fill: Fill) -> "Maps":
        field = fill.filled.field
        index = slice_picker(field, "shown_slice")
        place = st.container(key="fill_frame").empty()
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button(
                "Another realistic fill",
                help="Draw another of the fields that the data allow.",
                on_click=setter("seed"),
                args=(current_view().seed + 1,),
                type="tertiary",
                icon=":material/casino:",
            )
            choose_look(field)
        st.caption(
            "The filled map is the best estimate, and is smoother than the truth. A realistic fill "
            "is one of many that the data allow."
        )
        if field.ndim > 1:
            st.html(_frame_style(field))
        return cls(fill, place, index)

    def show_so_far(self, has_sd: bool = False) -> None:
        filled = self.fill.filled
        figure = fill_figure(filled, None, current_look(filled.field), self.index, has_sd=has_sd)
        with self.place:
            chart(figure, "fill_maps_with_sd" if has_sd else "fill_maps_so_far")

    def show_all(self) -> None:
        filled, token = self.fill.filled, self.fill.token
        look, seed = current_look(filled.field), current_view().seed

        def simulate() -> Field:
            if filled.field.values.size > _QUICK_CELLS:
                self.show_so_far(has_sd=True)
            return simulate_once(filled, seed)

        realistic = state.cache_result("fill_realistic", (token, seed), simulate)
        figure = state.cache_result(
            "fill_maps",
            (token, seed, look, self.index),
            lambda: fill_figure(filled, realistic, look, self.index),
        )
        with self.place:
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
