"""Small widgets that several pages share."""

from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import uuid4

import plotly.graph_objects as go
import streamlit as st

from dsw_core.field import Field
from dsw_core.field.axis import Axis
from dsw_core.field.metadata import SlicePosition
from dsw_core.ui.widgets.messages import file_stem, literal

# Pixels of height and of width that labels and the colour bar take around a map.
_MAP_MARGINS = (76, 160)
# Even a thin strip needs room for the labels of its colour bar.
_LEAST_MAP_HEIGHT = 260
# Pages are laid out for a laptop's screen, and this is what a taller one has to spare.
# An upright one has none, as figures that cannot widen should not grow.
_SPARE_HEIGHT = "max(0px, min(100vh, 70vw) - 768px)"


def chart(figure: go.Figure, key: str, grows: float = 0.0, **options: Any) -> Any:
    """Show a figure whose toolbar saves it as PNG or SVG, in a file named after `key`.

    It `grows` by that share of a tall screen's spare height. `options` go to `st.plotly_chart`,
    and its selection is returned.
    """
    name = file_stem(key)
    config = {
        "displaylogo": False,
        "modeBarButtons": [["toImage"], ["zoom2d", "pan2d", "resetScale2d"]],
        "toImageButtonOptions": {"format": "png", "filename": name, "scale": 2},
    }
    height = f"calc({figure.layout.height}px + {grows} * {_SPARE_HEIGHT})"
    size = f"flex: none; margin-inline: auto; height: {height}; width: 100%"
    if aspect := _map_aspect(figure):
        size += f"; {_size_map(aspect, height)}"
    # A frame of its own keeps the page still while one figure gives way to the next.
    frame = st.container(key=f"room_{name}").container(key=f"frame_{name}")
    frame.html(f"<style>.st-key-frame_{name} {{ {size} }}</style>")
    return frame.plotly_chart(figure, key=key, config=config, height="stretch", **options)


def _map_aspect(figure: go.Figure) -> float | None:
    """Width over height, if the figure is a single map of true aspect."""
    layout = figure.layout
    x, y = layout.xaxis, layout.yaxis
    if not (y.scaleanchor and x.range and y.range) or x.visible is False or "xaxis2" in layout:
        return None
    return abs((x.range[1] - x.range[0]) / (y.range[1] - y.range[0])) / (y.scaleratio or 1)


def _size_map(aspect: float, height: str) -> str:
    """A map takes only the width and height that it needs, so that its colour bar fits it."""
    above, beside = _MAP_MARGINS
    return (
        f"width: min(100%, {aspect:.4f} * ({height} - {above}px) + {beside}px); "
        f"max-height: max({_LEAST_MAP_HEIGHT}px, (100cqw - {beside}px) / {aspect:.4f} + {above}px)"
    )


def download(
    label: str,
    data: bytes | Callable[[], bytes],
    name: str,
    mime: str = "application/octet-stream",
    **options: Any,
) -> None:
    """A download button that does not rerun the page. `options` go to `st.download_button`."""
    # Streamlit tells files over 1 MiB apart by their type, name, length and three samples, so it
    # would serve the earlier file after an edit elsewhere. A parameter makes each type unique.
    unique = f"{mime}; copy={uuid4().hex}"
    st.download_button(label, data, name, unique, f"download_{label}", on_click="ignore", **options)


def _name_slice(axis: Axis, index: int) -> str:
    position = SlicePosition.on_axis(axis, index)
    name = position.label or position.date
    return literal(f"{index}: {name}") if name else str(index)


def slice_picker(field: Field, key: str) -> tuple[int, ...]:
    """Which plane to show of a field with more than two dimensions; () for other fields."""
    return tuple(
        st.select_slider(
            f"Slice shown along {literal(axis.name)}",
            range(len(axis.coords)),
            format_func=partial(_name_slice, axis),
            key=f"{key}_{number}_{len(axis.coords)}",
            persist_state="session",
            help="This changes only what is shown. The whole field is analysed.",
        )
        if len(axis.coords) > 1
        else 0
        for number, axis in enumerate(field.axes[:-2])
    )
