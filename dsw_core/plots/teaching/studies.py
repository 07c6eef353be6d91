"""Figures of a Monte Carlo study. Every error bar is one Monte Carlo standard error."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from dsw_core.base.arrays import Array
from dsw_core.plots import style
from dsw_core.plots.teaching.slides import LOG_NUMBERS, Panel, Slide
from dsw_core.studies.results import Statistic, StudyResult

Curve = tuple[Array, Array]

_HEIGHT = 400
_ROW_FILL = 0.85


def study_method_style(name: str) -> style.MethodStyle:
    """A variant of a method keeps its hue and is lighter."""
    method, _, suffix = name.partition("_")
    label, colour = style.method_style(method, suffix)
    if not suffix or method == "debiased":
        return style.MethodStyle(label, colour)
    label += f", M = {suffix}" if method == "imputed" else " with a taper"
    lighter = bytes((2 * part + 255) // 3 for part in bytes.fromhex(colour[1:]))
    return style.MethodStyle(label, colour if name == "imputed_20" else f"#{lighter.hex()}")


def distributions(
    result: StudyResult, grid: int, name: str, label: str, curves: Mapping[str, Curve]
) -> go.Figure:
    """A row per method: its estimates as a histogram, under the curve that theory predicts."""
    methods, truth = result.methods[::-1], result.truths[name]
    samples = {method: result.tally(grid, method, name).estimates for method in methods}
    cores = [values[8:-8] for values, _ in curves.values()]
    low, high = _span([np.array([truth]), *samples.values(), *cores])
    slide = Slide(_HEIGHT, barmode="overlay")
    names = [study_method_style(method).label.replace(" with", "<br>with") for method in methods]
    rows = {"tickvals": np.arange(len(methods)) + 0.25, "ticktext": names, "showgrid": False}
    rows |= {"range": (-0.03, len(methods) + 0.15), "tickfont": {"size": 15}}
    panel = slide.panel(label, x_axis={"range": (low, high)}, y_axis=rows)
    for row, (method, estimates) in enumerate(samples.items()):
        colour, (values, density) = study_method_style(method).colour, curves.get(method, _NO_CURVE)
        shown = estimates[(estimates >= low) & (estimates <= high)]
        heights, edges = _histogram(shown, len(estimates), (high - low) / 200)
        scale = _ROW_FILL / max(heights.max(initial=0), density.max(initial=0), 1e-300)
        panel.line([low, high], [row, row], style.GAP, width=1, hoverinfo="skip")
        bars = {"x": (edges[1:] + edges[:-1]) / 2, "width": np.diff(edges), "base": row}
        fill = {"color": style.translucent(colour, 0.6), "line": {"width": 0}}
        panel.add("bar", y=heights * scale, marker=fill, hoverinfo="skip", **bars)
        panel.line(values, row + density * scale, colour, width=2.5, hovertemplate="%{x:.4~g}")
        if beyond := len(estimates) - len(shown):
            panel.note(f"{beyond} off the scale", 1, row + 0.5, yref="y", xanchor="right")
    if curves:
        panel.line([None], [None], style.NEUTRAL, "Predicted, without simulating", width=2.5)
    panel.rule("x", truth, " truth")
    return slide.figure()


_NO_CURVE = np.empty(0), np.empty(0)


def _span(samples: Sequence[Array]) -> tuple[float, float]:
    """Limits that a few wild estimates do not stretch."""
    ends = []
    for values in (each for each in samples if len(each)):
        first, third = np.percentile(values, [25, 75])
        fence = 4 * (third - first)
        ends += [max(values.min(), first - fence), min(values.max(), third + fence)]
    margin = 0.04 * (max(ends) - min(ends)) or 0.1 * abs(ends[0]) or 1.0
    return min(ends) - margin, max(ends) + margin


def _histogram(values: Array, total: int, narrowest: float) -> Curve:
    if not len(values):
        return np.empty(0), np.zeros(1)
    span = max(np.ptp(values), narrowest)
    bins = int(np.clip(1.4 * math.sqrt(len(values)), 1, span / narrowest))
    counts, edges = np.histogram(values, bins, (values.min(), values.min() + span * (1 + 1e-9)))
    return counts / (total * np.diff(edges)), edges


def errors(result: StudyResult, name: str) -> go.Figure:
    """Bias, spread and RMSE against the number of observed cells, beside the 1/√n line."""
    slide = Slide(_HEIGHT, margin_t=62, legend_y=1.08)
    several = len(result.cells) > 1
    for k, (figure, title) in enumerate(
        {"bias": "Bias", "spread": "Spread", "rmse": "Root mean square error"}.items()
    ):
        y_axis = LOG_NUMBERS if k and several else {"rangemode": "tozero"}
        panel = _by_size(slide, result, name, figure, "", (0.355 * k, 0.355 * k + 0.29), y_axis)
        panel.note(title, 0.5, 1, yanchor="bottom", font={"size": 16})
        if not k:
            panel.rule("y", 0, "")
        elif several:
            best = [getattr(result.tally(g, result.methods[0], name), figure) for g in _all(result)]
            roots = np.sqrt(result.cells)
            level = 0.6 * np.median([each.value for each in best] * roots)
            panel.line(result.cells, level / roots, style.NEUTRAL, "1/√n", "dash", width=2)
    return slide.figure()


def coverage(result: StudyResult, name: str) -> go.Figure:
    slide = Slide(_HEIGHT)
    y_axis = {"tickformat": ".0%", "range": (-0.04, 1.06), "tickvals": [0, 0.25, 0.5, 0.75, 0.95]}
    title = "95% intervals that hold the truth"
    _by_size(slide, result, name, "coverage", title, (0, 1), y_axis).rule("y", 0.95, "")
    return slide.figure()


def error_against_time(result: StudyResult, grid: int, name: str) -> go.Figure:
    slide = Slide(_HEIGHT)
    tallies = {method: result.tally(grid, method, name) for method in result.methods}
    times = [tally.seconds.value for tally in tallies.values() if tally.seconds.value > 0] or [1]
    panel = slide.panel(
        "Computing time per fit (s)",
        "Root mean square error",
        x_axis=LOG_NUMBERS | {"range": np.log10([min(times) / 2.5, max(times) * 2.5]).tolist()},
        y_axis={"rangemode": "tozero"},
    )
    for method, tally in tallies.items():
        _points(panel, method, [tally.seconds.value], [tally.rmse], 15)
    return slide.figure()


def _by_size(
    slide: Slide,
    result: StudyResult,
    name: str,
    figure: str,
    title: str,
    across: tuple[float, float],
    y_axis: dict[str, Any],
) -> Panel:
    """With one grid, the methods stand side by side instead."""
    several = len(result.cells) > 1
    ticks = {"type": "log", "tickvals": result.cells, "tickangle": 0}
    ticks["ticktext"] = [
        n if n < 1000 else f"{round(n / 1000, n < 10_000):g}k" for n in result.cells
    ]
    x_axis = ticks if several else {"visible": False, "range": (-1, len(result.methods))}
    panel = slide.panel("Observed cells n", title, across, x_axis=x_axis, y_axis=y_axis)
    for k, method in enumerate(result.methods):
        figures = [getattr(result.tally(grid, method, name), figure) for grid in _all(result)]
        _points(panel, method, result.cells if several else [k], figures, 8 if several else 13)
    return panel


def _points(
    panel: Panel, method: str, x: Sequence[float], figures: Sequence[Statistic], size: int
) -> None:
    (label, colour), (values, spreads) = study_method_style(method), zip(*figures, strict=True)
    bars = {"array": spreads, "thickness": 1.5, "width": 4, "color": colour}
    marker = {"size": size, "color": colour, "symbol": "diamond" if "_" in method else "circle"}
    mode = "lines+markers" if len(x) > 1 else "markers"
    panel.line(x, values, colour, label, width=2.5, mode=mode, marker=marker, error_y=bars)


def _all(result: StudyResult) -> range:
    return range(len(result.cells))
