"""The one set of controls that drives the lesson. They live in the address, to be shared."""

import streamlit as st

from dsw_core.lesson.scene import DRAWN, PATTERNS, PRESETS, RANGES, SIZES, SMOOTHNESSES, Scene
from dsw_core.ui.widgets.binding import bind_choice
from dsw_core.ui.widgets.linked_mask import linked_mask, unlink_mask

_KEYS = {"nu": "nu", "rho": "rho", "size": "size", "pattern": "mask"}


def step_picker(tabs: list[str]) -> int:
    """The index of the chosen step."""
    labels = [f"{number} {tab}" for number, tab in enumerate(tabs, 1)]
    chosen = st.segmented_control(
        "Step",
        labels,
        default=labels[0],
        required=True,
        key="step",
        label_visibility="collapsed",
        width="stretch",
        bind="query-params",
    )
    return labels.index(chosen or labels[0])


def scene_controls() -> Scene:
    """May raise InputError, once every control has been drawn."""
    preset_slot, usual = st.container(), Scene()
    nu = st.select_slider(
        "Smoothness ν",
        SMOOTHNESSES,
        usual.nu,
        "{:g}".format,
        key="nu",
        help="0.5 is rough; 2.5 is very smooth.",
        bind="query-params",
    )
    help = "The distance, in cells, over which the correlation decays."
    rho = st.slider(
        "True range ρ",
        RANGES[0],
        RANGES[-1],
        int(usual.rho),
        key="rho",
        help=help,
        bind="query-params",
    )
    help = "Cells along the longer side of the grid."
    size = st.select_slider(
        "Grid size", SIZES, usual.size, key="size", help=help, bind="query-params"
    )
    help = "Which cells are observed. Your mask is that of the field in use, scaled to the grid."
    pattern = st.selectbox("Mask", PATTERNS, key="mask", help=help, bind="query-params")
    with preset_slot:
        _preset_picker(Scene(nu, rho, size, pattern))
    if pattern != DRAWN:
        unlink_mask()
        return Scene(nu, rho, size, pattern)
    return Scene(nu, rho, size, pattern, linked_mask())


def _preset_picker(scene: Scene) -> None:
    def apply(title: str | None) -> None:
        if title:
            st.session_state.update({k: getattr(PRESETS[title], a) for a, k in _KEYS.items()})

    matching = next((title for title, preset in PRESETS.items() if preset == scene), None)
    st.selectbox(
        "Preset",
        placeholder="Your own settings",
        help="Sets the four controls below. To share any settings, copy the page's address.",
        **bind_choice("lesson_preset", PRESETS, matching, apply),
    )
