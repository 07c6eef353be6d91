"""Marks on a field's map or line for the cells that a warning is about."""

import numpy as np
import plotly.graph_objects as go

from dsw_core.base.arrays import Mask
from dsw_core.field import Field
from dsw_core.field.damage.shared_statistics import spread_picks
from dsw_core.field.damage.wrapping import find_seams
from dsw_core.plots.screen_grid import Plane

# Colours that none of the maps' scales has.
_SPIKES, _FLATS, _SUSPECT = "#FF2D55", "#FF5CE1", "#FF8A00"
_MOST_RINGS = 1500


def mark_damage(figure: go.Figure, field: Field, index: tuple[int, ...] = ()) -> go.Figure:
    """A copy of the figure of `field_map`, with rings round spikes and a wash over areas."""
    areas = {"No data?": (field.suspect, _SUSPECT), "Flat": (field.flats & ~field.suspect, _FLATS)}
    if period := field.survey.period:
        areas["Jumps"] = (find_seams(field.values, period), _SPIKES)
    marks = (
        [_ring_cells(field, field.spikes[index], index, "Spikes", _SPIKES)]
        if field.spikes.any()
        else []
    )
    for name, (cells, colour) in areas.items():
        if cells.any() and field.ndim == 1:
            marks.append(_ring_cells(field, cells, index, name, colour))
        elif cells.any():
            marks += _wash_cells(Plane.of(field, cells, index), name, colour)
    if not marks:
        return figure
    marked = go.Figure(figure).update_traces(showlegend=False).add_traces(marks)
    legend = {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "groupclick": "togglegroup"}
    return marked.update_layout(showlegend=True, legend=legend)


def _ring_cells(
    field: Field, cells: Mask, index: tuple[int, ...], name: str, colour: str
) -> go.Scatter:
    found = np.argwhere(cells)
    at = tuple(found[spread_picks(len(found), _MOST_RINGS)].T)
    values = field.values[index][at]
    return go.Scatter(
        x=field.axes[-1].coords[at[-1]],
        y=values if field.ndim == 1 else field.axes[-2].coords[at[0]],
        customdata=values,
        name=name,
        mode="markers",
        marker={"symbol": "circle-open", "size": 10, "color": colour, "line": {"width": 1.5}},
        hovertemplate="<b>%{customdata:.5~g}</b>",
        showlegend=True,
    )


def _wash_cells(plane: Plane, name: str, colour: str) -> list[go.Heatmap | go.Scatter]:
    rows, columns = plane.values.shape
    dx, dy = (plane.x[1] - plane.x[0]) / columns, (plane.y[1] - plane.y[0]) / rows
    wash = go.Heatmap(
        z=(plane.values > 0).astype(np.int8),
        x0=plane.x[0] + dx / 2,
        dx=dx,
        y0=plane.y[0] + dy / 2,
        dy=dy,
        zmin=0,
        zmax=1,
        colorscale=[[0, "rgba(0, 0, 0, 0)"], [1, colour]],
        opacity=0.7,
        showscale=False,
        hoverinfo="skip",
        legendgroup=name,
    )
    square = {"symbol": "square", "size": 11, "color": colour}
    key = go.Scatter(x=[None], y=[None], mode="markers", marker=square, name=name, legendgroup=name)
    return [wash, key]
