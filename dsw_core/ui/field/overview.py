"""The field at a glance: its map with any damage marked, its statistics and its histogram."""

import math

import numpy as np
import plotly.graph_objects as go
import streamlit as st

from dsw_core.field import Field
from dsw_core.plots.field.damage_marks import mark_damage
from dsw_core.plots.field.maps import field_map, histogram
from dsw_core.ui.field import cures
from dsw_core.ui.session import state
from dsw_core.ui.widgets.common import chart, slice_picker
from dsw_core.ui.widgets.map_look import choose_look
from dsw_core.ui.widgets.messages import literal

# In pixels. The map gives way to slice sliders and warnings, so that the page needs no scrolling.
_MAP_HEIGHT, _LEAST_MAP_HEIGHT, _ROW_HEIGHT = 395, 350, 70


def show() -> None:
    analysis = state.current()
    field = analysis.field
    index = slice_picker(field, "shown_slice")
    height = max(_MAP_HEIGHT - _ROW_HEIGHT * (len(index) + cures.count_rows()), _LEAST_MAP_HEIGHT)
    board = st.empty()
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        statistics = st.empty()
        look = choose_look(field)
    key = (analysis.token, index, look)

    def draw_map() -> go.Figure:
        return field_map(field, index=index, height=height, **look._asdict())

    plain = state.cache_result("field_map", key, draw_map)
    if not cures.is_quick_to_check():
        with board.container():
            chart(plain, "field_map", grows=0.85)
    text = state.cache_result("field_statistics", analysis.token, lambda: summarise_values(field))
    statistics.caption(text)
    counts = state.cache_result("histogram", analysis.token, lambda: histogram(field, 130))
    chart(counts, "histogram", grows=0.15)
    marked = state.cache_result("marked_map", key, lambda: mark_damage(plain, field, index))
    if cures.is_quick_to_check() or marked is not plain:
        with board.container():
            chart(marked, "field_map" if cures.is_quick_to_check() else "marked_map", grows=0.85)


def summarise_values(field: Field) -> str:
    """One line of Markdown, with as many digits as the spread of the values calls for."""
    values = field.values[field.observed]
    if not values.size:
        return "No cell has a value."
    low, high = float(values.min()), float(values.max())
    size = max(abs(low), abs(high)) or 1.0
    values /= size  # so that no square overflows
    mean, spread = size * float(values.mean()), size * float(values.std())
    median = size * float(np.median(values, overwrite_input=True))
    last = math.floor(math.log10(spread or size)) - 2

    def write(value: float) -> str:
        if -6 <= last <= 6:
            return f"{value:z,.{max(-last, 0)}f}".replace("-", "−")
        digits = math.floor(math.log10(abs(value) or 1)) - last
        return f"{value:.{min(max(digits, 0), 15) if value else 0}e}".replace("-", "−")

    unit = f" {literal(field.unit)}" if field.unit else ""
    return " · ".join(
        [
            f"Mean **{write(mean)}**{unit}",
            f"Median **{write(median)}**",
            f"Standard deviation **{write(spread)}**",
            f"From **{write(low)}** to **{write(high)}**",
            f"**{values.size:,}** cells",
        ]
    )
