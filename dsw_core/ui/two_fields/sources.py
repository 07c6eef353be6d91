"""Where the Two fields page gets its fields: a simulation, one file or two."""

from collections.abc import Hashable
from typing import NamedTuple

import streamlit as st

from dsw_core import io
from dsw_core.field import Field
from dsw_core.inference.joint.alignment import align_fields
from dsw_core.models import Correlated, Matern
from dsw_core.simulation.multivariate import simulate
from dsw_core.ui.session import state
from dsw_core.ui.session.uploads import Upload
from dsw_core.ui.widgets.file_loader import Loaded, field_from, file_loader, held_upload

_SHAPE = (128, 128)
_SHARED = Matern(rho=6, nu=0.5)
_SIGMAS = (1.0, 2.0)


class Pair(NamedTuple):
    """Two fields that are stored alike. `token` changes when they do."""

    fields: tuple[Field, ...]
    token: Hashable
    truth: Correlated | None = None


def chosen_pair() -> Pair | None:
    """None until both fields are there. Raises InputError if they are on different grids."""
    sources = {"Simulation": _simulation, "One file": _one_file, "Two files": _two_files}
    source = st.selectbox(
        "Fields",
        sources,
        key="joint_source",
        persist_state="session",
        help="A simulated pair, two variables or slices of one file, or a file for each field.",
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
            help="Each number gives another pair, and always the same one.",
            persist_state="session",
        )
    truth = Correlated(_SHARED, correlation, sigma=_SIGMAS, shift=(y, x))
    token = truth, seed
    return Pair(
        state.cache_result("joint_simulation", token, lambda: simulate(truth, _SHAPE, seed=seed)),
        token,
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
    return Pair(
        state.cache_result("joint_pair", token, lambda: align_fields([first.field, second.field])),
        token,
    )
