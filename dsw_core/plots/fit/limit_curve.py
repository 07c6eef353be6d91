"""The smoothness against the shortest wavelength that is fitted."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from dsw_core.assessment.wavelength_limits import Smoothness
from dsw_core.inference.core.result import FitResult
from dsw_core.plots import style
from dsw_core.plots.fit.spectra import label_hover


def limit_figure(
    result: FitResult, estimates: Sequence[Smoothness], height: int = 380
) -> go.Figure:
    """Each estimate with its 95% interval, and a line at the limit of `result`."""
    label, colour = style.method_style(result.method, result.settings.taper)
    x = style.with_unit("Shortest wavelength fitted", result.field.length_unit)
    figure = style.figure(x, "Smoothness ν", height=height, showlegend=False)
    limits, values, _, low, high = np.array(estimates).T
    figure.add_scatter(
        x=limits,
        y=values,
        error_y={"array": high - values, "arrayminus": values - low, "thickness": 1.5},
        name=label,
        mode="lines+markers",
        line={"color": colour},
        hovertemplate=label_hover(figure),
    )
    if limit := result.settings.wavelengths[0]:
        dots = {"color": style.NEUTRAL, "dash": "dot", "width": 1.5}
        figure.add_vline(limit, line=dots, annotation={"text": "limit in use", "yanchor": "bottom"})
    return figure
