"""The likelihood around a fit: the profile of one parameter, and the contours of a pair."""

from dataclasses import replace

import numpy as np
import plotly.graph_objects as go
from scipy.interpolate import RectBivariateSpline

from dsw_core.assessment.likelihood_surface import Profile, Surface
from dsw_core.base.arrays import Array
from dsw_core.inference.core.result import FitResult
from dsw_core.plots import style
from dsw_core.plots.fit.spectra import label_hover

_QUANTITY = "Relative log-likelihood"
_DEPTH = 5  # how far down a figure reaches, in units of the drop that ends the 95% region
_FINE_POINTS = 161
_ERROR_LINE = {"color": "#E69F00", "dash": "dash", "width": 2}


def profile_figure(result: FitResult, profile: Profile, height: int = 380) -> go.Figure:
    """The profile, the parabola that the standard error implies, and the 95% level."""
    colour = style.METHODS[profile.method].colour
    figure = style.figure(_title(result, profile.name), _QUANTITY, height=height, showlegend=True)
    along = {"x": profile.values, "hovertemplate": label_hover(figure)}
    line = {"color": colour, "width": 3}
    figure.add_scatter(y=-profile.drop, name="Profile", mode="lines+markers", line=line, **along)
    if np.isfinite(profile.parabola).any():
        name, smooth = "Implied by the standard error", _ERROR_LINE | {"shape": "spline"}
        figure.add_scatter(y=-profile.parabola, name=name, mode="lines", line=smooth, **along)
    figure.add_scatter(
        x=profile.values[[0, -1]],
        y=[-profile.threshold] * 2,
        name="95% level",
        mode="lines",
        line={"color": style.NEUTRAL, "dash": "dot", "width": 1.5},
        hoverinfo="skip",
    )
    top = np.nanmax([0.0, *-profile.drop]) + profile.threshold / 2
    return figure.update_layout(
        xaxis=_scale(profile.values, profile.is_log), yaxis_range=[-_DEPTH * profile.threshold, top]
    )


def surface_figure(result: FitResult, surface: Surface, height: int = 380) -> go.Figure:
    """The contours, with that of the 95% region drawn bold under the error ellipse."""
    x_title, y_title = (_title(result, name) for name in surface.names)
    figure = style.figure(x_title, y_title, height=height)
    colour = style.METHODS[surface.method].colour
    if fine := _interpolate(surface):
        _add_contours(figure, fine, colour)
    else:
        _add_points(figure, surface, colour)
    if surface.ellipse.size and not set(surface.names) & set(result.undetermined):
        x, y = surface.ellipse
        figure.add_scatter(x=x, y=y, name="95% error ellipse", mode="lines", line=_ERROR_LINE)
    x, y = surface.estimate
    cross = {"symbol": "x", "size": 9, "color": _ERROR_LINE["color"]}
    figure.add_scatter(x=[x], y=[y], name="Estimate", mode="markers", marker=cross)
    figure.update_traces(hovertemplate=label_hover(figure), selector={"type": "scatter"})
    return figure.update_layout(
        xaxis=_scale(surface.x, surface.is_log[0]), yaxis=_scale(surface.y, surface.is_log[1])
    )


def _interpolate(surface: Surface) -> Surface | None:
    """On a fine grid, as contours of a coarse one break a ridge into false optima.

    None where the points are too far apart for that, which shows in two splines that disagree.
    """
    is_ordered = all((np.diff(values) > 0).all() for values in (surface.x, surface.y))
    if not (is_ordered and np.isfinite(surface.drop).all()):
        return None
    pairs = list(zip((surface.x, surface.y), surface.is_log, strict=True))
    x, y = (np.log(values) if is_log else values for values, is_log in pairs)
    fine_x, fine_y = (np.linspace(each[0], each[-1], _FINE_POINTS) for each in (x, y))
    cubic, quintic = (
        RectBivariateSpline(y, x, surface.drop, kx=degree, ky=degree)(fine_y, fine_x)
        for degree in (3, 5)
    )
    is_high = np.minimum(cubic, quintic) < 2 * surface.threshold
    if np.abs(cubic - quintic)[is_high].max(initial=0) > surface.threshold / 2:
        return None
    x, y = (
        np.exp(fine) if is_log else fine
        for fine, is_log in zip((fine_x, fine_y), surface.is_log, strict=True)
    )
    return replace(surface, x=x, y=y, drop=quintic)


def _add_contours(figure: go.Figure, surface: Surface, colour: str) -> None:
    grid = {"x": surface.x, "y": surface.y, "z": -surface.drop.astype(np.float32)}
    level = -surface.threshold
    figure.add_contour(
        contours={"start": _DEPTH * level, "end": level / 2, "size": surface.threshold / 2},
        # Translucent bands lie over each other, so the top is the darkest.
        colorscale=[[0, style.translucent(colour, 0.02)], [1, style.translucent(colour, 0.08)]],
        line={"color": style.translucent(colour, 0.4), "width": 0.5},
        showscale=False,
        hovertemplate=f"{label_hover(figure)}<br>{_QUANTITY}: %{{z:,.1f}}<extra></extra>",
        **grid,
    )
    figure.add_contour(
        contours={"start": level, "end": level, "size": 1, "coloring": "none"},
        line={"color": colour, "width": 3},
        name="95% contour of the likelihood",
        showlegend=True,
        hoverinfo="skip",
        **grid,
    )


def _add_points(figure: go.Figure, surface: Surface, colour: str) -> None:
    """The computed points as blocks, on a log scale, as a narrow ridge has very steep sides."""
    figure.add_heatmap(
        x=surface.x,
        y=surface.y,
        z=-np.log1p(surface.drop.clip(0) / surface.threshold),
        customdata=-surface.drop,
        colorscale=[[0, style.translucent(colour, 0)], [1, style.translucent(colour, 0.8)]],
        showscale=False,
        name="Computed points: too steep for contours",
        showlegend=True,
        hovertemplate=f"{label_hover(figure)}<br>{_QUANTITY}: %{{customdata:,.1f}}<extra></extra>",
    )


def _title(result: FitResult, name: str) -> str:
    parameter = result.model.parameters()[name]
    return style.with_unit(parameter.label, parameter.unit(result.field))


def _scale(values: Array, is_log: bool) -> dict[str, object]:
    """Plotly chooses the ticks, as a profile may span a few per cent or several decades."""
    ends = np.log10(values[[0, -1]]) if is_log else values[[0, -1]]
    axis = {"range": ends.tolist(), "tickformat": ",~r", "showgrid": False}
    return axis | {"type": "log", "minorloglabels": "complete"} if is_log else axis
