"""The maps that `fit_tiles` returns, drawn from the Dataset alone, as when read from a file."""

from typing import TYPE_CHECKING

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from dsw_core.base.errors import InputError
from dsw_core.plots import style

if TYPE_CHECKING:
    import xarray

_HEIGHT = 440
_GEOGRAPHIC = {"degrees_north": "Latitude (°N)", "degrees_east": "Longitude (°E)"}
_USUAL = "rms_difference"
_UNFLATTENED = (2, 98)  # percentiles: a few wild tiles must not flatten the colours of the rest


def dataset_figure(maps: "xarray.Dataset", name: str | None = None) -> go.Figure:
    """One estimate beside its standard error. Tiles without a determined value are gaps."""
    estimated = [str(each) for each in maps.data_vars if f"{each}_stderr" in maps]
    if name is None and estimated:
        name = _USUAL if _USUAL in estimated else estimated[0]
    if name not in estimated:
        raise InputError(f"The tile map has no estimate {name!r}. It has: {', '.join(estimated)}.")
    unit = maps[name].attrs.get("units", "")
    layers = {
        maps[name].attrs.get("long_name", name): maps[name],
        "Standard error": maps[f"{name}_stderr"],
    }
    titles = [style.escape(style.with_unit(label, unit)) for label in layers]
    figure = make_subplots(cols=2, subplot_titles=titles, horizontal_spacing=0.14)
    scales = ["Phase" if unit == "degree" else "Plasma", "Burg"]
    for column, (layer, scale) in enumerate(zip(layers.values(), scales, strict=True), 1):
        known = layer.where(maps[f"{name}_undetermined"] == 0)
        plane = known[(0,) * (known.ndim - 2)] if known.ndim > 2 else known
        axes = [plane[dimension] for dimension in plane.dims]
        figure.update_xaxes(title_text=_label(axes[-1]), col=column)
        if plane.ndim == 1:
            figure.add_scatter(x=axes[0].values, y=plane.values, row=1, col=column)
            continue
        bar = {"x": figure.get_subplot(1, column).xaxis.domain[1], "thickness": 12}
        cells = {"z": plane.values, "x": axes[1].values, "y": axes[0].values}
        colours = {"colorscale": scale, "colorbar": bar} | _limits(plane.values, scale)
        figure.add_heatmap(**cells, **colours, hoverongaps=False, row=1, col=column)
        figure.update_yaxes(title_text=_label(axes[0]) if column == 1 else None, col=column)
        if stretch := _stretch(*axes):
            anchor = "x" if column == 1 else "x2"
            figure.update_yaxes(scaleanchor=anchor, scaleratio=stretch, col=column)
    frame = {"constrain": "domain", "showgrid": False, "zeroline": False, "exponentformat": "none"}
    figure.update_xaxes(frame).update_yaxes(frame, constraintoward="top")
    margin = {"t": 40, "b": 48}
    return figure.update_layout(
        height=_HEIGHT, margin=margin, showlegend=False, plot_bgcolor=style.GAP
    )


def _limits(values: np.ndarray, scale: str) -> dict[str, float]:
    if scale == "Phase":
        return {"zmin": 0, "zmax": 180}
    seen = values[np.isfinite(values)]
    low, high = np.percentile(seen, _UNFLATTENED) if seen.size else (0, 0)
    return {"zmin": low, "zmax": high} if low < high else {}


def _label(axis: "xarray.DataArray") -> str:
    name = axis.attrs.get("long_name", str(axis.name))
    unit = axis.attrs.get("units", "")
    return style.escape(_GEOGRAPHIC.get(unit) or style.with_unit(name, unit))


def _stretch(y: "xarray.DataArray", x: "xarray.DataArray") -> float | None:
    """The length on the ground of a unit of y over that of x; None if they do not compare."""
    units = [axis.attrs.get("units", "") for axis in (y, x)]
    if units == list(_GEOGRAPHIC):
        return 1 / float(np.cos(np.radians(y.values.mean())))
    return 1.0 if units[0] == units[1] else None
