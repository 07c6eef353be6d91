"""The lesson's steps. Each draws its own control, if it has one, and returns what to show."""

from collections.abc import Callable
from dataclasses import replace

import plotly.graph_objects as go
import streamlit as st

from dsw_core.lesson import biases, captions
from dsw_core.lesson.distortions import (
    Averaging,
    Distortions,
    periodograms_along_x,
    range_from_aliasing,
)
from dsw_core.lesson.scatter import Scatter
from dsw_core.lesson.scene import Scene
from dsw_core.plots.teaching import biases as bias_figures
from dsw_core.plots.teaching import spectra
from dsw_core.spectral import TRENDS
from dsw_core.ui.session import state
from dsw_core.ui.why_debias import text

Shown = tuple[go.Figure, str]

_COUNTS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
_FIRST_COUNT = 20  # by chance, fewer can lie nearer the true spectrum than their expectation
_SWITCHES = {
    "aliasing": "Off: the field has no waves too fast for the grid.",
    "edges": "Off: the field wraps round, so that its opposite sides join.",
    "gaps": "Off: every cell of the grid is observed.",
}


def spectrum(scene: Scene) -> Shown:
    return spectra.field_and_spectrum(scene), captions.spectrum(scene)


def aliasing(scene: Scene) -> Shown:
    return spectra.aliasing(scene), captions.aliasing(scene)


def leakage(scene: Scene) -> Shown:
    switched = {
        name: st.toggle(name.capitalize(), True, name, help, bind="query-params")
        if name != "gaps" or scene.has_gaps
        else st.toggle("Gaps", help="This mask has no gaps. Choose another.", disabled=True)
        for name, help in _SWITCHES.items()
    }
    distorted = Distortions(**switched).applied_to(scene)
    causes = [name for name, on in switched.items() if on]
    return spectra.leakage(distorted), captions.leakage(scene, causes, distorted.standard_range())


def averaging(scene: Scene) -> Shown:
    help = "How many simulated fields to average."
    count = st.select_slider(
        "Fields averaged", _COUNTS, _FIRST_COUNT, key="fields", help=help, bind="query-params"
    )
    drawn = state.cache_result(
        "lesson_draws", scene, lambda: periodograms_along_x(scene, _COUNTS[-1])
    )
    averaged = Averaging.of(scene, drawn[:count])
    return spectra.averaging(averaged), captions.averaging(averaged)


def fitting(scene: Scene) -> Shown:
    help = "Move it until a curve on the right passes through the dots."
    tried = st.slider("Your ρ", 0.5, 30.0, 10.0, 0.25, "%g", "tried", help, bind="query-params")
    valleys = state.cache_result(
        "lesson_valleys", scene, lambda: {m: biases.valley(scene, m) for m in biases.METHODS}
    )
    return bias_figures.objectives(scene, valleys, tried), captions.fitting(scene, valleys)


def growth(scene: Scene) -> Shown:
    largest = replace(scene, size=biases.GROWING_SIZES[-1])
    found = state.cache_result("lesson_growth", largest, lambda: biases.ranges_by_size(scene))
    figure = bias_figures.growth(scene, found, range_from_aliasing(scene))
    return figure, captions.growth(scene, found)


def trends(scene: Scene) -> Shown:
    effects = {trend: biases.trend_effect(scene, trend) for trend in TRENDS if trend}
    return bias_figures.trends(scene, effects), captions.trends(scene, effects["plane"])


def hiding(scene: Scene) -> Shown:
    help = "Neighbouring lines of cells. In this step they take the place of the mask."
    lines = st.slider("Lines observed", 1, 8, key="lines", help=help, bind="query-params")
    survey = biases.line_survey(scene, lines)
    return bias_figures.hidden_range(survey, lines), captions.hiding(scene, survey, lines)


def scatter(scene: Scene) -> Shown:
    found = state.cache_result("lesson_scatter", scene, lambda: Scatter.of(scene))
    return bias_figures.scatter(found), captions.scatter(scene, found)


STEPS: dict[text.Words, Callable[[Scene], Shown]] = {
    text.SPECTRUM: spectrum,
    text.ALIASING: aliasing,
    text.LEAKAGE: leakage,
    text.AVERAGING: averaging,
    text.FITTING: fitting,
    text.GROWTH: growth,
    text.TRENDS: trends,
    text.HIDING: hiding,
    text.SCATTER: scatter,
}
