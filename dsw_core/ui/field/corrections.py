"""Correcting a field's geography by hand, and the warnings that one click mends."""

from dataclasses import replace
from functools import partial
from typing import Any

import streamlit as st

from dsw_core.field.planets import RADII_KM
from dsw_core.ui.session import state
from dsw_core.ui.session.workspace import Corrections
from dsw_core.ui.widgets.common import bind_value
from dsw_core.ui.widgets.messages import callback_errors, literal, show_notices

_OTHER = "Other"
_CHECKED_AT_ONCE = 1500**2


def correct(**changes: Any) -> None:
    workspace = state.current()
    state.update(workspace.with_corrections(replace(workspace.corrections, **changes)))


def _bound(name: str, value: Any) -> dict[str, Any]:
    return bind_value(f"correct_{name}", value, lambda new: correct(**{name: new}))


def show() -> None:
    workspace = state.current()
    corrections, field = workspace.corrections, workspace.cropped
    if field.geographic:
        _planet()
    _spacing()
    left, right = st.columns(2, gap="xsmall")
    left.text_input(
        "Unit of length",
        help="Names the unit of the cell size, such as km. It converts nothing.",
        **_bound("length_unit", field.spacing_units[-1]),
    )
    right.text_input(
        "Unit of values",
        help="Names the unit of the values, such as m. It converts nothing.",
        **_bound("value_unit", field.unit),
    )
    with st.container(horizontal=True):
        st.checkbox("Flip x", help="Swap left and right.", **_bound("flip_x", corrections.flip_x))
        if field.ndim > 1:
            help = "Swap top and bottom, as when a bare matrix has its northern row first."
            st.checkbox("Flip y", help=help, **_bound("flip_y", corrections.flip_y))
    if field.ndim > 1 and not workspace.original.geographic and corrections.spacing is None:
        st.checkbox(
            "Axes are latitude and longitude",
            help="Read the coordinates as degrees, and measure distances in km.",
            **_bound("degrees", corrections.degrees),
        )
    if corrections != Corrections():
        st.button(
            "Back to what the file says",
            help="Undo every correction made here.",
            on_click=lambda: state.update(state.current().with_corrections(Corrections())),
        )


def _planet() -> None:
    radius = state.current().source.radius
    named = next((name for name, known in RADII_KM.items() if known == radius), _OTHER)
    left, right = st.columns(2, gap="xsmall")
    left.selectbox(
        "Planet",
        [*RADII_KM, _OTHER] if named == _OTHER else list(RADII_KM),
        help="Degrees become km on this sphere, at the centre of the cropped field.",
        **bind_value(
            "correct_planet", named, lambda name: correct(radius=RADII_KM.get(name, radius))
        ),
    )
    right.number_input(
        "Radius (km)",
        step=100.0,
        format="%g",
        help="Type a radius for any other body.",
        **_bound("radius", float(radius)),
    )


def _spacing() -> None:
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


def room_for_warnings() -> int:
    """How many warnings to leave room for. A large field's map does not wait for its checks."""
    field = state.current().field
    return len(field.warnings) if field.values.size <= _CHECKED_AT_ONCE else 0


def show_warnings() -> None:
    fixes = {
        "suspect_values": ("Hide them", "Add these cells to the mask.", _hide_suspects),
        "maybe_degrees": ("Use degrees", "Measure distances in km.", _use_degrees),
    }
    with st.spinner("Checking the values…"):
        warnings = state.current().field.warnings
    for number, notice in enumerate(warnings):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            show_notices([notice])
            if notice.code in fixes:
                label, help, fix = fixes[notice.code]
                st.button(label, f"fix_{number}", help, on_click=fix, type="primary")


def _hide_suspects() -> None:
    workspace = state.current()
    state.set_mask(workspace.mask & ~workspace.field.suspect)


def _use_degrees() -> None:
    with callback_errors():
        correct(degrees=True)
