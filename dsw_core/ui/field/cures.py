"""The field's warnings with their one-click cures, the transform, and the way back."""

from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import streamlit as st

from dsw_core.analysis.changes import change_cures, change_repeats
from dsw_core.base.errors import Notice
from dsw_core.field.damage.cures import Cure, describe_cures, parse_cure
from dsw_core.field.damage.survey import Finding
from dsw_core.field.damage.transforms import TRANSFORMS
from dsw_core.models import Nugget
from dsw_core.ui.field.corrections import correct
from dsw_core.ui.session import state
from dsw_core.ui.widgets.binding import bind_choice, bind_value
from dsw_core.ui.widgets.messages import callback_errors, literal, show_notices

_CHECKED_AT_ONCE = 1500**2
_NO_TRANSFORM = "none"
_BUTTONS = {
    "spikes": ("Hide spikes", "Leave out the ringed cells."),
    "flats": ("Hide flat areas", "Leave out the coloured areas."),
    "rows": (
        "Level rows",
        "Subtract each row's own offset. Variation shared with its neighbours stays.",
    ),
    "columns": (
        "Level columns",
        "Subtract each column's own offset. Variation shared with its neighbours stays.",
    ),
    "thin": ("Thin the grid", "Keep only the nodes of the original grid."),
    "unwrap": ("Unwrap", "Add whole turns so that no jump is left."),
}


class _Offer(NamedTuple):
    label: str
    help: str
    act: Callable[[], None]


def is_quick_to_check() -> bool:
    """A large field's map does not wait for its checks."""
    return state.current().field.values.size <= _CHECKED_AT_ONCE


def count_rows() -> int:
    """How many rows `show_warnings` takes, as far as that is known at once."""
    analysis = state.current()
    return bool(analysis.cures) + (len(analysis.field.warnings) if is_quick_to_check() else 0)


def show_warnings() -> None:
    field = state.current().field
    with st.spinner("Checking the values…"):
        warnings = field.warnings
    findings = {finding.notice: finding for finding in field.survey.findings}
    for number, notice in enumerate(warnings):
        finding = findings.get(notice)
        if finding and finding.nugget and (nuggets := _list_nuggets()):
            if nuggets == [Nugget(finding.nugget)]:
                done = f"The model has a nugget of {finding.nugget:g} for the rounding."
                _show_done(done, _Offer("Remove", "Fit without this nugget.", _remove_nugget))
            continue
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            show_notices([Notice(notice.code, finding.problem) if finding else notice])
            if offer := _offer_cure(finding) if finding else _FIXES.get(notice.code):
                st.button(offer.label, f"fix_{number}", offer.help, offer.act, type="primary")
    analysis = state.current()
    if cures := analysis.cures:
        done = describe_cures(analysis.applied_cures)
        help = f"Remove the last of these steps: {cures[-1].words}."
        _show_done(f"Done to the field: {done}.", _Offer("Remove step", help, _remove_cure))


def _show_done(text: str, way_back: _Offer) -> None:
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.success(literal(text), icon=":material/healing:")
        label, help, act = way_back
        st.button(label, f"cure_{label}", help, act, icon=":material/close:")


def _offer_cure(finding: Finding) -> _Offer | None:
    if finding.cure:
        return _Offer(*_BUTTONS[finding.cure.kind], partial(_add_cure, finding.cure))
    if finding.nugget:
        help = "Fit with this nugget held fixed. The values stay as they are."
        return _Offer("Add the nugget", help, partial(_add_nugget, finding.nugget))
    return None


def _use_cures(cures: tuple[Cure, ...]) -> None:
    with callback_errors():
        state.update(change_cures(state.current(), cures))


def _add_cure(cure: Cure) -> None:
    _use_cures((*state.current().applied_cures, cure))


def _remove_cure() -> None:
    _use_cures(state.current().cures[:-1])


def _list_nuggets() -> list[Nugget]:
    return [term for term in state.current().chosen_plan.model.terms() if isinstance(term, Nugget)]


def _add_nugget(size: float) -> None:
    if not _list_nuggets():
        state.set_plan(model=state.current().chosen_plan.model + Nugget(size))


def _remove_nugget() -> None:
    terms = state.current().chosen_plan.model.terms()
    if others := [term for term in terms if not isinstance(term, Nugget)]:
        state.set_plan(model=reduce(add, others))


def _hide_suspects() -> None:
    analysis = state.current()
    # The mask belongs to the cells as they were before any thinning.
    same_grid = analysis.field.shape == analysis.cropped.shape
    state.set_mask(analysis.kept & ~(analysis.field if same_grid else analysis.uncured).suspect)


def _use_degrees() -> None:
    with callback_errors():
        correct(degrees=True)


_FIXES = {
    "suspect_values": _Offer("Hide them", "Add these cells to the mask.", _hide_suspects),
    "maybe_degrees": _Offer("Use degrees", "Measure distances in km.", _use_degrees),
}


def choose_transform() -> None:
    in_use = next((cure.kind for cure in state.current().cures if cure.is_transform), _NO_TRANSFORM)
    st.selectbox(
        "Transform the values",
        format_func=lambda kind: TRANSFORMS.get(kind, _NO_TRANSFORM).capitalize(),
        help="Makes skewed values more nearly Gaussian. Estimates then describe the new values.",
        **bind_choice("transform", [_NO_TRANSFORM, *TRANSFORMS], in_use, _set_transform),
    )


def _set_transform(kind: str) -> None:
    others = tuple(cure for cure in state.current().applied_cures if not cure.is_transform)
    _use_cures(others if kind == _NO_TRANSFORM else (*others, parse_cure(kind)))


def offer_repeats() -> None:
    st.checkbox(
        "The slices are independent repeats",
        help="Treat the slices as separate maps that share one covariance, instead of as a "
        "volume. Each keeps its own gaps and trend. Slices that resemble their neighbours "
        "are not independent.",
        **bind_value(
            "repeats",
            state.current().repeats,
            lambda repeats: state.update(change_repeats(state.current(), repeats)),
        ),
    )
