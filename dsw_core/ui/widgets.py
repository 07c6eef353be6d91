"""Small widgets that several pages share."""

from collections.abc import Callable
from typing import Any

import plotly.graph_objects as go
import streamlit as st

from dsw_core.field import Field
from dsw_core.ui.text import callback_errors, file_stem, literal

# Pixels of height and of width that labels and the colour bar take around a map.
_MAP_MARGINS = (70, 190)


def chart(figure: go.Figure, key: str, grows: bool = False, **options: Any) -> Any:
    """Show a figure whose toolbar saves it as PNG or SVG, in a file named after `key`.

    One that `grows` gets taller on a tall screen. `options` go to `st.plotly_chart`, and its
    selection is returned.
    """
    config = {
        "displaylogo": False,
        "modeBarButtons": [["toImage"], ["zoom2d", "pan2d", "resetScale2d"]],
        "toImageButtonOptions": {"format": "png", "filename": file_stem(key), "scale": 2},
    }
    if grows:
        frame = st.container(height=figure.layout.height, border=False, key=f"grows_{key}")
        return frame.plotly_chart(figure, key=key, config=config, height="stretch", **options)
    frame = st.container(horizontal_alignment="center")
    options.setdefault("width", _width(figure))
    return frame.plotly_chart(figure, key=key, config=config, **options)


def _width(figure: go.Figure) -> int | str:
    """A single map takes only the width that it needs, which keeps its colour bar beside it."""
    layout = figure.layout
    x, y = layout.xaxis, layout.yaxis
    if not (y.scaleanchor and x.range and y.range and layout.height) or "xaxis2" in layout:
        return "stretch"
    aspect = abs((x.range[1] - x.range[0]) / (y.range[1] - y.range[0])) / (y.scaleratio or 1)
    return round(aspect * max(layout.height - _MAP_MARGINS[0], 0)) + _MAP_MARGINS[1]


def bound(key: str, value: Any, apply: Callable[[Any], object]) -> dict[str, Any]:
    """Arguments for a widget that shows `value`, which lives elsewhere, and `apply`s changes."""

    def changed() -> None:
        with callback_errors():
            apply(st.session_state[key])

    if key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    return {"key": key, "on_change": changed}


def slice_picker(field: Field, key: str) -> tuple[int, ...]:
    """Which plane to show of a field with more than two dimensions; () for other fields."""
    return tuple(
        st.slider(
            f"Slice shown along {literal(axis.name)}",
            0,
            len(axis.coords) - 1,
            key=f"{key}_{number}_{len(axis.coords)}",
            persist_state="session",
            help="Changes only what is shown: the whole field is analysed.",
        )
        if len(axis.coords) > 1
        else 0
        for number, axis in enumerate(field.axes[:-2])
    )
