"""The lesson's figures of what each method would return."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from dsw_core import spectral
from dsw_core.lesson.biases import LineSurvey, TrendEffect, Valley
from dsw_core.lesson.scatter import Scatter
from dsw_core.lesson.scene import Scene
from dsw_core.models import Matern
from dsw_core.plots import style
from dsw_core.plots.teaching.slides import LOG_NUMBERS, Slide
from dsw_core.plots.teaching.spectra import EXPECTATION, FREQUENCY, SPECTRUM, power_panel
from dsw_core.spectral.radial_average import Rings

_RANGE = "Range ρ (cells)"
_TREND_COLOURS = ("#E69F00", "#009E73", "#8C6D46")


def objectives(scene: Scene, valleys: Mapping[str, Valley], tried: float) -> go.Figure:
    slide = Slide(margin_t=56, legend_y=1.07)
    lowest = min(tried, *(valley.best for valley in valleys.values()))
    span = {"range": np.log10([lowest / 1.8, max(2 * scene.rho, 1.1 * tried)]).tolist()}
    misfit = slide.panel(
        _RANGE,
        "Misfit above its minimum",
        (0, 0.47),
        x_axis=LOG_NUMBERS | span,
        y_axis={"range": (-0.008, 0.2)},
    )
    for method, valley in valleys.items():
        label, colour = style.method_style(method)
        curve = {"color": colour, "width": 3, "shape": "spline"}
        misfit.line(valley.ranges, valley.heights, colour, label, line=curve)
        misfit.dots([valley.best], [0], colour, size=13)
    misfit.rule("x", scene.rho, "")
    misfit.line([tried] * 2, [-1, 1], style.translucent(style.SERIES[1], 0.45), "Your ρ", width=7)
    misfit.note("truth", np.log10(scene.rho), 1, xref=misfit.x, yanchor="bottom")

    panel = power_panel(slide, (0.58, 1), "Power, mean over directions")
    grid, model, rings = scene.grid, Matern(1, tried, scene.nu), Rings(scene.grid, 24)
    cycles = 1 / rings.wavelengths
    panel.line(cycles, rings.mean(spectral.spectral_density(grid, model)), SPECTRUM)
    panel.line(cycles, rings.mean(spectral.expected_periodogram(grid, model)), EXPECTATION)
    data = rings.mean(spectral.expected_periodogram(grid, scene.truth))
    panel.dots(cycles, data, style.NEUTRAL, "Average periodogram")
    panel.note(f"The two curves at ρ = {tried:g}", 0.5, 1, yanchor="bottom")
    return slide.figure()


def growth(scene: Scene, found: Mapping[int, Mapping[str, float]], limit: float) -> go.Figure:
    slide, sizes = Slide(), list(found)
    panel = slide.panel(
        "Cells along the longer side",
        "Range that the fit would return",
        x_axis={"type": "log", "tickvals": sizes},
        y_axis={"range": (0, 1.12 * max(max(row.values()) for row in found.values()))},
    )
    for method in found[sizes[0]]:
        label, colour = style.method_style(method)
        ranges = [found[size][method] for size in sizes]
        panel.line(sizes, ranges, colour, label, mode="lines+markers", marker={"size": 10})
    panel.rule("y", scene.rho, "truth")
    ends = [sizes[0], sizes[-1]]
    panel.line(ends, [limit] * 2, style.NEUTRAL, "Standard, with aliasing alone", "dot", width=2)
    return slide.figure()


def trends(scene: Scene, effects: Mapping[str, TrendEffect]) -> go.Figure:
    slide = Slide(barmode="group")
    left = slide.panel(
        FREQUENCY,
        "Power left after removal",
        (0, 0.45),
        x_axis=LOG_NUMBERS,
        y_axis={"tickformat": ".0%", "rangemode": "tozero"},
    )
    names = [trend.capitalize() for trend in effects]
    for name, effect, colour in zip(names, effects.values(), _TREND_COLOURS, strict=True):
        left.line(effect.frequencies, effect.power_left, colour, name, mode="lines+markers")

    top = {"range": (0, 1.12 * max(scene.rho, *(effect.ignoring for effect in effects.values())))}
    right = slide.panel("Trend removed", "Range that the fit would return", (0.56, 1), y_axis=top)
    for label, colour, ranges in (
        ("Ignoring it", style.NEUTRAL, [effect.ignoring for effect in effects.values()]),
        ("Allowing for it", EXPECTATION, [effect.allowing for effect in effects.values()]),
    ):
        words = {"texttemplate": "%{y:.1f}", "textfont": {"size": 15, "color": "white"}}
        right.add("bar", label, x=names, y=ranges, marker_color=colour, hoverinfo="skip", **words)
    right.rule("y", scene.rho, "truth")
    return slide.figure()


def scatter(found: Scatter) -> go.Figure:
    slide, truth, count = Slide(legend_x=0.44), found.scene.rho, len(found.fields)
    slide.panel(across=(0, 0.3)).picture(
        found.fields[0].values, style.SEQUENTIAL, f"One of {count} fields", zmin=-3, zmax=3
    )
    methods = list(found.ranges)[::-1]
    rows: dict[str, object] = {
        "tickvals": list(range(len(methods))),
        "range": (-0.5, len(methods) - 0.4),
    }
    rows |= {"ticktext": [style.method_style(method).label for method in methods]}
    rows |= {"showgrid": False, "tickfont": {"size": 15}}
    panel = slide.panel(
        "Estimated range ρ, one dot for each field",
        "",
        (0.44, 1),
        (0, 1),
        {"rangemode": "tozero"},
        rows,
    )
    for row, method in enumerate(methods):
        ranges, colour = found.ranges[method], style.method_style(method).colour
        panel.dots(ranges, row + np.linspace(-0.27, 0.27, count), colour, opacity=0.75)
        panel.line([ranges.mean()] * 2, [row - 0.38, row + 0.38], style.NEUTRAL, "Mean")
    panel.rule("x", truth, " truth")
    return slide.figure()


def hidden_range(survey: LineSurvey, lines: int) -> go.Figure:
    slide, rho = Slide(), survey.truth.rho_x
    reach = max(2 * rho, lines + 1)
    lags, square = np.linspace(-reach, reach, 81), {"constrain": "domain", "range": (-reach, reach)}
    left = slide.panel(
        "Lag along x (cells)",
        "Lag along y (cells)",
        (0, 0.44),
        x_axis=square,
        y_axis=square | {"scaleanchor": "x", "showgrid": False},
    )
    look = {"showscale": False, "line": {"width": 0}, "hoverinfo": "skip"}
    shades = [style.translucent(EXPECTATION, 0.03), style.translucent(EXPECTATION, 0.95)]
    covariance = survey.truth.covariance(lags[:, None], lags)
    levels = {"start": 0.1, "end": 0.9, "size": 0.1}
    left.add("contour", x=lags, y=lags, z=covariance, colorscale=shades, contours=levels, **look)
    for lag in range(1 - lines, lines):
        left.line([-reach, reach], [lag, lag], style.SERIES[1], "Lags that are seen", width=2.5)

    span = {"range": np.log10(survey.ranges[[0, -1]]).tolist()}
    axis = LOG_NUMBERS | span | {"showgrid": False}
    right = slide.panel("Range along x", "Range along y", (0.56, 1), x_axis=axis, y_axis=axis)
    heights = np.log10(1 + np.maximum(survey.heights, 0))
    ranges = survey.ranges
    right.add(
        "contour",
        x=ranges,
        y=ranges,
        z=heights,
        colorscale=style.SECOND_SEQUENTIAL,
        ncontours=14,
        **look,
    )
    right.dots([rho], [rho], style.SERIES[4], "Truth", size=15, symbol="x")
    right.note("Misfit: darker is better", 0.5, 1, yanchor="bottom")
    return slide.figure()
