"""Choosing a Monte Carlo study: one of the paper's, one's own, or one like the current fit."""

import json
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import streamlit as st

from dsw_core.base.arrays import Mask
from dsw_core.base.errors import InputError
from dsw_core.export.model_serialisation import model_from, model_record
from dsw_core.field import Field
from dsw_core.inference.methods import WHITTLE_METHODS
from dsw_core.lesson.mask_encoding import rescale_mask, upright_mask
from dsw_core.lesson.scene import DISC, DRAWN, MISSING
from dsw_core.models import Exponential, Model, Parameter, complete_model
from dsw_core.models.trend import Trend
from dsw_core.plots.teaching.studies import study_method_style
from dsw_core.report.given_numbers import format_given
from dsw_core.simulation.circulant import INNOVATIONS
from dsw_core.spectral import TRENDS
from dsw_core.studies.monte_carlo import Design
from dsw_core.studies.paper import STUDIES, PaperStudy, Size, View
from dsw_core.ui.experiments.address import Address
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets.binding import bind_choice, bind_pills, bind_value
from dsw_core.ui.widgets.linked_mask import linked_mask, unlink_mask
from dsw_core.ui.widgets.mask_presets import NONE, MaskPreset
from dsw_core.ui.widgets.messages import literal
from dsw_core.ui.widgets.model_picker import choose_form, choose_values, with_usual_values

_OWN, _CURRENT = "Your own study", "From the current fit"
_PRESETS = {study.title: study for study in STUDIES.values()}
_METHODS = (
    *("debiased", "vecchia", "debiased_hann", "standard", "tapered", "aliased", "aliased_hann"),
    *("exact", "imputed_1", "imputed_20"),
)
_SIDES = (16, 32, 64, 128, 256, 512)
_RUNS = range(2, 10_001)
_USUAL_TRUTH: Model = Exponential(1.0, 10.0)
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
    address = Address()
    try:
        if title == _OWN:
            choice = _own_study(address)
        else:
            unlink_mask()
            paper = _PRESETS.get(title)
            choice = _paper_study(paper, address) if paper else _like_current_fit(address)
    except InputError:
        address.write()
        raise
    address.write()
    return choice


def _paper_study(study: PaperStudy, address: Address) -> StudyChoice:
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
    if st.toggle("Add refined", help=help, **bind_value(*address.switch("refined", False))):
        study = replace(study, methods=("vecchia", *study.methods))
    size, keep, mask_token = study.full if scale == "Full" else study.quick, None, None
    help = "Replace the simulated tracks by the gaps of the field in use, scaled down if need be."
    if study.has_tracks and st.toggle(DRAWN, key="study_yours", help=help, persist_state="session"):
        keep, mask_token = upright_mask(state.current().field), state.current().token
        keep = rescale_mask(keep, min(max(keep.shape), max(size.shapes[0])))
    runs, seed, intervals = _effort(address, f"{study.title}, {scale}", size.runs, size.intervals)
    token = study.title, study.methods, scale, mask_token, runs, seed, intervals
    design = _cached_design(
        token, lambda: study.design(Size(size.shapes, runs, intervals), seed, keep)
    )
    setup = study.setup
    if keep is not None:
        setup += f" Your mask takes their place, with {1 - keep.mean():.0%} missing."
    return StudyChoice(study.title, design, token, setup, study.finding, study.view)


def _own_study(address: Address) -> StudyChoice:
    fields = st.popover("Truth and mask", icon=":material/tune:", width="stretch")
    key, sides, apply = address.several("sizes", [32, 64], _SIDES)
    help = "Cells along each side."
    st.multiselect(
        "Grid sizes", help=help, select_all=False, **bind_pills(key, _SIDES, sides, apply)
    )
    sides, methods = sorted(sides), _methods(address, _METHODS, _OWN)
    runs, seed, intervals = _effort(address, _OWN, 100, True)
    with fields:
        left, right = st.container(width=560).columns([3, 2], gap="medium")
    with left:
        truth = _choose_truth(address)
        model = _with_unknowns(address, truth)
    with right:
        preset = _choose_mask(address)
        help = "Removed from each field before it is fitted. None means that the mean is known."
        trend = _choose(address, "trend", TRENDS, help)
        help = (
            "The distribution of the random numbers behind the fields. It does not change the "
            "covariance."
        )
        noise = _choose(address, "noise", list(INNOVATIONS), help)
        sketch = linked_mask() if preset.title == DRAWN else None
    if sketch is None:
        unlink_mask()

    def keep(side: int) -> Mask:
        return sketch.scaled(side) if sketch else preset.build((side, side))

    grids = (Field(np.where(keep(side), 0.0, np.nan)) for side in sides)
    token = truth, model, tuple(sides), sketch or preset, tuple(methods), runs, seed, trend, noise
    design = _cached_design(
        token,
        lambda: Design.checked(truth, model, grids, methods, runs, seed, trend, innovations=noise),
    )
    missing = 1 - design.grids[-1].observed.mean()
    gaps = f"The mask ({preset.title.lower()}) hides {missing:.0%} of the cells."
    setup = f"{_fields_text(truth, model, _PLAIN_GRID)} {gaps if missing else 'There are no gaps.'}"
    return StudyChoice(_OWN, replace(design, intervals=intervals), (token, intervals), setup)


def _like_current_fit(address: Address) -> StudyChoice:
    analysis = state.current()
    plan = analysis.plan
    tapered = [f"debiased_{plan.taper}"] if plan.taper else []
    options = list(dict.fromkeys([*tapered, *_METHODS]))
    if any(plan.wavelengths):
        options = [name for name in options if name.partition("_")[0] in WHITTLE_METHODS]
    methods = _methods(address, options, " ".join([_CURRENT, *options]))
    runs, seed, intervals = _effort(address, _CURRENT, 50, False)
    with st.spinner("Fitting the field in use"):
        fit = fit_state.current_fit()
    truth, model, settings, trend = fit.model, fit.template, fit.settings, Trend.of(fit.trend)
    token = analysis.token, truth, model, settings, tuple(methods), runs, seed
    design = _cached_design(
        token,
        lambda: Design.checked(
            truth, model, [fit.field], methods, runs, seed, trend.name, settings.wavelengths
        ),
    )
    but = ", without the covariates" * bool(trend.covariates)
    shared = f"The grid, gaps, trend and wavelengths are those of Fit{but}."
    setup = f"{_fields_text(truth, model, fit.field)} {shared}"
    design = replace(design, intervals=intervals)
    return StudyChoice(_CURRENT, design, (token, intervals), setup, units=fit.field)


def _cached_design(token: Hashable, design: Callable[[], Design]) -> Design:
    return state.cache_result("study_design", token, design)


def _choose(address: Address, name: str, options: Sequence[Any], help: str) -> Any:
    key, value, apply = address.choice(name, options[0], options)
    by_label = {str(option).replace("_", " ").capitalize(): option for option in options}
    shown = list(by_label)[options.index(value)]
    bound = bind_choice(key, by_label, shown, lambda label: apply(by_label[label]))
    st.selectbox(name.capitalize(), help=help, **bound)
    return value


def _choose_truth(address: Address) -> Model:
    def parse(text: str) -> Model:
        return complete_model(model_from(json.loads(text)), 2)

    def to_text(model: Model) -> str:
        return json.dumps(model_record(model), separators=(",", ":"))

    key, truth, apply = address.setting("truth", _USUAL_TRUTH, parse, to_text)

    def use(model: Model) -> None:
        apply(with_usual_values(model, _PLAIN_GRID))

    choose_form(key, truth, 2, use)
    choose_values(key, truth, _PLAIN_GRID, use, complete=True, columns=2)
    return truth


def _choose_mask(address: Address) -> MaskPreset:
    titles = NONE, DRAWN, DISC, *MISSING
    help = "A pattern of gaps. Your mask is that of the field in use, at up to 128 cells a side."
    title = _choose(address, "mask", titles, help)
    if title in (NONE, DRAWN):
        return MaskPreset(title)
    label, most, help = "Missing", 95, "The fraction of the cells to hide."
    if title == DISC:
        label, most, help = "Diameter", 100, "As a share of the grid's side."
    percent = address.whole(
        "percent", round(100 * MISSING.get(title, 1)), range(5, most + 1), title
    )
    st.slider(label, 5, most, format="%d%%", help=help, **bind_value(*percent))
    return MaskPreset(title, percent.value / 100)


def _with_unknowns(address: Address, truth: Model) -> Model:
    parameters = truth.parameters()
    lengths = [name for name, each in parameters.items() if each.kind == "length"]
    key, free, apply = address.several("estimate", lengths, parameters, " ".join(parameters))
    st.pills(
        "Estimate",
        selection_mode="multi",
        wrap=True,
        format_func=lambda name: parameters[name].label,
        help="The other parameters are held at their true values.",
        **bind_pills(key, parameters, free, apply),
    )
    return truth.with_params(dict.fromkeys(free))


def _methods(address: Address, options: Sequence[str], scope: str) -> list[str]:
    def label(name: str) -> str:
        return study_method_style(name).label + (" (Tukey)" if name.endswith("tukey") else "")

    key, methods, apply = address.several("methods", [options[0], "standard"], options, scope)
    st.multiselect(
        "Methods",
        format_func=label,
        help="Each method fits the same fields. The exact and imputed methods are slow.",
        select_all=False,
        **bind_pills(key, options, methods, apply),
    )
    return methods


def _effort(address: Address, scope: str, usual: int, intervals: bool) -> tuple[int, int, bool]:
    left, right = st.columns(2, gap="xsmall")
    runs = address.whole("runs", usual, _RUNS, scope)
    help = "The number of fields simulated on each grid."
    left.number_input("Runs", _RUNS[0], _RUNS[-1], help=help, **bind_value(*runs))
    help = "The same seed always gives the same numbers."
    seed = right.number_input("Seed", 0, key="seed", help=help, bind="query-params")
    wanted = address.switch("intervals", intervals, scope)
    help = "Work out each fit's 95% interval, for Coverage. This takes several times as long."
    st.toggle("Intervals", help=help, **bind_value(*wanted))
    return runs.value, seed, wanted.value


def _fields_text(truth: Model, model: Model, units: Field) -> str:
    def stated(name: str, parameter: Parameter) -> str:
        value = format_given(truth.params[name], literal(parameter.unit(units)), digits=3)
        return f"{_symbol(parameter.label)} = {value}{' (known)' * (name not in model.free)}"

    values = ", ".join(stated(*item) for item in truth.parameters().items())
    return f"{truth.describe()} fields with {values}."


def _symbol(label: str) -> str:
    last = label.split()[-1]
    return label.lower() if last[0].isascii() else last
