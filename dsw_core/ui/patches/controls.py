"""What the views of Patches share: the model and its settings, and the way to Fit and back."""

from dataclasses import replace
from typing import Any, NamedTuple

import streamlit as st

from dsw_core.analysis import Analysis, Crop
from dsw_core.analysis.analysis import DEFAULT_PLAN
from dsw_core.analysis.changes import Change
from dsw_core.field import Field
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.methods import METHODS
from dsw_core.inference.plan import Plan
from dsw_core.models import Model
from dsw_core.report.given_numbers import format_given
from dsw_core.ui import navigation
from dsw_core.ui.session import state
from dsw_core.ui.widgets import fit_settings
from dsw_core.ui.widgets.messages import literal
from dsw_core.ui.widgets.model_picker import choose_form, choose_values

_KEY, _FILES_KEY = "patches", "patches_files"


class Setup(NamedTuple):
    model: Model
    settings: Settings

    def debiased(self) -> "Setup":
        return Setup(self.model, replace(self.settings, method="debiased"))


def choose(files: bool = False) -> Setup:
    """The menu of model and settings, which follow Fit's.

    `files` have units of their own, so they keep apart from the choices for the field in use.
    """
    key, field = (_FILES_KEY, Field([[0.0]])) if files else (_KEY, state.current().grid)
    if not files:
        _follow_fit()
    plan: Plan = st.session_state.setdefault(f"{key}_plan", DEFAULT_PLAN)

    def change(**changes: Any) -> None:
        _change_plan(key, **changes)

    summary = st.empty()
    with st.popover("Model", icon=":material/tune:", help="One model is fitted to every patch."):
        choose_form(key, plan.model, field.ndim, lambda model: change(model=model))
        choose_values(key, plan.model, field, lambda model: change(model=model))
        with st.expander("Expert settings"):
            fit_settings.choose_settings(key, plan, field, change)
        settings = plan.settings()
        setup = Setup(plan.model, replace(settings, method=_choose_method(settings)))
    summary.caption(literal(_summary(setup, field, not files)), width="content")
    return setup


def _change_plan(key: str, **changes: Any) -> None:
    st.session_state[f"{key}_plan"] = replace(st.session_state[f"{key}_plan"], **changes).checked()


def _choose_method(settings: Settings) -> str:
    if settings.taper or any(settings.wavelengths):
        st.caption(
            "The debiased method is used, because the refined method does not support tapers or "
            "wavelength limits."
        )
        return "debiased"
    return st.radio(
        "Method",
        ("vecchia", "debiased"),
        format_func=lambda method: METHODS[method].label,
        key="patches_method",
        persist_state="session",
        horizontal=True,
        help="The refined method is more precise, especially on small patches and with gaps.",
    )


def _follow_fit() -> None:
    analysis = state.current()
    plan = replace(analysis.plan, trend=analysis.chosen_plan.trend)  # without covariates
    followed = plan.model, plan.settings(), analysis.source_token
    if st.session_state.get("patches_followed") != followed:
        st.session_state.patches_plan = plan
        st.session_state.patches_followed = followed


def _summary(setup: Setup, field: Field, names_method: bool) -> str:
    parts = [setup.model.describe(), *[METHODS[setup.settings.method].label.lower()] * names_method]
    parts += (
        f"{each.label.split()[-1]} = {format_given(each.value, each.unit(field))}"
        for each in setup.model.parameters().values()
        if each.value is not None
    )
    for word, limit in zip(("from", "up to"), setup.settings.wavelengths, strict=True):
        if limit:
            parts.append(f"wavelengths {word} {format_given(limit, field.length_unit)}")
    if names_method and state.current().source_covariates:
        parts.append("without the covariates")
    return ", ".join(parts)


def part_of(analysis: Analysis, cells: Crop) -> Analysis:
    """The analysis cropped further, to `cells` of its field."""
    pairs = zip(analysis.crop, cells, strict=True)
    crop = tuple(slice(outer.start + part.start, outer.start + part.stop) for outer, part in pairs)
    return analysis.with_crop(crop)


class _Visit(NamedTuple):
    left: Analysis
    patch: Analysis
    is_tile: bool


def open_in_fit(patch: Analysis, setup: Setup, is_tile: bool = False) -> None:
    """Go to Fit with this patch in use, under the same model and settings."""
    model, settings = setup
    patch = patch.changed(source_covariates=()).with_plan(
        model=model,
        methods=tuple(dict.fromkeys([*patch.plan.methods, settings.method])),
        taper=settings.taper,
        trend=settings.trend,
        wavelengths=settings.wavelengths,
    )
    st.session_state.patches_visit = _Visit(state.current(), patch, is_tile)
    state.update(patch)
    st.switch_page(navigation.page("fit"))


def return_from_fit() -> None:
    """Put back the field that a patch was opened from, unless its cells have been worked on.

    A comparison follows a model that was chosen for the patch. A map, which takes long, stays.
    """
    visit: _Visit | None = st.session_state.get("patches_visit")
    if visit is None:
        return
    present = state.current()
    if present.token == visit.patch.token:
        choices = {name: getattr(present.plan, name) for name in ("model", "trend", "taper")}
        note = ""
        if any(choice != getattr(visit.patch.plan, name) for name, choice in choices.items()):
            name = present.plan.model.describe()
            if visit.is_tile:
                note = f"The map keeps its model. To map {name}, choose it under Model."
            else:
                _change_plan(_KEY if present.origin == visit.left.origin else _FILES_KEY, **choices)
                note = f"Every patch is now fitted with the model chosen on Fit: {name}."
        state.update(Change(visit.left, note))
    del st.session_state.patches_visit
    st.rerun()
