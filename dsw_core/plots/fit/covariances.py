"""Fitted models against distance."""

import math
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from dsw_core.assessment.variogram import Variogram
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.models import Model
from dsw_core.models.trend import Trend
from dsw_core.plots import style
from dsw_core.plots.fit.spectra import LOG_AXIS, label_hover, square_unit
from dsw_core.report.derived_quantities import practical_range


def covariance_figure(
    results: Sequence[FitResult], truth: Model | None = None, height: int = 380
) -> go.Figure:
    """Each method's covariance along the first fit's long axis, and dashed across it."""
    first, field = results[0], results[0].field
    figure = _distance_axes(field, "Covariance", height)
    farthest = 1.3 * practical_range(first.model, field.ndim)
    distances = np.linspace(
        0, min(max(farthest, 4 * min(field.spacing)), max(first.domain.extents)), 200
    )
    angle = math.radians(first.params.get("angle", 0.0))
    directed = field.ndim > 1 and any(name.startswith(("angle", "rho_y")) for name in first.params)
    curves = [
        (result.model, *style.method_style(result.method, result.settings.taper))
        for result in results
    ]
    for model, label, colour in curves + ([(truth, "Truth", style.NEUTRAL)] if truth else []):
        for across in (False, True)[: 1 + directed]:
            turn = angle + across * math.pi / 2
            direction = ([0.0] * field.ndim + [math.sin(turn), math.cos(turn)])[-field.ndim :]
            figure.add_scatter(
                x=distances,
                y=model.covariance(*np.outer(direction, distances)),
                name=f"{label}, across" if across else label,
                mode="lines",
                line=_line(colour, model is first.model) | {"dash": "dash" if across else "solid"},
                legendgroup=label,
                showlegend=not across,
            )
    return figure.update_traces(hovertemplate=label_hover(figure))


def variogram_figure(results: Sequence[FitResult], height: int = 380) -> go.Figure:
    """The empirical variogram under each method's, averaged over the same pairs of cells."""
    first = results[0]
    variogram = Variogram(first.fields_less_covariates, Trend.of(first.trend).name)
    figure = _distance_axes(first.field, "Semivariance", height)
    figure.add_scatter(
        x=variogram.distances,
        y=variogram.semivariance,
        name="Data",
        mode="markers",
        marker={"color": style.NEUTRAL, "size": 6},
    )
    for result in results:
        label, colour = style.method_style(result.method, result.settings.taper)
        figure.add_scatter(
            x=variogram.distances,
            y=variogram.of_model(result.model),
            name=label,
            mode="lines",
            line=_line(colour, result is first),
        )
    figure.update_traces(hovertemplate=label_hover(figure))
    # Log axes show the first few cells as well as the far distances.
    return figure.update_layout(xaxis=LOG_AXIS, yaxis=LOG_AXIS)


def _distance_axes(field: Field, quantity: str, height: int) -> go.Figure:
    x, y = (
        style.with_unit("Distance", field.length_unit),
        style.with_unit(quantity, square_unit(field.unit)),
    )
    return style.figure(x, y, height=height, yaxis_rangemode="tozero", showlegend=True)


def _line(colour: str, main: bool) -> dict[str, object]:
    return {"color": colour, "width": 3 if main else 1.6}
