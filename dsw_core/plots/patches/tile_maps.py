"""A field beside the map of one estimate and the map of its error."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from dsw_core.base import number_format
from dsw_core.base.arrays import Array
from dsw_core.base.errors import Notice
from dsw_core.plots import style
from dsw_core.plots.field.maps import plane_map, relief_trace
from dsw_core.plots.screen_grid import Plane
from dsw_core.tiling.map_reading import find_doubts
from dsw_core.tiling.parameter_maps import figure_maps, in_order
from dsw_core.tiling.run import TileJob
from dsw_core.tiling.tile_result import TileResult

_PANEL_WIDTH, _GUTTER = 0.32, 0.02
_PANEL_PIXELS, _FRAME_PIXELS = 310, 155
_ELLIPSE_IN_TILES = 0.44
_MOST_TARGETS_ON_EVERY_PANEL = 500
_MARKS = {
    "warning": ("Warning", "circle", "#F2B84B", 0.5),
    "undetermined": ("Undetermined", "diamond", "#FFFFFF", 0.8),
    "skipped": ("Skipped", "x", style.NEUTRAL, 0.8),
    "failed": ("Failed", "x", "#D55E00", 1.0),
}


def tile_figure(
    job: TileJob,
    done: Mapping[int, TileResult],
    name: str,
    terrain: Plane,
    sketch: bool = False,
    colours: str = style.SEQUENTIAL,
    relief: bool = False,
) -> go.Figure:
    """`terrain` is the plane of the job's field. A point's `customdata` is its tile's number.

    A `sketch` has the colours alone, which a browser draws quickly however many tiles there are.
    """
    quantity, parts = job.layers[name], figure_maps(job, done, name)
    values, errors = (
        np.where(parts["undetermined"], np.nan, parts[k]) for k in ("value", "stderr")
    )
    height = np.clip(_PANEL_PIXELS / (terrain.aspect or 1), 120, 420) + _FRAME_PIXELS
    label = style.with_unit(job.grid.name, job.grid.unit)
    figure = plane_map(terrain, label, height=int(height), colours=colours)
    figure.update_traces(hoverinfo="skip", hovertemplate=None)
    # A scale with no grey in it, which would pass for a tile without a fit.
    estimate = {"colorscale": "Plasma"} | _limits(values)
    if quantity.unit == "°":
        estimate = {"colorscale": "Phase", "zmin": 0, "zmax": 180}
    _add_map(figure, job, 2, values, style.with_unit(quantity.label, quantity.unit), estimate)
    error = {"colorscale": "Burg"} | _limits(errors)
    _add_map(figure, job, 3, errors, style.with_unit("Standard error", quantity.unit), error)
    _arrange(figure, terrain)
    if sketch:
        return figure
    if relief:
        figure.add_trace(relief_trace(terrain))
    _add_ellipses(figure, job, done, terrain.stretch or 1.0)
    tiles = in_order(job, done)
    doubts = find_doubts(tiles, name, name in job.recipe.model.params).own
    _add_marks(figure, job, tiles, name, doubts)
    texts = [_hover(*pair, name, quantity.unit) for pair in zip(tiles, doubts, strict=True)]
    _add_targets(figure, job, texts)
    return figure


def _limits(values: Array) -> dict[str, float]:
    """A few wild tiles must not flatten the colours of the rest."""
    seen = values[np.isfinite(values)]
    low, high = np.percentile(seen, [2, 98]) if seen.size else (0.0, 1.0)
    return {"zmin": low, "zmax": high} if low < high else {}


def _add_map(
    figure: go.Figure, job: TileJob, panel: int, values: Array, label: str, colours: dict[str, Any]
) -> None:
    y, x = (
        axis.coords[0] + axis.step * (np.arange(len(axis.coords) + 1) - 0.5)
        for axis in job.layout.axes(job.grid.axes)
    )
    bar = {"title": {"text": style.escape(label)}}
    figure.add_heatmap(z=values, x=x, y=y, colorbar=bar, hoverinfo="skip", **_on(panel), **colours)


def _on(panel: int) -> dict[str, str]:
    return {f"{axis}axis": f"{axis}{panel}" for axis in "xy"}


def _arrange(figure: go.Figure, terrain: Plane) -> None:
    """Three panels that zoom together, each under its colour bar."""
    x, y = (figure.layout[axis].to_plotly_json() for axis in ("xaxis", "yaxis"))
    y["constraintoward"] = "top"
    for panel, heatmap in enumerate(figure.data, 1):
        left = (panel - 1) * (_PANEL_WIDTH + _GUTTER)
        across = x | {"domain": [left, min(left + _PANEL_WIDTH, 1)], "anchor": f"y{panel}"}
        across |= {"title": x["title"] | {"standoff": 14}, "nticks": 3}
        up = y | {"anchor": f"x{panel}"}
        if panel > 1:
            across |= {"matches": "x"}
            up |= {"matches": "y", "scaleanchor": None, "title": None, "showticklabels": False}
        figure.update_layout({f"xaxis{panel}": across, f"yaxis{panel}": up})
        heatmap.colorbar.update(
            orientation="h",
            title={"side": "top", "font_size": 14},
            x=left + _PANEL_WIDTH / 2,
            y=1,
            yanchor="bottom",
            len=0.85 * _PANEL_WIDTH,
            thickness=9,
            outlinewidth=0,
            ypad=4,
        )
    figure.update_layout(
        margin={"r": 10, "t": 70, "b": 75},
        legend={"x": 0.5, "xanchor": "center", "y": 0, "yref": "container", "yanchor": "bottom"},
        hovermode="closest",
        hoverdistance=-1,  # the nearest tile answers, wherever the pointer is
        hoverlabel={"align": "left"},
    )


def _centres(job: TileJob) -> tuple[Array, Array]:
    y, x = np.meshgrid(*(axis.coords for axis in job.layout.axes(job.grid.axes)), indexing="ij")
    return y.ravel(), x.ravel()


def _add_ellipses(
    figure: go.Figure, job: TileJob, done: Mapping[int, TileResult], stretch: float
) -> None:
    """One size for all, so that only the grain shows; none where it is undetermined."""
    named = {parameter.kind: name for name, parameter in job.recipe.model.parameters().items()}
    if not {"ratio", "angle"} <= named.keys():
        return
    ratio, angle = (figure_maps(job, done, named[kind]) for kind in ("ratio", "angle"))
    known = (np.isfinite(ratio["value"]) & ~ratio["undetermined"] & ~angle["undetermined"]).ravel()
    if done and not known.any():
        label = "No ellipses: the anisotropy is undetermined"
        figure.add_scatter(x=[None], y=[None], mode="none", name=label, showlegend=True)
    rows, columns = job.layout.axes(job.grid.axes)
    radius = _ELLIPSE_IN_TILES * min(abs(columns.step), abs(rows.step) * stretch)
    turns = np.append(np.linspace(0, 2 * np.pi, 25), np.nan)
    ratios, angles = (part["value"].reshape(-1, 1)[known] for part in (ratio, angle))
    outline = (np.cos(turns) + 1j * np.sin(turns) / ratios) * np.exp(1j * np.radians(angles))
    y, x = (centres[known, None] for centres in _centres(job))
    path = {
        "x": (x + radius * outline.real).ravel(),
        "y": (y + radius * outline.imag / stretch).ravel(),
        "mode": "lines",
        "hoverinfo": "skip",
        "name": "Anisotropy",
        "legendgroup": "ellipses",
    }
    figure.add_scatter(line={"color": "#1C2733", "width": 3}, showlegend=False, **path)
    figure.add_scatter(line={"color": "#FFC9A3", "width": 1.5}, showlegend=True, **path)


def _add_marks(
    figure: go.Figure,
    job: TileJob,
    tiles: Sequence[TileResult],
    name: str,
    doubts: Sequence[Sequence[Notice]],
) -> None:
    def mark(tile: TileResult, own: Sequence[Notice]) -> str:
        if name not in tile.figures:
            return tile.status
        return "undetermined" if tile.figures[name].undetermined else "warning" if own else ""

    kinds = np.array(list(map(mark, tiles, doubts)))
    (y, x), pixels = _centres(job), min(0.5 * _PANEL_PIXELS / max(job.layout.shape), 11)
    for kind, (label, symbol, colour, scale) in _MARKS.items():
        if (chosen := kinds == kind).any():
            edge = {"color": "#1C2733", "width": 0.6 if pixels > 5 else 0}
            figure.add_scatter(
                x=x[chosen],
                y=y[chosen],
                mode="markers",
                marker={"symbol": symbol, "color": colour, "size": scale * pixels, "line": edge},
                name=label,
                showlegend=True,
                hoverinfo="skip",
                **_on(2),
            )


def _add_targets(figure: go.Figure, job: TileJob, texts: Sequence[str]) -> None:
    """Unseen points that take hovers and clicks: Streamlit reports none on a heat map."""
    y, x = _centres(job)
    for panel in (1, 2, 3) if len(texts) <= _MOST_TARGETS_ON_EVERY_PANEL else (2,):
        figure.add_scatter(
            x=x,
            y=y,
            mode="markers",
            marker={"color": "rgba(0, 0, 0, 0)"},
            customdata=list(range(len(texts))),
            hovertext=texts,
            hoverinfo="text",
            showlegend=False,
            **_on(panel),
        )


def _hover(tile: TileResult, doubts: Sequence[Notice], name: str, unit: str) -> str:
    headline = tile.status.capitalize()
    if found := tile.figures.get(name):
        number = number_format.with_error(found.value, found.stderr, found.undetermined)
        headline = number if found.undetermined else number_format.quantity(number, unit)
    notices = doubts if found and not found.undetermined else tile.notices
    causes = dict.fromkeys(notice.message.partition(". ")[0] for notice in notices)
    lines = [line for cause in causes for line in textwrap.wrap(cause.rstrip(".") + ".", 48)]
    return "<br>".join([f"<b>{style.escape(headline)}</b>", *map(style.escape, lines)])
