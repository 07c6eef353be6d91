"""Maps, lines and histograms of a field."""

from typing import Any, NamedTuple

import numpy as np
import plotly.graph_objects as go

from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.plots import style
from dsw_core.plots.field.relief import LIGHT_OPACITY, SHADOW_OPACITY, shade_relief
from dsw_core.plots.screen_grid import Plane, axis_label, block_average

_MOST_POINTS = 4000
_LARGEST_FLOAT32 = 1e38
_FRAME = {"showgrid": False, "constrain": "domain", "ticks": "outside", "exponentformat": "none"}
_BAR = {"thickness": 12, "x": 1, "ypad": 0, "outlinewidth": 0}
_SHADES = [
    [0, f"rgba(0, 0, 0, {SHADOW_OPACITY})"],
    [0.5, "rgba(0, 0, 0, 0)"],
    [0.5, "rgba(255, 255, 255, 0)"],
    [1, f"rgba(255, 255, 255, {LIGHT_OPACITY})"],
]
# Shades travel as one byte a cell.
_FULL_LIGHT = 127


class MapLook(NamedTuple):
    """The options of `field_map` and `plane_map` that users choose."""

    colours: str = style.SEQUENTIAL
    relief: bool = False


def field_map(
    field: Field,
    values: Array | None = None,
    *,
    index: tuple[int, ...] = (),
    label: str | None = None,
    height: int = 420,
    colours: str = style.SEQUENTIAL,
    relief: bool = False,
    limits: tuple[float, float] | None = None,
) -> go.Figure:
    """A field in its own coordinates: a line in 1-D, a map in 2-D, the slice at `index` above.

    `values` shows another array of the field's shape in place of the field's own.
    """
    label = style.with_unit(field.name, field.unit) if label is None else label
    if field.ndim == 1:
        line = block_average(field.values if values is None else values, _MOST_POINTS)
        positions = block_average(field.axes[0].coords, _MOST_POINTS)
        return line_figure(positions, line, axis_label(field.axes[0]), label, height)
    plane = Plane.of(field, values, index)
    return plane_map(plane, label, height=height, colours=colours, relief=relief, limits=limits)


def plane_map(
    plane: Plane,
    label: str,
    *,
    height: int = 420,
    colours: str = style.SEQUENTIAL,
    relief: bool = False,
    limits: tuple[float, float] | None = None,
) -> go.Figure:
    """A heat map with true aspect and gaps in a neutral colour. Labels are escaped here.

    `colours` names one of `style.MAP_SCALES` or of Plotly's scales. The values are the first
    trace, and their shaded `relief` is a second one.
    """
    low, high = limits or plane.limits()
    size = max(abs(low), abs(high))
    # Single precision halves what is sent, where it can still tell the values apart.
    single = 1 / _LARGEST_FLOAT32 < size < _LARGEST_FLOAT32 and high - low > 1e-4 * size
    with np.errstate(over="ignore"):
        z = plane.values.astype(np.float32 if single else float)
    heatmap = {
        **_place_cells(plane),
        "z": z,
        "zmin": low,
        "zmax": high,
        "colorscale": style.MAP_SCALES.get(colours, colours),
        "colorbar": {"title": {"text": style.escape(label), "side": "right"}, **_BAR},
        "hoverongaps": False,
        "hovertemplate": "%{x:.6~g}, %{y:.6~g}<br><b>%{z:.5~g}</b><extra></extra>",
    }
    layout = style.layout(plane.x_label, plane.y_label, height)
    layout["plot_bgcolor"] = style.GAP
    layout["margin"] |= {"r": 88, "t": 24}
    layout["xaxis"] |= _FRAME | {"range": plane.x}
    layout["yaxis"] |= _FRAME | {"range": plane.y}
    if plane.stretch is not None:
        layout["yaxis"] |= {"scaleanchor": "x", "scaleratio": plane.stretch}
    return go.Figure([heatmap, relief_trace(plane)] if relief else [heatmap], layout)


def relief_trace(plane: Plane) -> dict[str, Any]:
    """Light and shadow to lay over a heat map of the plane, which hovering passes through."""
    return {
        **_place_cells(plane),
        "z": np.round(_FULL_LIGHT * shade_relief(plane)).astype(np.int8),
        "zmin": -_FULL_LIGHT,
        "zmax": _FULL_LIGHT,
        "colorscale": _SHADES,
        "showscale": False,
        "hoverinfo": "skip",
    }


def _place_cells(plane: Plane) -> dict[str, Any]:
    rows, columns = plane.values.shape
    dx, dy = (plane.x[1] - plane.x[0]) / columns, (plane.y[1] - plane.y[0]) / rows
    x0, y0 = plane.x[0] + dx / 2, plane.y[0] + dy / 2
    return {"type": "heatmap", "x0": x0, "dx": dx, "y0": y0, "dy": dy}


def line_figure(x: Array, y: Array, x_label: str, y_label: str, height: int) -> go.Figure:
    figure = style.figure(x_label, y_label, height=height)
    return figure.add_scatter(x=x, y=y, mode="lines", line={"color": style.SERIES[0], "width": 1.3})


def histogram(field: Field, height: int = 420) -> go.Figure:
    """How many observed cells hold each value."""
    figure = style.figure(style.with_unit(field.name, field.unit), "Cells", height=height, bargap=0)
    low, high = (float(extreme.reduce(field.values, None)) for extreme in (np.fmin, np.fmax))
    if not np.isnan(low):
        margin = max(abs(low), 1) / 2 if high - low <= 1e-12 * abs(low) else 0
        counts, bounds = np.histogram(field.values, 60, (low - margin, high + margin))
        figure.add_bar(x=(bounds[1:] + bounds[:-1]) / 2, y=counts, marker_color=style.SERIES[0])
    return figure
