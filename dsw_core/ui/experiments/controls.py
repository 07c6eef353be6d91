"""Choosing a Monte Carlo study: one of the paper's, one's own, or one like the current fit."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import streamlit as st

from dsw_core.field import Field
from dsw_core.inference.methods import WHITTLE_METHODS
from dsw_core.lesson.mask_encoding import rescale_mask, upright_mask
from dsw_core.lesson.scene import DRAWN
from dsw_core.models import Exponential, Model
from dsw_core.plots.teaching.studies import study_method_style
from dsw_core.simulation.circulant import INNOVATIONS
from dsw_core.spectral import TRENDS
from dsw_core.studies.monte_carlo import Design
from dsw_core.studies.paper import STUDIES, PaperStudy, Size, View
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets.mask_presets import NONE, mask_preset_picker
from dsw_core.ui.widgets.model_picker import model_picker

_OWN, _CURRENT = "Your own study", "From the current fit"
_PRESETS = {study.title: study for study in STUDIES.values()}
_METHODS = (
    *("debiased", "vecchia", "debiased_hann", "standard", "tapered", "aliased", "aliased_hann"),
    *("exact", "imputed_1", "imputed_20"),
)
_SIDES = (16, 32, 64, 128, 256, 512)
_MOST_RUNS = 10_000
_PLAIN_GRID = Field(np.zeros((2, 2)))


@dataclass(frozen=True)
class StudyChoice:
    """`token` changes whenever the design does. `units` gives the parameters theirs."""

    title: str
    design: Design
    token: Hashable
    setup: str
    finding: str = ""
    view: View = "Estimates"
    units: Field = _PLAIN_GRID


def study_form() -> StudyChoice:
    """May raise InputError, once every control has been drawn."""
    help = "One of the paper's studies, or one of your own."
    title = st.selectbox(
        "Study", [*_PRESETS, _OWN, _CURRENT], key="study", help=help, bind="query-params"
    )
    if title in _PRESETS:
        return _paper_study(_PRESETS[title])
    return _own_study() if title == _OWN else _like_current_fit()


def _paper_study(study: PaperStudy) -> StudyChoice:
    scale = st.segmented_control(
        "Size",
        ["Quick", "Full"],
        default="Quick",
        required=True,
        key="scale",
        help="Quick takes about 15 s. Full is the paper's size, and takes minutes to hours.",
        width="stretch",
        bind="query-params",
    )
    help = "Also fit the same fields by the refined method, which the paper does not have."
    if st.toggle("Add refined", key="study_refined", help=help, persist_state="session"):
        study = replace(study, methods=("vecchia", *study.methods))
    size, keep, mask_token = study.full if scale == "Full" else study.quick, None, None
    help = "Use the gaps of the field in use, scaled down if it is larger, instead of made tracks."
    if study.has_tracks and st.toggle(DRAWN, key="study_yours", help=help, persist_state="session"):
        keep, mask_token = upright_mask(state.current().field), state.current().token
        keep = rescale_mask(keep, min(max(keep.shape), max(size.shapes[0])))
    runs, seed, intervals = _effort(f"{study.title}_{scale}", size.runs, size.intervals)
    token = study.title, study.methods, scale, mask_token, runs, seed, intervals
    design = _cached_design(
        token, lambda: study.design(Size(size.shapes, runs, intervals), seed, keep)
    )
    setup = study.setup
    if keep is not None:
        setup += f" Your mask takes their place, with {1 - keep.mean():.0%} missing."
    return StudyChoice(study.title, design, token, setup, study.finding, study.view)


def _own_study() -> StudyChoice:
    fields = st.popover("Truth and mask", icon=":material/tune:", width="stretch")
    sides = st.multiselect(
        "Grid sizes",
        _SIDES,
        (32, 64),
        key="study_sides",
        help="Cells along each side.",
        select_all=False,
        persist_state="session",
    )
    methods = _methods("study_methods", _METHODS)
    runs, seed, intervals = _effort("own", 100, True)
    with fields:
        left, right = st.container(width=560).columns([3, 2], gap="medium")
    with right:
        preset = mask_preset_picker("study_mask", first=(NONE, DRAWN), seed=0)
        help = "Removed from each field before it is fitted. None: the mean is known to be 0."
        trend = st.selectbox(
            "Trend", TRENDS, 0, _words, "study_trend", help, persist_state="session"
        )
        help = "The noise that the fields are made from. The covariance stays the same."
        noise = st.selectbox(
            "Noise", INNOVATIONS, 0, _words, "study_noise", help, persist_state="session"
        )
    with left:
        default = Exponential(1, 10)
        truth = model_picker("study", _PLAIN_GRID, complete=True, default=default, columns=2)
        model = _with_unknowns(truth)

    def grid(side: int) -> Field:
        yours = preset.title == DRAWN
        keep = (
            rescale_mask(upright_mask(workspace.field), side)
            if yours
            else preset.build((side,) * 2)
        )
        return Field(np.where(keep, 0.0, np.nan))

    workspace, sides = state.current(), sorted(sides)
    mask_token = workspace.token if preset.title == DRAWN else preset
    token = truth, model, tuple(sides), mask_token, tuple(methods), runs, seed, trend, noise
    design = _cached_design(
        token,
        lambda: Design.checked(
            truth, model, map(grid, sides), methods, runs, seed, trend, innovations=noise
        ),
    )
    setup = f"{_fields_text(truth, model)} Mask: {preset.title.lower()}."
    return StudyChoice(_OWN, replace(design, intervals=intervals), (token, intervals), setup)


def _like_current_fit() -> StudyChoice:
    plan, workspace = fit_state.current_plan(), state.current()
    tapered = [f"debiased_{plan.taper}"] if plan.taper else []
    options = list(dict.fromkeys([*tapered, *_METHODS]))
    if any(plan.wavelengths):
        options = [name for name in options if name.partition("_")[0] in WHITTLE_METHODS]
    methods = _methods(f"study_methods_like_{plan.taper}_{len(options)}", options)
    runs, seed, intervals = _effort("current", 50, False)
    with st.spinner("Fitting the field in use"):
        fit = fit_state.current_fit()
    truth, model, settings = fit.model, fit.template, fit.settings
    token = workspace.token, truth, model, settings, tuple(methods), runs, seed
    design = _cached_design(
        token,
        lambda: Design.checked(
            truth, model, [fit.field], methods, runs, seed, settings.trend, settings.wavelengths
        ),
    )
    setup = f"{_fields_text(truth, model)} The grid, gaps, trend and wavelengths are those of Fit."
    design = replace(design, intervals=intervals)
    return StudyChoice(_CURRENT, design, (token, intervals), setup, units=fit.field)


def _cached_design(token: Hashable, design: Callable[[], Design]) -> Design:
    return state.cache_result("study_design", token, design)


def _with_unknowns(truth: Model) -> Model:
    parameters = truth.parameters()
    free = st.pills(
        "Estimate",
        parameters,
        selection_mode="multi",
        default=[name for name, each in parameters.items() if each.kind == "length"],
        format_func=lambda name: parameters[name].label,
        key=f"study_free_{'_'.join(parameters)}",
        help="The fits know the true values of the others.",
        persist_state="session",
    )
    return truth.with_params(dict.fromkeys(free))


def _methods(key: str, options: Sequence[str]) -> list[str]:
    def label(name: str) -> str:
        return study_method_style(name).label + (" (Tukey)" if name.endswith("tukey") else "")

    help = "Each fits the same fields. Exact and imputed are slow."
    default = [options[0], "standard"]
    return st.multiselect(
        "Methods", options, default, label, key, help, select_all=False, persist_state="session"
    )


def _effort(key: str, usual: int, intervals: bool) -> tuple[int, int, bool]:
    left, right = st.columns(2, gap="xsmall")
    help = "Fields simulated on each grid."
    runs = left.number_input(
        "Runs", 2, _MOST_RUNS, usual, key=f"runs_{key}", help=help, persist_state="session"
    )
    help = "The same seed always gives the same numbers."
    seed = right.number_input("Seed", 0, key="seed", help=help, bind="query-params")
    help = "Work out each fit's 95% interval, for Coverage. This takes several times as long."
    return (
        runs,
        seed,
        st.toggle("Intervals", intervals, f"intervals_{key}", help, persist_state="session"),
    )


def _words(name: str | None) -> str:
    return str(name).replace("_", " ").capitalize()


def _fields_text(truth: Model, model: Model) -> str:
    values = (
        f"{_symbol(each.label)} = {each.value:.3g}" + ("" if name in model.free else " (known)")
        for name, each in truth.parameters().items()
    )
    return f"{truth.describe()} fields with {', '.join(values)}."


def _symbol(label: str) -> str:
    last = label.split()[-1]
    return label.lower() if last[0].isascii() else last
