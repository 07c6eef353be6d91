"""Which gaps to fill, on what scale, within which bounds and under which model."""

import math
from functools import partial
from typing import Any

import streamlit as st

from dsw_core.analysis import Analysis
from dsw_core.analysis.changes import Change
from dsw_core.analysis.filling import HOLES, REGION
from dsw_core.analysis.fills import change_filling
from dsw_core.field.damage.transforms import TRANSFORMS
from dsw_core.ui.fill.regions import RegionFile, offer_file
from dsw_core.ui.session import state
from dsw_core.ui.widgets.binding import bind_choice, bind_optional, bind_value

_ALL, _NEAR, _NO_TRANSFORM = "all", "near", "none"
_GAPS = {
    _ALL: "All gaps",
    HOLES: "Holes only",
    _NEAR: "Only near data",
    REGION: "Inside a mask or an outline",
}
_USUAL_DISTANCE = 10.0


def apply(**changes: Any) -> None:
    """Set keywords of `dsw.fill`, as one step that can be undone. May raise InputError."""
    state.update(change_filling(state.current(), changes))


def show() -> None:
    analysis = state.current()
    if not analysis.field.observed.all():
        _choose_gaps(analysis)
    _choose_transform(analysis)
    _choose_bounds(analysis)
    if analysis.has_chosen_model:
        is_used = not analysis.filling.finds_model
        st.toggle(
            "Use my model from Fit",
            help="Turn this off to let the fill find a model. Fit keeps yours.",
            **bind_value("fill_own_model", is_used, lambda on: apply(finds_model=not on)),
        )
    st.toggle(
        "Remove noise",
        help="Smooth the observed cells too, by the model's nugget. It needs a model with one.",
        **bind_value("fill_denoise", analysis.filling.denoise, lambda on: apply(denoise=on)),
    )


def _choose_gaps(analysis: Analysis) -> None:
    filling = analysis.filling

    def choose(gaps: str) -> None:
        within = _USUAL_DISTANCE if gaps == _NEAR else None
        apply(only=gaps if gaps in (HOLES, REGION) else None, within=within)

    chosen = filling.only or (_ALL if filling.within is None else _NEAR)
    st.selectbox(
        "Gaps to fill",
        format_func=_GAPS.__getitem__,
        help="Holes are the gaps that do not reach the edge, such as a lake inside a survey.",
        **bind_choice("fill_gaps", _GAPS, chosen, choose),
    )
    if filling.only == REGION:
        offer_file("fill_only", "Mask or outline", _fill_inside)
    if filling.within is not None:
        st.number_input(
            "Within (cells)",
            min_value=min(1.0, filling.within),
            step=1.0,
            format="%g",
            help="Cells that are farther than this from any observed cell stay missing.",
            **bind_value("fill_within", float(filling.within), lambda far: apply(within=far)),
        )


def _fill_inside(region: RegionFile) -> None:
    analysis = state.current()
    inside, reading = region.load(analysis)
    state.update(Change(analysis.with_filling(only=REGION, region=inside), reading))


def _choose_transform(analysis: Analysis) -> None:
    def choose(kind: str) -> None:
        apply(transform=None if kind == _NO_TRANSFORM else kind)

    kinds, chosen = [_NO_TRANSFORM, *TRANSFORMS], analysis.filling.transform or _NO_TRANSFORM
    st.selectbox(
        "Transform",
        format_func=lambda kind: str(TRANSFORMS.get(kind, kind)).capitalize(),
        help="For skewed values such as rain. The maps come back in the data's own units.",
        **bind_choice("fill_transform", kinds, chosen, choose),
    )


def _choose_bounds(analysis: Analysis) -> None:
    """The boxes show the valid range that the file states, until the user changes it."""
    stated = [end if math.isfinite(end) else None for end in analysis.field.metadata.valid_range]

    def shown() -> list[float | None]:
        return list(state.current().filling.bounds or stated)

    def choose(end: int, value: float | None) -> None:
        bounds = shown()
        bounds[end] = value
        apply(bounds=None if bounds == stated else tuple(bounds))

    with st.container(horizontal=True, wrap=False, gap="xsmall"):
        for end, (label, side) in enumerate([("Lower", "below"), ("Upper", "above")]):
            st.number_input(
                f"{label} bound",
                format="%g",
                placeholder="None",
                help=f"No map goes {side} this value, which is in the data's own units.",
                **bind_optional(f"fill_{label.lower()}", shown()[end], partial(choose, end)),
            )
