"""What the views of Patches share: the model and its settings, and the way to Fit and back."""

from dataclasses import replace
from typing import NamedTuple

import streamlit as st

from dsw_core.base import number_format
from dsw_core.field import Field
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.methods import METHODS
from dsw_core.models import Model
from dsw_core.ui import navigation
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.session.workspace import Crop, Workspace
from dsw_core.ui.widgets import fit_settings
from dsw_core.ui.widgets.messages import literal
from dsw_core.ui.widgets.model_picker import model_picker, set_model

_KEY = "patches"


class Setup(NamedTuple):
    model: Model
    settings: Settings

    def debiased(self) -> "Setup":
        return Setup(self.model, replace(self.settings, method="debiased"))


def choose(files: bool = False) -> Setup:
    """The menu of model and settings, which follow Fit's. Raises InputError for a bad value.

    `files` have units of their own, so they keep apart from the choices for the field in use.
    """
    key, field = f"{_KEY}_files", Field([[0.0]])
    if not files:
        key, field = _KEY, fit_state.current_grid()
        _follow_fit()
    summary = st.empty()
    with st.popover("Model", icon=":material/tune:", help="One model is fitted to every patch."):
        model = model_picker(key, field, default=fit_state.DEFAULT.model)
        with st.expander("Expert settings"):
            settings = fit_settings.settings_inputs(key, field)
        setup = Setup(model, replace(settings, method=_choose_method(settings)))
    summary.caption(literal(_summary(setup, field, not files)), width="content")
    return setup


def _choose_method(settings: Settings) -> str:
    if settings.taper or any(settings.wavelengths):
        st.caption("The fits are debiased: the refined method takes no taper and fits every wave.")
        return "debiased"
    return st.radio(
        "Method",
        ("vecchia", "debiased"),
        format_func=lambda method: METHODS[method].label,
        key="patches_method",
        persist_state="session",
        horizontal=True,
        help="The refined method is more precise, above all on small or gappy patches.",
    )


def _follow_fit() -> None:
    plan = fit_state.current_plan()
    followed = plan.model, plan.settings(), state.current().source_token
    if st.session_state.get("patches_followed") != followed:
        st.session_state.patches_followed = followed
        set_model(_KEY, plan.model)
        fit_settings.set_settings(_KEY, plan.settings())


def _summary(setup: Setup, field: Field, names_method: bool) -> str:
    parts = [setup.model.describe(), *[METHODS[setup.settings.method].label.lower()] * names_method]
    fixed = [p for p in setup.model.parameters().values() if p.value is not None]
    parts += (f"{p.label.split()[-1]} = {p.value:g}" for p in fixed)
    for word, limit in zip(("from", "up to"), setup.settings.wavelengths, strict=True):
        if limit:
            parts.append(f"waves {word} {number_format.quantity(f'{limit:g}', field.length_unit)}")
    return ", ".join(parts)


def part_of(workspace: Workspace, cells: Crop) -> Workspace:
    """The workspace cropped further, to `cells` of its field."""
    pairs = zip(workspace.crop, cells, strict=True)
    crop = tuple(slice(outer.start + part.start, outer.start + part.stop) for outer, part in pairs)
    return workspace.with_crop(crop)


def open_in_fit(patch: Workspace, setup: Setup) -> None:
    """Go to Fit with this patch in use, under the same model and settings."""
    st.session_state.patches_visit = state.current(), patch.token
    state.update(patch)
    fit_state.use(*setup)
    st.switch_page(navigation.page("fit"))


def return_from_fit() -> None:
    """Put back the field that a patch was opened from, unless the patch has been worked on."""
    left, token = st.session_state.pop("patches_visit", (None, None))
    if left is not None and state.current().token == token:
        state.update(left)
        st.rerun()
    elif left is not None and (left.is_cropped or left.is_masked):
        st.session_state.previous_workspace = left
