"""Where the Two fields page gets its fields: a simulation, files, or the field in use."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import streamlit as st

from dsw_core import io
from dsw_core.analysis import Analysis
from dsw_core.analysis.history import Step
from dsw_core.base.errors import InputError, Notice
from dsw_core.field import Field
from dsw_core.field.georeferencing import place_axes
from dsw_core.inference.joint.alignment import align_fields
from dsw_core.models import Correlated, Matern
from dsw_core.simulation.multivariate import simulate
from dsw_core.ui.session import state
from dsw_core.ui.session.uploads import Upload
from dsw_core.ui.widgets.binding import bind_choice
from dsw_core.ui.widgets.file_loader import Loaded, field_from, file_loader, held_upload
from dsw_core.ui.widgets.messages import literal

_SHAPE = (128, 128)
_SHARED = Matern(rho=6, nu=0.5)
_SIGMAS = (1.0, 2.0)
_IN_USE, _FILE = "The field in use", "A file"
_RESAMPLED = Notice(
    "resampled",
    "It was resampled onto the grid of field 1, which can make it smoother at short distances.",
)
_ADVICE = (
    "To crop or correct these fields, open each on the Field page. "
    f"Then choose **{_IN_USE}** under Fields."
)


class Pair(NamedTuple):
    """Two fields that are stored alike. `token` changes when they do, and `origin` only when
    they become other quantities. `advice` says how to act on a warning about them."""

    fields: tuple[Field, ...]
    token: Hashable
    origin: Hashable
    truth: Correlated | None = None
    advice: str = ""


def chosen_pair() -> Pair | None:
    """None until both fields are there. Raises InputError if they are on different grids."""
    sources = {
        "Simulation": _simulation,
        "One file": _one_file,
        "Two files": _two_files,
        _IN_USE: _with_field_in_use,
    }
    source = st.selectbox(
        "Fields",
        sources,
        key="joint_source",
        persist_state="session",
        help="Simulate a pair, read it from files, or pair the field in use with another.",
    )
    return sources[source]()


def _simulation() -> Pair:
    correlation = st.slider(
        "True correlation",
        -0.95,
        0.95,
        0.6,
        0.05,
        key="joint_true_correlation",
        help="The correlation that the simulated fields are given.",
        persist_state="session",
    )
    with st.expander("More of the simulation"):
        x, y = (
            st.slider(
                f"True shift along {axis}",
                -10.0,
                10.0,
                0.0,
                0.25,
                key=f"joint_true_shift_{axis}",
                help="How many cells further along a feature lies in the second field.",
                persist_state="session",
            )
            for axis in "xy"
        )
        seed = st.number_input(
            "Seed",
            min_value=0,
            key="joint_seed",
            help="The same seed always gives the same pair.",
            persist_state="session",
        )
    truth = Correlated(_SHARED, correlation, sigma=_SIGMAS, shift=(y, x))
    token = truth, seed
    return Pair(
        state.cache_result("joint_simulation", token, lambda: simulate(truth, _SHAPE, seed=seed)),
        token,
        "simulation",
        truth,
    )


def _one_file() -> Pair | None:
    first = file_loader("joint_file", "Field 1")
    upload = held_upload("joint_file")
    if first is None or upload is None:
        return None
    st.caption("**Field 2**, from the same file")
    _suggest_another(upload, first, "joint_other")
    return _paired(first, field_from(upload, "joint_other"))


def _suggest_another(upload: Upload, first: Loaded, key: str) -> None:
    """Open the second picker on another variable of the same grid, or else on the next slice."""
    prefix = f"{key}_{upload.id}"
    if st.session_state.get(f"{key}_suggested") == upload.id:
        return
    st.session_state[f"{key}_suggested"] = upload.id
    variables = {variable.name: variable for variable in io.contents(upload.file)}
    chosen = variables.pop(str(first.token[1]))
    grid = [dimension.size for dimension in chosen.dimensions[-2:]]
    for name, variable in variables.items():
        if [dimension.size for dimension in variable.dimensions[-2:]] == grid:
            st.session_state[f"{prefix}_variable"] = name
            return
    for dimension in chosen.slices[:1]:
        st.session_state[f"{prefix}_{dimension.name}_{dimension.size}"] = 1


def _two_files() -> Pair | None:
    return _paired(file_loader("joint_first", "Field 1"), file_loader("joint_second", "Field 2"))


def _paired(first: Loaded | None, second: Loaded | None) -> Pair | None:
    if first is None or second is None:
        return None
    token = first.token, second.token
    fields = state.cache_result(
        "joint_pair", token, lambda: _on_one_grid(first.field, second.field)
    )
    return Pair(fields, token, token, advice=_ADVICE)


def _with_field_in_use() -> Pair | None:
    """Each field comes as the user left it: cropped, masked and corrected."""
    first = state.current()
    st.caption(f"**Field 1** is {literal(first.title)}, with its crop, mask and corrections.")
    if (second := _choose_second(first)) is None:
        return None

    def pair() -> tuple[Field, ...]:
        return _on_one_grid(first.field, second.field, (first.source, second.source))

    token = first.token, second.token
    origin = tuple((each.source_token, each.cures) for each in (first, second))
    return Pair(state.cache_result("joint_pair", token, pair), token, origin)


def _choose_second(first: Analysis) -> Analysis | None:
    """It opens on the latest earlier field of the same size, if there is one."""
    earlier: dict[Hashable, Step]
    earlier = {step.bare.origin: step for step in reversed(state.history().left)}
    shape, slot = first.original.shape, "joint_second_origin"
    alike = (origin for origin, step in earlier.items() if step.bare.original.shape == shape)
    options, chosen = [*earlier, _FILE], st.session_state.get(slot)
    if chosen not in options:
        chosen = _FILE if held_upload("joint_partner") else next(alike, _FILE)
    st.selectbox(
        "Field 2",
        format_func=lambda each: _FILE if each == _FILE else earlier[each].bare.title,
        help="A field that you had open earlier, as you left it, or a file.",
        **bind_choice(slot, options, chosen, partial(st.session_state.__setitem__, slot)),
    )
    if chosen != _FILE:
        return state.cache_result("joint_second", state.history(), earlier[chosen].restore)
    if loaded := file_loader("joint_partner", "File for field 2"):
        make = partial(Analysis.of, loaded.field, loaded.title, origin=loaded.token)
        return state.cache_result("joint_partner_analysis", loaded.token, make)
    return None


def _on_one_grid(first: Field, second: Field, wholes: tuple[Field, ...] = ()) -> tuple[Field, ...]:
    """The second is moved only where its place is certain: the two were cut from `wholes` that
    share a grid, or both lie on a planet."""
    try:
        return align_fields([first, second])
    except InputError:
        if _share_a_grid(wholes):
            return align_fields([first, second.regridded(first)])
        if not all(place_axes(each.axes, each.crs, each.radius) for each in (first, second)):
            raise
    moved = second.regridded(first)
    return align_fields([first, replace(moved, notices=(*moved.notices, _RESAMPLED))])


def _share_a_grid(fields: tuple[Field, ...]) -> bool:
    try:
        return bool(align_fields(fields))
    except InputError:
        return False
