"""A field beside its fill, a realistic fill and the uncertainty, zooming as one."""

import numpy as np
import plotly.graph_objects as go

from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.plots import style
from dsw_core.plots.field.maps import MapLook, field_map, plane_map
from dsw_core.plots.screen_grid import Plane, axis_label, block_average
from dsw_core.prediction.check import BAND
from dsw_core.prediction.kriging import Kriging

MARGINS = (130, 160)
"""Pixels of height and of width that the labels and colour bars take round the four maps."""

_TITLES = ("With its gaps", "Filled", "A realistic fill", "Uncertainty")
_COLUMNS, _ROWS = ((0, 0.485), (0.515, 1)), ((0.535, 1), (0, 0.465))
_MOST_POINTS = 4000


def fill_figure(
    filled: Kriging, realistic: Field | None, look: MapLook, index: tuple[int, ...] = ()
) -> go.Figure:
    """Four maps, or one graph in 1-D. The `realistic` fill may be still to come."""
    field = filled.field
    if field.ndim == 1:
        return _fill_graph(filled, realistic)
    draw = np.broadcast_to(np.nan, field.shape) if realistic is None else realistic.values
    grids = field.values, filled.mean.values, draw, filled.sd.values
    *planes, spread = (Plane.of(field, values, index) for values in grids)
    label, limits = style.with_unit(field.name, field.unit), planes[1].limits()
    maps = [
        plane_map(plane, label, colours=look.colours, relief=look.relief, limits=limits)
        for plane in planes
    ]
    maps.append(
        plane_map(
            spread,
            style.with_unit("sd", field.unit),
            colours=style.SECOND_SEQUENTIAL,
            limits=(0, np.nanmax(spread.values, initial=0) or 1),
        )
    )
    return _link_maps(maps)


def _link_maps(maps: list[go.Figure]) -> go.Figure:
    layout, traces = maps[0].layout.to_plotly_json(), []
    across, up = layout["xaxis"], layout["yaxis"]
    layout |= {"annotations": [], "margin": layout["margin"] | {"t": 40}}
    for number, (title, single) in enumerate(zip(_TITLES, maps, strict=True)):
        (row, column), tag = divmod(number, 2), str(number + 1) if number else ""
        x = across | {"domain": _COLUMNS[column], "anchor": f"y{tag}"}
        y = up | {"domain": _ROWS[row], "anchor": f"x{tag}"}
        # Labels at the inner edges of the two columns would otherwise meet.
        x |= {"constraintoward": ("right", "left")[column], "ticklabeloverflow": "hide past domain"}
        if number:
            x["matches"], y["matches"], y["scaleanchor"] = "x", "y", None
        for axis, is_inner in (x, row == 0), (y, column == 1):
            if is_inner:
                axis.update(title=None, showticklabels=False, ticks="")
        layout[f"xaxis{tag}"], layout[f"yaxis{tag}"] = x, y
        values, *shade = (each.update(xaxis=f"x{tag}", yaxis=f"y{tag}") for each in single.data)
        bar = {"y": _ROWS[row][0], "yanchor": "bottom", "len": _ROWS[1][1]}
        traces += [values.update(showscale=column == 1, colorbar=bar, name=title), *shade]
        place = {"xref": f"x{tag} domain", "yref": f"y{tag} domain", "x": 0, "y": 1}
        anchors = {"xanchor": "left", "yanchor": "bottom", "showarrow": False}
        layout["annotations"].append({"text": f"<b>{title}</b>", **place, **anchors})
    return go.Figure(traces, layout)


def _fill_graph(filled: Kriging, realistic: Field | None) -> go.Figure:
    field, (blue, orange, green) = filled.field, style.SERIES[:3]
    figure = style.figure(axis_label(field.axes[0]), style.with_unit(field.name, field.unit))
    x, mean, sd = (
        block_average(values, _MOST_POINTS)
        for values in (field.axes[0].coords, filled.mean.values, filled.sd.values)
    )
    # One closed outline for each stretch, as a filled area would bridge what is left missing.
    stretches = np.split(np.arange(len(x)), np.flatnonzero(np.diff(np.isnan(mean))) + 1)
    outlines = [
        (np.r_[x[k], x[k[::-1]], np.nan], np.r_[(mean + half)[k], (mean - half)[k[::-1]], np.nan])
        for half in [BAND * sd]
        for k in stretches
    ]
    shade = {"fill": "toself", "fillcolor": style.translucent(orange, 0.22), "mode": "none"}
    along, height = np.hstack(outlines)
    figure.add_scatter(x=along, y=height, name="95% band", hoverinfo="skip", **shade)
    lines = [(_TITLES[2], realistic, green), ("Filled", filled.mean, orange)]
    for name, shown, colour in [*lines, ("Observed", field, blue)]:
        if shown is not None:
            y, line = block_average(shown.values, _MOST_POINTS), {"color": colour, "width": 1.4}
            figure.add_scatter(x=x, y=y, name=name, mode="lines", line=line)
    return figure


def error_map(field: Field, errors: Array, index: tuple[int, ...] = ()) -> go.Figure:
    """The fill less the truth, where a check knows both."""
    size = float(np.nanpercentile(np.abs(errors), 99)) or 1.0
    label = style.with_unit("Filled − true", field.unit)
    return field_map(
        field, errors, index=index, label=label, colours=style.DIVERGING, limits=(-size, size)
    )
