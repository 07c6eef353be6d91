"""The spectra of several patches, overlaid."""

from collections.abc import Mapping
from dataclasses import replace

import plotly.graph_objects as go

from dsw_core.inference.core.result import FitResult
from dsw_core.plots.fit.fitted_spectra import compute_spectra
from dsw_core.plots.fit.spectra import add_fitted, add_observed, shade_excluded, spectrum_axes
from dsw_core.spectral.radial_average import Rings

_RINGS = 24


def overlaid_spectra(
    results: Mapping[str, FitResult], colours: Mapping[str, str], height: int
) -> go.Figure:
    """Each patch's ring-averaged periodogram as dots and its fit as a line, where fitted."""
    fields = [result.field for result in results.values()]
    like = fields[0]
    if len({(field.unit, field.spacing_units) for field in fields}) > 1:
        like = replace(like.with_spacing(like.spacing, ""), unit="")
    figure = spectrum_axes(like, height)
    for name, result in results.items():
        observed, fitted, used, _ = compute_spectra(result)
        rings, colour = Rings(result.field, _RINGS, used), colours[name]
        dots = {"color": colour, "size": 5, "opacity": 0.8}
        group = {"legendgroup": name}
        add_observed(figure, rings, observed, name, colour, marker=dots, showlegend=False, **group)
        add_fitted(figure, rings, fitted, name, colour, showlegend=True, **group)
    return shade_excluded(figure, (None, None))
