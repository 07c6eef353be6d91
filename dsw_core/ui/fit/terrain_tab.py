"""The Roughness tab of Fit: the figures by which terrain is reported, and their curves."""

from functools import partial

import streamlit as st

from dsw_core.plots.fit.answer_tables import terrain_columns
from dsw_core.plots.fit.scale_curves import CURVES, scale_figure
from dsw_core.plots.html_report import CAPTIONS
from dsw_core.plots.style import with_unit
from dsw_core.report.roughness import Roughness
from dsw_core.report.terrain import scale_curve
from dsw_core.ui.fit.answer import Answer
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets.binding import bind_optional
from dsw_core.ui.widgets.common import chart
from dsw_core.ui.widgets.messages import input_errors, literal
from dsw_core.ui.widgets.tables import show_estimates

_HEIGHT = 270


def show(answer: Answer) -> None:
    if not answer.findings.verdict:
        st.caption("This needs the standard errors. Press Resume above.")
        return
    numbers, picture = st.columns([1.15, 1], gap="medium")
    with numbers, input_errors():
        _choose_distance(answer)
        usual, conventions = terrain_columns(answer.quoted, state.current().distance)
        show_estimates([usual])
        if conventions.rows:
            with st.expander("The range in other conventions"):
                show_estimates([conventions])
    with picture, input_errors(), answer.working("scales", "Drawing"):
        _show_curve(answer)


def _choose_distance(answer: Answer) -> None:
    field = answer.quoted.field
    cell = Roughness.over_one_cell(field.axes, field.spacing)
    st.number_input(
        with_unit("At a distance of", literal(cell.unit)),
        step=cell.lag,
        format="%g",
        placeholder=f"{cell.lag:g}, one cell",
        help="The distance at which the RMS difference, slope and Hurst exponent are given, here "
        "and in the downloads.",
        **bind_optional("fit_distance", state.current().distance, _use_distance),
    )


def _use_distance(distance: float | None) -> None:
    state.update(state.current().changed(distance=distance))


def _show_curve(answer: Answer) -> None:
    result = answer.quoted
    inputs = result.settings, result.template, result.model
    curve = fit_state.cache_for_field("fit_scale_curve", inputs, partial(scale_curve, result))
    name = st.selectbox(
        "Against distance",
        [name for name in CURVES if name in curve.model],
        format_func=CURVES.__getitem__,
        key="fit_curve",
        help="This changes only what is drawn.",
    )
    chart(scale_figure(result, curve, name, _HEIGHT), "fit_roughness", grows=0.75)
    st.caption(CAPTIONS["scales"])
