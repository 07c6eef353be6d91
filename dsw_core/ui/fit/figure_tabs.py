"""The tabs of figures on Fit. None of their options refits anything."""

import math
from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Wavelengths
from dsw_core.plots.fit import covariances, diagnostics, spectra
from dsw_core.plots.fit.limit_curve import limit_figure
from dsw_core.plots.html_report import CAPTIONS
from dsw_core.plots.style import method_style, with_unit
from dsw_core.ui.fit.answer import Answer
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets.binding import bind_value
from dsw_core.ui.widgets.common import chart, slice_picker
from dsw_core.ui.widgets.messages import input_errors, literal

_HEIGHT, _RINGS_HEIGHT, _LIMITS_HEIGHT = 295, 330, 230
_MOST_ROWS_OF_A_SHORT_TABLE = 5


def periodogram(answer: Answer) -> None:
    analysis, estimates = state.current(), answer.findings.smoothness
    draw = partial(spectra.ring_figure, answer.results, _RINGS_HEIGHT, analysis.truth)
    _show(answer, "spectrum", draw)
    st.caption(CAPTIONS["spectrum"])
    if any(answer.plan.wavelengths) or analysis.band_limit:
        _band_slider(answer.quoted.field, answer.plan.wavelengths)
    with st.container():  # the maps keep their place when this figure arrives
        if estimates:
            _show(answer, "limits", partial(limit_figure, answer.quoted, estimates, _LIMITS_HEIGHT))
            st.caption(CAPTIONS["limits"])
    _show_frequencies(answer)


def variogram(answer: Answer) -> None:
    results, truth = answer.results, state.current().truth
    drawings = {
        "variogram": partial(covariances.variogram_figure, results, _HEIGHT),
        "covariance": partial(covariances.covariance_figure, results, truth, _HEIGHT),
    }
    for column, (name, draw) in zip(st.columns(2), drawings.items(), strict=True):
        with column:
            _show(answer, name, draw)
            st.caption(CAPTIONS[name])


def _show_frequencies(answer: Answer) -> None:
    picture = st.container()
    with _captioned("frequencies"):
        result = _method_shown(answer)
    with picture:
        draw = partial(diagnostics.frequency_figure, result, _HEIGHT)
        _show(answer, "frequencies", draw, result.method)


def residuals(answer: Answer) -> None:
    drawings = {"quantiles": diagnostics.quantile_figure, "directions": spectra.direction_figure}
    if answer.quoted.field.ndim == 1:
        del drawings["directions"]
    columns = st.columns([2, 3][: len(drawings)])
    with _captioned(*drawings):
        result = _method_shown(answer)
    for column, (name, draw) in zip(columns, drawings.items(), strict=True):
        with column:
            _show(answer, name, partial(draw, result, _HEIGHT), result.method)


def simulations(answer: Answer) -> None:
    field = answer.quoted.field
    part = fit_state.cache_for_field("fit_part", None, lambda: diagnostics.simulated_part(field))
    with _captioned("simulations"):
        seed = st.number_input(
            "Seed",
            0,
            key="fit_seed",
            persist_state="session",
            help="The same seed always gives the same simulations.",
        )
    index = slice_picker(part, "fit_slice")
    draw = partial(diagnostics.simulations_figure, answer.results, seed, index, _HEIGHT)
    _show(answer, "simulations", draw, seed, index)
    if part.shape != field.shape:
        st.caption(f"A part of {' × '.join(map(str, part.shape))} cells is shown.")


def _show(answer: Answer, name: str, draw: Callable[[], go.Figure], *options: Hashable) -> None:
    inputs = answer.plan, answer.quoted.model, len(answer.results), options
    with input_errors(), answer.working(name, "Drawing", options):
        figure = fit_state.cache_for_field(f"fit_{name}", inputs, draw)
        # A long table takes the height that a tall screen has to spare.
        has_room = len(answer.quoted.params) <= _MOST_ROWS_OF_A_SHORT_TABLE
        chart(figure, f"fit_{name}", grows=has_room * (0.5 if name == "frequencies" else 0.75))


def _captioned(*names: str) -> DeltaGenerator:
    """The figures' captions, and the place beside them for an option."""
    words, option = st.columns([3, 1], vertical_alignment="center")
    words.caption(" ".join(CAPTIONS[name] for name in names))
    return option


def _method_shown(answer: Answer) -> FitResult:
    debiased_first = sorted(answer.results, key=lambda result: result.method != "debiased")
    results = {result.method: result for result in debiased_first}
    if len(results) == 1:
        return answer.quoted
    method = st.selectbox(
        "Method shown",
        results,
        format_func=lambda method: method_style(method).label,
        key=f"fit_shown_{next(iter(results))}",
        help="This changes only what is drawn.",
    )
    return results[method]


def _band_slider(field: Field, wavelengths: Wavelengths) -> None:
    """The same limits as in the expert settings, to drag."""
    ends = wavelengths[0] or 0.0, wavelengths[1] or math.inf
    longest = max(cells * step for cells, step in zip(field.shape, field.spacing, strict=True))
    stops = np.geomspace(2 * min(field.spacing) / math.sqrt(field.ndim), longest, 60)[1:-1]
    options = sorted({0.0, math.inf, *ends, *(float(f"{stop:.2g}") for stop in stops)})

    def move(moved: tuple[float, float]) -> None:
        shortest, longest = (end if 0 < end < math.inf else None for end in moved)
        state.set_plan(wavelengths=(shortest, longest))

    st.select_slider(
        with_unit("Wavelengths fitted", literal(field.length_unit)),
        options,
        format_func=lambda end: {0: "shortest", math.inf: "longest"}.get(end, f"{end:.10g}"),
        help="Drag either end to leave wavelengths out of the fit.",
        **bind_value("fit_band_slider", ends, move),
    )
