"""Where the field comes from: an example, an upload or a simulation."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import streamlit as st

from dsw_core.analysis import Analysis
from dsw_core.analysis.changes import Change
from dsw_core.base.errors import InputError
from dsw_core.examples import EXAMPLES
from dsw_core.export.saved_analysis import is_analysis, read_analysis
from dsw_core.field import Field
from dsw_core.io.source import File
from dsw_core.models import Matern, Model
from dsw_core.simulation.circulant import INNOVATIONS
from dsw_core.simulation.multivariate import simulate
from dsw_core.ui.session import state
from dsw_core.ui.widgets.binding import bind_choice
from dsw_core.ui.widgets.file_loader import file_loader, held_upload, is_asking, show_choice
from dsw_core.ui.widgets.messages import input_errors, literal
from dsw_core.ui.widgets.model_picker import model_picker
from dsw_core.ui.widgets.progress.block import stoppable

_MOST_SIMULATED_CELLS = 4096**2


def show() -> bool:
    """True while an upload has given no field yet, so that the one in use is not the one meant."""
    choice = st.segmented_control(
        "Source",
        ["Example", "Upload", "Simulate"],
        default="Example",
        required=True,
        key="field_source",
        persist_state="session",
        label_visibility="collapsed",
        width="stretch",
        help="Where the field comes from.",
    )
    with input_errors():
        if choice == "Upload":
            return not _take_upload() and held_upload("field") is not None
        (_choose_example if choice == "Example" else _simulate_field)()
    return choice == "Upload"


def explain_wait() -> None:
    if is_asking("field"):
        text = "Answer the question about the uploaded file, or remove it to keep the field in use."
    else:
        text = "This file could not be read. Upload another, or remove it to keep the field in use."
    st.info(text, icon=":material/hourglass_top:")


def _choose_example() -> None:
    def choose(title: str | None) -> None:
        if title:
            state.switch_field((title,), partial(state.open_example, EXAMPLES[title]))

    in_use = next((title for title in EXAMPLES if state.current().origin == (title,)), None)
    st.selectbox(
        "Example",
        placeholder="Choose an example",
        help="Two real landscapes, and simulated fields whose truth is known.",
        **bind_choice("example", EXAMPLES, in_use, choose),
    )
    if in_use:
        st.caption(literal(EXAMPLES[in_use].description))


def _take_upload() -> bool:
    label, origin = "Use this file", state.current().origin
    offered, upload = st.session_state.setdefault("offered", {}), held_upload("field")
    if upload and origin[0] == upload.id and st.session_state.get("field_followed") != origin:
        show_choice("field", origin)  # after Undo, the questions show the field in use
        offered[label] = st.session_state.field_followed = origin
    if loaded := file_loader("field", "A grid, or a saved analysis", _restore):
        _offer_field(label, loaded.token, lambda: loaded.field, loaded.title, None)
    return loaded is not None


def _restore(file: File) -> bool:
    if not is_analysis(file):
        return False
    saved = read_analysis(file)
    note = "The analysis is restored. Its results are on Fit."
    state.update(Change(saved.changed(title=saved.title or file.name), note))
    return True


def _simulate_field() -> None:
    columns = st.columns(3, gap="xsmall")
    shape = [
        column.number_input(
            label,
            1,
            _MOST_SIMULATED_CELLS,
            usual,
            key=f"simulation_{label}",
            persist_state="session",
            help=help,
        )
        for column, (label, usual, help) in zip(
            columns,
            [
                ("Slices", 1, "Cells along z. More than one makes a volume."),
                ("Rows", 256, "Cells along y. One makes a line."),
                ("Columns", 256, "Cells along x."),
            ],
            strict=True,
        )
    ]
    while len(shape) > 1 and shape[0] == 1:
        del shape[0]
    grid = Field(np.zeros((1,) * len(shape)))
    model = model_picker("simulation", grid, complete=True, default=Matern(1, 10, 1.5), columns=2)
    seed, spacing, innovations = _choose_details()
    if np.prod(shape, dtype=float) > _MOST_SIMULATED_CELLS:
        raise InputError("The page simulates up to 4096 × 4096 cells. Choose a smaller grid.")

    def draw() -> Field:
        return simulate(model, shape, spacing, seed, innovations=innovations)

    origin = ("simulation", tuple(shape), model, seed, spacing, innovations)
    st.session_state.setdefault("offered", {}).setdefault("Simulate this field", origin)
    with stoppable("simulation", origin, "Simulating", st.empty()):
        _offer_field("Simulate this field", origin, draw, f"Simulated {model.describe()}", model)


def _choose_details() -> tuple[int, float, str]:
    with st.expander("Seed, cell size and distribution"):
        left, right = st.columns(2, gap="xsmall")
        seed = left.number_input(
            "Seed",
            0,
            key="simulation_seed",
            persist_state="session",
            help="The same seed always gives the same field.",
        )
        spacing = right.number_input(
            "Cell size",
            value=1.0,
            format="%g",
            key="simulation_spacing",
            persist_state="session",
            help="The distance between cells, in the same unit as the range.",
        )
        innovations = st.selectbox(
            "Distribution",
            INNOVATIONS,
            format_func=lambda name: name.replace("_", "-").capitalize(),
            key="simulation_innovations",
            persist_state="session",
            help="The distribution of the random numbers behind the field. It does not change the "
            "covariance.",
        )
    return seed, spacing, innovations


def _offer_field(
    label: str,
    origin: tuple[Hashable, ...],
    make: Callable[[], Field],
    title: str,
    truth: Model | None,
) -> None:
    """Use a panel's field as soon as its choices change. Looking at the panel changes nothing."""
    offered = st.session_state.setdefault("offered", {})
    if state.current().origin == origin:
        offered[label] = origin
    elif offered.get(label) != origin or st.button(
        label, help="Analyse this in place of the field in use."
    ):
        state.switch_field(origin, lambda: Analysis.of(make(), title, truth, origin=origin))
        offered[label] = origin
        st.rerun()
