"""Pictures of how well a fit holds: spectra frequency by frequency, and simulations."""

import math
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from dsw_core.base.arrays import Array
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.models.trend import Trend
from dsw_core.plots import style
from dsw_core.plots.field.maps import field_map, plane_map
from dsw_core.plots.fit.fitted_spectra import compute_spectra, name_fitted, name_observed
from dsw_core.plots.screen_grid import Plane, block_average
from dsw_core.simulation.circulant import simulate_alike
from dsw_core.spectral.sampling import Sampling

_MOST_FREQUENCIES = {1: 1000, 2: 90}
_MOST_SIMULATED_CELLS = 2**18
_MOST_PIXELS = 256
_MOST_DECADES = 12
_TINY = 1e-300
_UNLABELLED = {"title": {"text": ""}, "showticklabels": False}
_PANEL_TITLE = {
    "xref": "paper",
    "yref": "paper",
    "xanchor": "center",
    "yanchor": "bottom",
    "showarrow": False,
    "font": {"size": 14},
}


def frequency_figure(result: FitResult, height: int = 380) -> go.Figure:
    """The periodogram, the fit and their ratio: maps, or lines in 1-D.

    Of a volume they show the waves that are constant along the leading axes.
    """
    field = result.field
    periodogram, fitted, used, _ = compute_spectra(result)
    with np.errstate(all="ignore"):
        ratio = np.where(used, periodogram / fitted, np.nan)
    fitted = np.where(used, fitted, np.nan)
    data, fit, misfit = (_log_centred(field, each) for each in (periodogram, fitted, ratio))
    shown = fit[np.isfinite(fit)] if np.isfinite(fit).any() else np.zeros(1)
    limits = max(shown.min() - 0.5, shown.max() - _MOST_DECADES), shown.max() + 0.2
    panels = {
        name_observed(result): _frequency_panel(field, data, style.SEQUENTIAL, limits),
        name_fitted(result): _frequency_panel(field, fit, style.SEQUENTIAL, limits),
        "Their ratio": _frequency_panel(field, misfit, style.DIVERGING, (-1, 1)),
    }
    figure = _grid(panels, 3, height, shared_y=field.ndim > 1)
    if field.ndim == 1:
        return figure.update_layout(yaxis_title_text="log₁₀")
    figure.data[0].showscale = False
    bar = {"orientation": "h", "y": 0, "yref": "container", "yanchor": "bottom", "thickness": 9}
    tenfold = {"tickvals": [-1, 0, 1], "ticktext": ["÷10", "1", "×10"]}
    figure.data[1].colorbar.update(bar, x=0.33, len=0.45, title_text="log₁₀ power")
    figure.data[2].colorbar.update(bar, x=0.845, len=0.3, title_text="", **tenfold)
    return figure.update_layout(margin={"r": 10, "b": 84})


def quantile_figure(result: FitResult, height: int = 380) -> go.Figure:
    """Under the model, each ratio of periodogram to fit is close to exponential with mean 1."""
    periodogram, fitted, used, _ = compute_spectra(result)
    ratios = np.sort(periodogram[used] / fitted[used])
    # Each frequency comes twice, once with each sign.
    expected = np.linspace(0, np.log(max(ratios.size / 2, 2)), 120)[1:]
    ranks = np.minimum((-np.expm1(-expected) * ratios.size).astype(int), ratios.size - 1)
    figure = style.figure("Exponential quantile", "Periodogram ÷ fit", height=height)
    ends, dashes = [0, expected[-1]], {"color": style.NEUTRAL, "dash": "dash", "width": 1.5}
    figure.add_scatter(x=ends, y=ends, mode="lines", line=dashes, name="If the model holds")
    marker = {"color": style.method_style(result.method, result.settings.taper).colour, "size": 5}
    return figure.add_scatter(
        x=expected, y=ratios[ranks], mode="markers", marker=marker, name="Data"
    )


def simulated_part(field: Field) -> Field:
    """The field, or the best observed part of a large one: enough to judge its texture."""
    if field.values.size <= _MOST_SIMULATED_CELLS:
        return field
    side = round(_MOST_SIMULATED_CELLS ** (1 / field.ndim))
    cells = []
    observed = field.observed
    for axis in range(field.ndim):
        others = tuple(other for other in range(field.ndim) if other != axis)
        counts = np.convolve(
            observed.sum(axis=others), np.ones(min(side, field.shape[axis])), "valid"
        )
        start = int(counts.argmax())
        cells.append(slice(start, start + side))
        observed = observed[tuple(cells)]
    return field.cropped(*cells)


def simulations_figure(
    results: Sequence[FitResult], seed: int = 0, index: tuple[int, ...] = (), height: int = 380
) -> go.Figure:
    """The data beside a field from each method's fit, all made from the same noise."""
    field = simulated_part(results[0].fields_less_covariates[0])
    drawn = simulate_alike([result.model for result in results], field, seed)
    titles = [style.method_style(r.method, r.settings.taper).label for r in results]
    sampling = Sampling(field, trend=Trend.of(results[0].trend).name)
    residuals = [
        np.where(field.observed, sampling.residuals(each.values), np.nan)
        for each in (field, *drawn)
    ]
    reach = float(np.nanpercentile(np.abs(residuals[0]), 99.5)) or 1.0
    panels = {}
    for title, values, each in zip(["Data", *titles], residuals, (None, *drawn), strict=True):
        inexact = each is not None and each.notices
        panel = field_map(field, values, index=index, limits=(-reach, reach))
        if field.ndim > 1:
            panel.data[0].update(_coarser(panel.data[0]))
        panels[f"{title} (approximate)" if inexact else title] = panel
    figure = _grid(panels, 2, height, shared_y=True)
    if field.ndim > 1:
        figure.update_traces(showscale=False).data[-1].update(showscale=True, colorbar_len=0.5)
    return figure


def _coarser(heatmap: go.Heatmap) -> dict[str, object]:
    """A small map needs fewer cells than a large one. They are sampled, to keep their texture."""
    stride = -(-max(heatmap.z.shape) // _MOST_PIXELS)
    return {
        "z": heatmap.z[::stride, ::stride],
        "dx": heatmap.dx * stride,
        "dy": heatmap.dy * stride,
    }


def _log_centred(field: Field, spectrum: Array) -> Array:
    """Frequency zero in the middle and frequencies rising along each axis, in few enough cells."""
    plane = np.fft.fftshift(spectrum[(0,) * (field.ndim - 2)])
    plane = plane[tuple(slice(None, None, 1 if step > 0 else -1) for step in field.steps[-2:])]
    # Blocks of unequal size would differ in their noise, which shows as stripes.
    block = math.ceil(max(plane.shape) / _MOST_FREQUENCIES[plane.ndim])
    return np.log10(np.maximum(block_average(plane, math.ceil(max(plane.shape) / block)), _TINY))


def _frequency_panel(
    field: Field, values: Array, colours: str, limits: tuple[float, float]
) -> go.Figure:
    labels = [f"Cycles per {unit or 'unit'}" for unit in field.spacing_units]
    edges = []
    for cells, step in zip(field.shape[-2:], field.steps[-2:], strict=True):
        ends = (np.array([0, cells]) - cells // 2 - 0.5) / (cells * step)
        edges.append((float(ends.min()), float(ends.max())))
    if field.ndim == 1:
        frequencies = np.linspace(*edges[0], 2 * len(values) + 1)[1::2]
        rising, line = frequencies > 0, {"color": style.SERIES[0], "width": 1.2}
        return style.figure(labels[0]).add_scatter(
            x=frequencies[rising], y=values[rising], line=line
        )
    y, x = edges
    square = labels[-1] == labels[-2] and 0.2 < (x[1] - x[0]) / (y[1] - y[0]) < 5
    plane = Plane(values, x, y, labels[-1], labels[-2], 1.0 if square else None)
    figure = plane_map(plane, "", colours=colours, limits=limits)
    where = style.escape(labels[-1] if labels[-1] == labels[-2] else "Frequency")
    hover = f"{where}: %{{x:.3~r}}, %{{y:.3~r}}<br>log₁₀: %{{z:.2f}}<extra></extra>"
    return figure.update_traces(hovertemplate=hover)


def _grid(panels: dict[str, go.Figure], columns: int, height: int, shared_y: bool) -> go.Figure:
    """One figure from several that have one trace each, in rows of the given height.

    It is laid out as plain data, since Plotly's own subplots take a tenth of a second.
    """
    rows = -(-len(panels) // columns)
    traces, titles, layout = [], [], dict[str, object]()
    for number, (title, panel) in enumerate(panels.items()):
        row, column = divmod(number, columns)
        left, right = _span(column, columns, 0.03 if shared_y else 0.06)
        bottom, top = _span(rows - 1 - row, rows, 0.12 / rows)
        suffix = number + 1 if number else ""
        on_x, on_y = f"x{suffix}", f"y{suffix}"
        x = panel.layout.xaxis.to_plotly_json() | {"domain": (left, right), "anchor": on_y}
        y = panel.layout.yaxis.to_plotly_json() | {"domain": (bottom, top), "anchor": on_x}
        if number + columns < len(panels):
            x |= _UNLABELLED
        if column and shared_y:
            y |= _UNLABELLED
        if number and shared_y:
            y |= {"scaleanchor": on_x} if "scaleanchor" in y else {"matches": "y"}
        layout |= {f"xaxis{suffix}": x, f"yaxis{suffix}": y | {"constraintoward": "top"}}
        traces.append(panel.data[0].to_plotly_json() | {"xaxis": on_x, "yaxis": on_y})
        titles.append({"text": title, "x": (left + right) / 2, "y": top, **_PANEL_TITLE})
    layout |= {
        "annotations": titles,
        "height": height * rows,
        "margin": panel.layout.margin,
        "showlegend": False,
        "plot_bgcolor": panel.layout.plot_bgcolor,
    }
    return go.Figure(traces, layout)


def _span(place: int, count: int, gap: float) -> tuple[float, float]:
    width = (1 - gap * (count - 1)) / count
    return place * (width + gap), min(place * (width + gap) + width, 1.0)
