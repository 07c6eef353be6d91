"""A figure of terrain against the distance at which it is taken."""

import numpy as np
import plotly.graph_objects as go

from dsw_core.inference.core.result import FitResult
from dsw_core.plots import style
from dsw_core.plots.fit.spectra import LOG_AXIS, label_hover
from dsw_core.report.terrain import ScaleCurve, terrain_figures

CURVES = {
    "rms_slope": "RMS slope",
    "rms_difference": "RMS difference",
    "hurst": "Hurst exponent",
    "fractal_dimension": "Fractal dimension",
    "spectral_slope": "Spectral slope",
}


def scale_figure(result: FitResult, curve: ScaleCurve, name: str, height: int = 380) -> go.Figure:
    """One of `CURVES` under the model, with its 95% band, and as measured on the data."""
    label, colour = style.method_style(result.method, result.settings.taper)
    is_size = name.startswith("rms_")
    figure = style.figure(
        style.with_unit("Distance", curve.unit),
        style.with_unit(CURVES[name], terrain_figures(result)[name].unit if is_size else ""),
        height=height,
        showlegend=True,
    )
    value, low, high = curve.model[name]
    known = np.isfinite(low + high)
    figure.add_scatter(
        x=np.r_[curve.distances[known], curve.distances[known][::-1]],
        y=np.r_[low[known], high[known][::-1]],
        mode="none",
        fill="toself",
        fillcolor=style.translucent(colour, 0.2),
        hoverinfo="skip",
        showlegend=False,
    )
    along = {"x": curve.distances, "hovertemplate": label_hover(figure)}
    figure.add_scatter(
        y=value, name=label, mode="lines", line={"color": colour, "width": 3}, **along
    )
    if name in curve.data:
        dots = {"color": style.NEUTRAL, "size": 6}
        figure.add_scatter(y=curve.data[name], name="Data", mode="markers", marker=dots, **along)
    return figure.update_layout(xaxis=LOG_AXIS, yaxis=LOG_AXIS if is_size else {})
