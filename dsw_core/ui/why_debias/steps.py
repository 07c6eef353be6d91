"""The lesson's steps. Each draws its own control, if it has one, and returns what to show."""

import math
from collections.abc import Callable
from dataclasses import replace

import plotly.graph_objects as go
import streamlit as st

from dsw_core.base.number_format import with_error
from dsw_core.lesson import biases
from dsw_core.lesson.distortions import Averaging, Distortions, aliasing_gain, periodograms_along_x
from dsw_core.lesson.scatter import Scatter
from dsw_core.lesson.scene import FULL, Scene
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
    caption = (
        f"The spectrum is flat up to about {scene.corner_frequency:.2g} cycles per cell, then "
        f"falls as frequency to the power −{2 * scene.nu + 2:g}. The standard fit "
        f"{_returns(scene.fit('standard').params['rho'], scene)}. Why?"
    )
    return spectra.field_and_spectrum(scene), caption


def aliasing(scene: Scene) -> Shown:
    caption = (
        f"At half a cycle per cell the grid sees {aliasing_gain(scene.truth):.1f} times the true "
        f"power. From this alone, the standard fit {_returns(_aliasing_alone(scene), scene)}."
    )
    return spectra.aliasing(scene), caption


def leakage(scene: Scene) -> Shown:
    switched = {
        name: st.toggle(name.capitalize(), True, name, help, bind="query-params")
        if name != "gaps" or scene.has_gaps
        else st.toggle("Gaps", help="This mask has no gaps. Choose another.", disabled=True)
        for name, help in _SWITCHES.items()
    }
    distorted = Distortions(**switched).applied_to(scene)
    *others, last = [name for name, on in switched.items() if on] or ["none of the three"]
    causes = f"{', '.join(others)} and {last}" if others else last
    caption = f"With {causes}, the standard fit {_returns(distorted.standard_range(), scene)}."
    return spectra.leakage(distorted), caption


def averaging(scene: Scene) -> Shown:
    help = "How many simulated fields to average."
    count = st.select_slider(
        "Fields averaged", _COUNTS, _FIRST_COUNT, key="fields", help=help, bind="query-params"
    )
    drawn = state.cache_result(
        "lesson_draws", scene, lambda: periodograms_along_x(scene, _COUNTS[-1])
    )
    averaged = Averaging.of(scene, drawn[:count])
    subject = "One periodogram" if count == 1 else f"The mean of {count:,} periodograms"
    caption = (
        f"{subject} is typically a factor of **{averaged.factor_from(averaged.expected):.2f}** "
        "from the expected periodogram, and a factor of "
        f"**{_number(averaged.factor_from(averaged.density), 2)}** from the true spectrum."
    )
    if count < 10:
        caption += " That is mostly noise: raise **Fields averaged**."
    return spectra.averaging(averaged), caption


def fitting(scene: Scene) -> Shown:
    help = "Move it until a curve on the right passes through the dots."
    tried = st.slider("Your ρ", 0.5, 30.0, 10.0, 0.25, "%g", "tried", help, bind="query-params")
    valleys = state.cache_result(
        "lesson_valleys", scene, lambda: {m: biases.valley(scene, m) for m in biases.METHODS}
    )
    best = {method: _number(valley.best) for method, valley in valleys.items()}
    caption = (
        f"The standard fit {_returns(valleys['standard'].best, scene)}, the tapered "
        f"{best['tapered']}, the aliased {best['aliased']} and the debiased "
        f"**{best['debiased']}**."
    )
    return bias_figures.objectives(scene, valleys, tried), caption


def growth(scene: Scene) -> Shown:
    size = biases.GROWING_SIZES[-1]
    largest = replace(scene, size=size)
    found = state.cache_result("lesson_growth", largest, lambda: biases.ranges_by_size(scene))
    caption = (
        f"Even with {largest.grid.observed.sum():,} cells, the standard fit "
        f"{_returns(found[size]['standard'], scene)}, and with a taper "
        f"**{_number(found[size]['tapered'])}**."
    )
    return bias_figures.growth(scene, found, _aliasing_alone(scene)), caption


def trends(scene: Scene) -> Shown:
    effects = {trend: biases.trend_effect(scene, trend) for trend in TRENDS if trend}
    plane = effects["plane"]
    caption = (
        f"With a plane removed, a fit that ignores it {_returns(plane.ignoring, scene)}. "
        f"Allowing for it gives **{_number(plane.allowing)}**."
    )
    return bias_figures.trends(scene, effects), caption


def hiding(scene: Scene) -> Shown:
    help = "Neighbouring lines of cells. In this step they take the place of the mask."
    lines = st.slider("Lines observed", 1, 8, key="lines", help=help, bind="query-params")
    survey = biases.line_survey(scene, lines)
    along, across = (_precision(survey.spreads[name]) for name in ("rho_x", "rho_y"))
    subject = "one line" if lines == 1 else f"{lines} lines"
    caption = (
        f"From {subject} of {scene.size} cells, the range along x {along}, "
        f"and the range along y {across}."
    )
    return bias_figures.hidden_range(survey, lines), caption


def scatter(scene: Scene) -> Shown:
    found = state.cache_result("lesson_scatter", scene, lambda: Scatter.of(scene))
    standard, debiased, refined = (
        with_error(ranges.mean(), ranges.std(ddof=1))
        for ranges in map(found.ranges.__getitem__, ("standard", "debiased", "vecchia"))
    )
    gaps = "with these gaps" if scene.has_gaps else "under clouds (this mask has no gaps)"
    caption = (
        f"Over {len(found.fields)} fields {gaps}, the mean and spread of ρ are {standard} for the "
        f"standard fit, **{debiased}** for the debiased and **{refined}** for the refined."
    )
    return bias_figures.scatter(found), caption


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


def _aliasing_alone(scene: Scene) -> float:
    """On a grid large enough for the answer not to depend on its size."""
    large = Scene(scene.nu, scene.rho, 128, FULL)
    return Distortions(edges=False).applied_to(large).standard_range()


def _returns(found: float, scene: Scene) -> str:
    return f"would return **ρ = {_number(found)}** for a true {scene.rho:g}"


def _number(value: float, decimals: int = 1) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.{decimals + (value < 0.995)}f}"


def _precision(spread: float) -> str:
    if math.isinf(spread):
        return "**cannot be estimated at all**"
    return f"has a standard error of **{spread:,.0%}**"
