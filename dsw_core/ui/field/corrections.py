"""Correcting a field's geography by hand."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from dsw_core.analysis import Corrections
from dsw_core.analysis.changes import change_corrections
from dsw_core.field.planets import RADII_KM
from dsw_core.ui.session import state
from dsw_core.ui.widgets.binding import bind_choice, bind_value
from dsw_core.ui.widgets.messages import literal

_OTHER = "Other"


def correct(**changes: Any) -> None:
    analysis = state.current()
    state.update(change_corrections(analysis, replace(analysis.corrections, **changes)))


def _bind_correction(name: str, value: Any) -> dict[str, Any]:
    return bind_value(f"correct_{name}", value, lambda new: correct(**{name: new}))


def show() -> None:
    analysis = state.current()
    corrections, field = analysis.corrections, analysis.cropped
    if field.geographic:
        _choose_planet()
    _choose_spacing()
    left, right = st.columns(2, gap="xsmall")
    left.text_input(
        "Unit of length",
        help="The unit of the cell size, such as km. Changing it does not convert the numbers.",
        **_bind_correction("length_unit", field.spacing_units[-1]),
    )
    right.text_input(
        "Unit of values",
        help="The unit of the values, such as m. Changing it does not convert the values.",
        **_bind_correction("value_unit", field.unit),
    )
    with st.container(horizontal=True):
        st.checkbox(
            "Flip x", help="Swap left and right.", **_bind_correction("flip_x", corrections.flip_x)
        )
        if field.ndim > 1:
            help = "Swap top and bottom, as when a bare matrix has its northern row first."
            st.checkbox("Flip y", help=help, **_bind_correction("flip_y", corrections.flip_y))
    if field.ndim > 1 and not analysis.original.geographic and corrections.spacing is None:
        st.checkbox(
            "Axes are latitude and longitude",
            help="Read the coordinates as degrees, and measure distances in km.",
            **_bind_correction("degrees", corrections.degrees),
        )
    if corrections != Corrections():
        st.button(
            "Back to what the file says",
            help="Remove every correction made here.",
            on_click=lambda: state.update(change_corrections(state.current(), Corrections())),
        )


def _choose_planet() -> None:
    radius = state.current().source.radius
    named = next((name for name, known in RADII_KM.items() if known == radius), _OTHER)
    left, right = st.columns(2, gap="xsmall")
    left.selectbox(
        "Planet",
        help="Degrees become km on this sphere, at the centre of the cropped field.",
        **bind_choice(
            "correct_planet",
            [*RADII_KM, _OTHER] if named == _OTHER else RADII_KM,
            named,
            lambda name: correct(radius=RADII_KM.get(name, radius)),
        ),
    )
    right.number_input(
        "Radius (km)",
        step=100.0,
        format="%g",
        help="Type a radius for any other body.",
        **_bind_correction("radius", float(radius)),
    )


def _choose_spacing() -> None:
    field = state.current().cropped

    def state_step(number: int, step: float) -> None:
        steps = list(state.current().cropped.spacing)
        steps[number] = step
        correct(spacing=tuple(steps))

    for number, column in enumerate(st.columns(field.ndim, gap="xsmall")):
        column.number_input(
            f"Cell size, {literal(field.axes[number].name)}",
            step=field.spacing[number] / 10,
            format="%.6g",
            help="A size typed here replaces the file's coordinates.",
            **bind_value(
                f"correct_step_{number}", field.spacing[number], partial(state_step, number)
            ),
        )
