"""Spectra against wavelength."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import plotly.graph_objects as go

from dsw_core.base.arrays import Array
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Wavelengths
from dsw_core.models import Model
from dsw_core.plots import style
from dsw_core.plots.fit.fitted_spectra import compute_spectra, name_fitted, name_observed
from dsw_core.spectral.periodogram import frequencies
from dsw_core.spectral.radial_average import Rings, sector

LOG_AXIS = {"type": "log", "dtick": "D2", "tickformat": "~g", "minorloglabels": "complete"}
_DIRECTIONS = {0: "along x", 45: "at 45°", 90: "along y", 135: "at 135°"}


def spectrum_axes(field: Field, height: int = 380) -> go.Figure:
    """Empty log axes of power against wavelength, in the field's units."""
    figure = style.figure(style.with_unit("Wavelength", field.length_unit), height=height)
    return figure.update_layout(
        xaxis=LOG_AXIS,
        yaxis={"type": "log", "exponentformat": "power", "minorloglabels": "none"},
        yaxis_title_text=style.escape(power(field)),
    )


def label_hover(figure: go.Figure) -> str:
    """A template that gives both values of a point under the axes' titles, which hold the units."""
    x, y = figure.layout.xaxis.title.text, figure.layout.yaxis.title.text
    return f"{x}: %{{x:,.4~r}}<br>{y}: %{{y:,.3~r}}"


def power(field: Field) -> str:
    """The label of a periodogram, with its unit where that is known."""
    if not (field.unit and field.length_unit):
        return "Power"
    if field.unit == field.length_unit and field.unit.isalpha() and field.ndim <= 3:
        return f"Power ({field.unit}{'³⁴⁵'[field.ndim - 1]})"
    exponent = {2: "²", 3: "³"}.get(field.ndim, "")
    return f"Power ({square_unit(field.unit)} {field.length_unit}{exponent})"


def square_unit(unit: str) -> str:
    return unit and (f"{unit}²" if unit.isalpha() else f"({unit})²")


def add_observed(
    figure: go.Figure, rings: Rings, spectrum: Array, name: str, colour: str, **trace: object
) -> None:
    """The ring means of a periodogram, as dots. `trace` goes to Plotly."""
    marker = {"color": colour, "size": 6}
    _add(figure, rings, spectrum, name, {"mode": "markers", "marker": marker} | trace)


def add_fitted(
    figure: go.Figure, rings: Rings, spectrum: Array, name: str, colour: str, **trace: object
) -> None:
    """The ring means of a fitted spectrum, as a line."""
    line = {"color": colour, "width": 2}
    _add(figure, rings, spectrum, name, {"mode": "lines", "line": line} | trace)


def shade_excluded(figure: go.Figure, wavelengths: Wavelengths) -> go.Figure:
    """Grey out what lies beyond the limits. Call it last: it fits the axes to the traces."""
    shown = [trace for trace in figure.data if len(trace.x)]
    if not shown:
        return figure
    low, high = min(t.x.min() for t in shown) / 1.1, max(t.x.max() for t in shown) * 1.1
    shortest, longest = wavelengths[0] or low, wavelengths[1] or high
    for start, end in (low, min(shortest, high)), (max(longest, low), high):
        if start < end:
            label = {"text": "not fitted", "textposition": "top center", "font": {"size": 11}}
            band = {"x0": start, "x1": end, "y0": 0, "y1": 1, "yref": "y domain", "label": label}
            figure.add_shape(type="rect", fillcolor=style.SHADE, line_width=0, **band)
    figure.update_layout(xaxis_range=[math.log10(low), math.log10(high)])
    # Neither the cliff of a band limit nor a model that dives may flatten the fitted part.
    fitted = [t.y[(t.x >= shortest) & (t.x <= longest)] for t in shown if t.mode == "markers"]
    dots = np.concatenate([[], *fitted])
    if (dots > 0).any():
        every = np.concatenate([trace.y for trace in shown])
        bottom = max(every[every > 0].min(), dots[dots > 0].min() / 1e3)
        top = min(np.nanmax(every), dots.max() * 1e3)
        figure.update_layout(yaxis_range=[math.log10(bottom) - 0.25, math.log10(top) + 0.25])
    return figure


def ring_figure(
    results: Sequence[FitResult], height: int = 380, truth: Model | None = None
) -> go.Figure:
    """Fits of one field: the ring-averaged periodogram, and what each method compares it with.

    The debiased fit leads. A method with another taper fits another periodogram: open circles.
    """
    results = sorted(results, key=lambda result: result.method != "debiased")
    first = results[0]
    figure, rings = spectrum_axes(first.field, height), Rings(first.field)
    tapers = set()
    for result in results:
        colour = style.method_style(result.method, result.settings.taper).colour
        observed, fitted, *_ = compute_spectra(result)
        if result is first:
            add_observed(figure, rings, observed, name_observed(first), style.NEUTRAL, zorder=2)
        elif result.settings.taper not in tapers:
            circles = {"symbol": "circle-open", "size": 5, "color": colour}
            add_observed(figure, rings, observed, name_observed(result), colour, marker=circles)
        tapers.add(result.settings.taper)
        name = f"{name_fitted(result)} ({style.METHODS[result.method].label.lower()})"
        line = {"color": colour, "width": 3.5 if result is first else 1.4}
        add_fitted(figure, rings, fitted, name, colour, line=line)
    if truth:
        _add_true_density(figure, rings, first.field, truth)
    # From the margin, the legend has room for two columns on a tablet.
    figure.update_layout(legend={"x": -0.06, "xanchor": "left"})
    return shade_excluded(figure, first.settings.wavelengths)


def direction_figure(result: FitResult, height: int = 380) -> go.Figure:
    """The periodogram and the fit within four sectors, by the direction in which waves travel."""
    figure = spectrum_axes(result.field, height)
    observed, fitted, *_ = compute_spectra(result)
    for (angle, name), colour in zip(_DIRECTIONS.items(), style.SERIES, strict=False):
        rings = Rings(result.field, 20, sector(result.field, angle))
        add_observed(figure, rings, observed, name, colour, legendgroup=name, showlegend=False)
        add_fitted(figure, rings, fitted, name, colour, legendgroup=name)
    return shade_excluded(figure, result.settings.wavelengths)


def _add_true_density(figure: go.Figure, rings: Rings, field: Field, truth: Model) -> None:
    with suppress(InputError):  # not every model has one
        density = np.broadcast_to(truth.spectral_density(*frequencies(field)), field.shape)
        line = {"color": style.NEUTRAL, "width": 1.5, "dash": "dot"}
        add_fitted(figure, rings, density, "True spectral density", style.NEUTRAL, line=line)


def _add(figure: go.Figure, rings: Rings, spectrum: Array, name: str, trace: dict) -> None:
    figure.add_scatter(
        x=rings.wavelengths,
        y=rings.mean(spectrum),
        name=style.escape(name),
        hovertemplate=label_hover(figure),
        **trace,
    )
