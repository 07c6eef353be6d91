"""A field beside its fill, a realistic fill and the uncertainty, zooming as one."""

import math
from dataclasses import replace

import numpy as np
import plotly.graph_objects as go

from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.plots import style
from dsw_core.plots.field.maps import MapLook, field_map, plane_map
from dsw_core.plots.screen_grid import Plane, axis_label, block_average
from dsw_core.prediction.filling.filled import Filled

MARGINS = (130, 160)
"""Pixels of height and of width that the labels and colour bars take round the four maps."""

_TITLES = ("Filled", "A realistic fill", "Uncertainty")
_COLUMNS, _ROWS = ((0, 0.485), (0.515, 1)), ((0.535, 1), (0, 0.465))
_MOST_POINTS, _MOST_MARKERS = 4000, 2000
_LONGEST_NAME = 20  # letters that fit beside a colour bar, with the unit
_FACTOR_HEIGHT, _MOST_DOUBLINGS = 540, 4


def fill_figure(
    filled: Filled,
    realistic: Field | None,
    look: MapLook,
    index: tuple[int, ...] = (),
    *,
    has_sd: bool = True,
) -> go.Figure:
    """Four maps, or one graph in 1-D. The sd and the `realistic` fill may be still to come.

    Under a transform the mean needs the sd, so the median stands in for it until then.
    """
    field = filled.field
    best, sd = (filled.mean, filled.sd) if has_sd else (filled.median, None)
    if field.ndim == 1:
        return _fill_graph(field, best, filled.interval() if has_sd else None, realistic)
    blank = np.broadcast_to(np.nan, field.shape)
    shown = field, best, realistic, sd
    *planes, spread = (Plane.of(field, blank if m is None else m.values, index) for m in shown)
    name = field.name if len(field.name) <= _LONGEST_NAME else f"{field.name[:_LONGEST_NAME]}…"
    label, limits = style.with_unit(name, field.unit), planes[1].limits()
    if _has_few_points(field):  # the fill is smoother than they are
        low, high = planes[0].limits()
        limits = min(low, limits[0]), max(high, limits[1])
    maps = [
        plane_map(plane, label, colours=look.colours, relief=look.relief, limits=limits)
        for plane in planes
    ]
    if _has_few_points(field):
        _mark_cells(maps[0], field, field.values)
    highest = np.nanmax(spread.values, initial=0) or 1
    label = style.with_unit("sd", field.unit)
    maps.append(plane_map(spread, label, colours=style.SECOND_SEQUENTIAL, limits=(0, highest)))
    titles = ["The points" if field.points else "With its gaps", *_TITLES]
    pending = [" (to come)" * (each is None) for each in shown]
    return _link_maps(maps, [title + note for title, note in zip(titles, pending, strict=True)])


def _has_few_points(field: Field) -> bool:
    return field.ndim == 2 and field.points is not None and field.observed.sum() <= _MOST_MARKERS


def _mark_cells(figure: go.Figure, field: Field, values: Array) -> None:
    """A dot in the map's colours on each cell with a value, as one cell is too small to see."""
    heatmap, (rows, columns) = figure.data[0], np.nonzero(np.isfinite(values))
    marker = {
        "color": values[rows, columns],
        "colorscale": heatmap.colorscale,
        "cmin": heatmap.zmin,
        "cmax": heatmap.zmax,
        "size": 8 if len(rows) <= _MOST_MARKERS // 4 else 5,
        "line": {"color": style.NEUTRAL, "width": 0.5},
    }
    figure.add_scatter(
        x=field.axes[1].coords[columns],
        y=field.axes[0].coords[rows],
        mode="markers",
        marker=marker,
        showlegend=False,
        hovertemplate=heatmap.hovertemplate.replace("%{z", "%{marker.color"),
    )


def _link_maps(maps: list[go.Figure], titles: list[str]) -> go.Figure:
    layout, traces = maps[0].layout.to_plotly_json(), []
    across, up = layout["xaxis"], layout["yaxis"]
    layout |= {"annotations": [], "margin": layout["margin"] | {"t": 40}}
    for number, (title, single) in enumerate(zip(titles, maps, strict=True)):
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
        values, *overlays = (each.update(xaxis=f"x{tag}", yaxis=f"y{tag}") for each in single.data)
        bar = {"y": _ROWS[row][0], "yanchor": "bottom", "len": _ROWS[1][1]}
        traces += [values.update(showscale=column == 1, colorbar=bar, name=title), *overlays]
        place = {"xref": f"x{tag} domain", "yref": f"y{tag} domain", "x": 0, "y": 1}
        anchors = {"xanchor": "left", "yanchor": "bottom", "showarrow": False}
        layout["annotations"].append({"text": f"<b>{title}</b>", **place, **anchors})
    return go.Figure(traces, layout)


def _fill_graph(
    field: Field, best: Field, band: tuple[Field, Field] | None, realistic: Field | None
) -> go.Figure:
    blue, orange, green = style.SERIES[:3]
    figure = style.figure(axis_label(field.axes[0]), style.with_unit(field.name, field.unit))
    x = block_average(field.axes[0].coords, _MOST_POINTS)
    if band:
        low, high = (block_average(limit.values, _MOST_POINTS) for limit in band)
        # One closed outline for each stretch, as a filled area would bridge what is left missing.
        stretches = np.split(np.arange(len(x)), np.flatnonzero(np.diff(np.isnan(low))) + 1)
        along, height = np.hstack(
            [
                (np.r_[x[k], x[k[::-1]], np.nan], np.r_[high[k], low[k[::-1]], np.nan])
                for k in stretches
            ]
        )
        shade = {"fill": "toself", "fillcolor": style.translucent(orange, 0.22), "mode": "none"}
        figure.add_scatter(x=along, y=height, name="95% band", hoverinfo="skip", **shade)
    lines = [(_TITLES[1], realistic, green), (_TITLES[0], best, orange), ("Observed", field, blue)]
    for name, shown, colour in lines:
        if shown is not None:
            y, line = block_average(shown.values, _MOST_POINTS), {"color": colour, "width": 1.4}
            figure.add_scatter(x=x, y=y, name=name, mode="lines", line=line)
    return figure


def error_map(field: Field, errors: Array, index: tuple[int, ...] = ()) -> go.Figure:
    """The fill minus the truth, where a check knows both."""
    size = float(np.nanpercentile(np.abs(errors), 99)) or 1.0
    label = style.with_unit("Filled − true", field.unit)
    figure = field_map(
        field, errors, index=index, label=label, colours=style.DIVERGING, limits=(-size, size)
    )
    if _has_few_points(field):
        _mark_cells(figure, field, errors)
    return figure


def variance_factor_map(factor: Field, index: tuple[int, ...] = ()) -> go.Figure:
    """On a logarithmic scale about 1, so that half and twice the variance look equally far off."""
    label = "Local variance factor"
    if factor.ndim == 1:
        return field_map(factor, label=label).update_yaxes(type="log")
    plane = Plane.of(factor, index=index)
    doublings = replace(plane, values=np.log2(plane.values))
    reach = math.ceil(np.clip(np.abs(doublings.limits()).max(), 1, _MOST_DOUBLINGS))
    figure = plane_map(
        doublings,
        label,
        height=_FACTOR_HEIGHT,
        colours=style.DIVERGING,
        limits=(-reach, reach),
    )
    ticks = list(range(-reach, reach + 1))
    return figure.update_traces(
        colorbar={
            "tickvals": ticks,
            "ticktext": [f"{2**tick}" if tick >= 0 else f"1/{2**-tick}" for tick in ticks],
        },
        customdata=plane.values.astype(np.float32),
        hovertemplate=figure.data[0].hovertemplate.replace("%{z:.5", "%{customdata:.2"),
    )
