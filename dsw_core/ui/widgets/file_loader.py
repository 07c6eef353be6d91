"""From an upload to a field, asking for the variable, the slice and the spacing where needed."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import streamlit as st

from dsw_core import io
from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.field.axis import default_axis_names
from dsw_core.io.companions import completed
from dsw_core.io.regular_grid import ALL
from dsw_core.io.source import File
from dsw_core.plots.style import with_unit
from dsw_core.ui.session import state
from dsw_core.ui.session.uploads import Upload, drop_zone
from dsw_core.ui.widgets.binding import bind_choice, bind_value
from dsw_core.ui.widgets.messages import input_errors, literal
from dsw_core.ui.widgets.progress.block import stoppable

T = TypeVar("T")

FORMATS_HELP = (
    "GeoTIFF, NetCDF, text, XLSX, NumPy, MATLAB and most terrain and planetary formats, zipped or "
    "not. Choose a file together with its companions, such as a .hdr, .lbl, .prj or world file."
)
_WHOLE = -1


class Loaded(NamedTuple):
    """`token` changes when `field` does. Its first item stands for the file."""

    field: Field
    title: str
    token: tuple[Hashable, ...]


class FileChoice(NamedTuple):
    variable: str
    select: dict[str, int | str]
    description: str
    answers: tuple[tuple[str, int], ...]


def file_loader(
    key: str, label: str = "File", intercept: Callable[[File], bool] | None = None
) -> Loaded | None:
    """An uploader and the questions that its file raises; None until they yield a field.

    `intercept(file)` sees each file first, and returns True if it has dealt with it.
    """
    slot, last_read = f"{key}_upload", f"{key}_last_read"

    def remove() -> None:
        """A file that gave no field makes way for the last one that did."""
        earlier = st.session_state.pop(last_read, None)
        st.session_state[slot] = None if earlier == held_upload(key) else earlier

    def receive(upload: Upload) -> None:
        taken = intercept is not None and intercept(upload.file)
        if not taken and (earlier := held_upload(key)):
            upload = replace(upload, file=completed(earlier.file, upload.file))
        if taken:
            drop_upload(key)
        else:
            st.session_state[slot] = upload

    drop_zone(key, label, FORMATS_HELP, receive)
    upload = held_upload(key)
    if upload is None:
        return None
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.text(" + ".join(part.name for part in upload.file.parts), width="stretch")
        st.button("Remove", f"{key}_remove", "Forget this file.", remove, type="tertiary")
    if loaded := field_from(upload, key):
        st.session_state[last_read] = upload
    return loaded


def held_upload(key: str) -> Upload | None:
    """The file that the loader holds. While the loader gives no field, it waits for an answer."""
    return st.session_state.get(f"{key}_upload")


def drop_upload(key: str) -> None:
    """Empty the loader, once its file has been put to use."""
    for slot in f"{key}_upload", f"{key}_last_read":
        st.session_state.pop(slot, None)


def is_asking(key: str) -> bool:
    """Whether the loader gave no field because it has asked a question, not because it failed."""
    return bool(st.session_state.get(f"{key}_asks"))


def show_choice(key: str, token: tuple[Any, ...]) -> None:
    """Make the questions show the answers that gave a field with this token."""
    upload_id, variable, select, spacing = token
    prefix = f"{key}_{upload_id}"
    st.session_state.update({f"{prefix}_variable": variable, f"{prefix}_spacing": spacing})
    st.session_state.update({f"{prefix}_{name}": index for name, index in select})


def field_from(upload: Upload, key: str) -> Loaded | None:
    """The field in an upload, after any questions. Problems are shown, and give None."""
    st.session_state[f"{key}_asks"] = False
    with input_errors(), stoppable(f"{key}_reading", upload, "Reading the file", st.empty()):
        choice = variable_picker(upload, key)
        token: tuple[Hashable, ...] = (upload.id, choice.variable, choice.answers)
        title = f"{upload.name}: {choice.description}" if choice.description else upload.name
        read = partial(_read_values, upload.file, choice)
        try:
            return Loaded(_remembered(f"{key}_field", token, read), title, (*token, None))
        except io.SpacingNeeded as need:
            if not need.suggested:
                raise
            if spacing := _ask_spacing(need, f"{key}_{upload.id}"):
                token = (*token, spacing)
                field = _remembered(f"{key}_spaced", token, partial(read, spacing))
                return Loaded(field, title, token)
            st.session_state[f"{key}_asks"] = True
    return None


def _read_values(file: File, choice: FileChoice, spacing: tuple[float, ...] | None = None) -> Field:
    read = partial(io.read, file, choice.variable, spacing=spacing)
    try:
        field = read(choice.select)
    except io.ChoiceNeeded as need:  # all were asked for, but they are unevenly spaced
        if need.dimension is None or need.dimension in choice.select:
            raise
        field = read(choice.select | {need.dimension: ALL})
    if not field.observed.any():
        what = f"The chosen map ({choice.description})" if choice.description else "The file"
        raise InputError(f"{what} holds no values: every cell is marked as missing.")
    return field


def variable_picker(upload: Upload, key: str) -> FileChoice:
    """Offer the file's variables and slices, where it has several."""
    variables = _remembered(f"{key}_contents", upload, lambda: io.contents(upload.file))
    by_name = {variable.name: variable for variable in variables}
    variable = max(variables, key=lambda item: math.prod(d.size for d in item.dimensions[-2:]))
    parts = []
    if len(variables) > 1:
        name = st.session_state.get(slot := f"{key}_{upload.id}_variable", variable.name)
        st.selectbox(
            "Variable",
            format_func=lambda name: _variable_text(by_name[name]),
            help="Which of the file's variables to use.",
            **bind_choice(slot, by_name, name, _keep_under(slot)),
        )
        variable = by_name[name]
        parts.append(name)
    select: dict[str, int | str] = {}
    answers = {}
    for dimension in variable.slices:
        question = f"{dimension.name}_{dimension.size}"
        answers[question] = index = _slice_index(dimension, f"{key}_{upload.id}_{question}")
        if index != _WHOLE:
            select[dimension.name] = index
            parts.append(f"{dimension.name} {dimension.labels[index]}")
        elif dimension.required:
            select[dimension.name] = ALL
    return FileChoice(variable.name, select, ", ".join(parts), tuple(answers.items()))


def _keep_under(slot: str) -> Callable[[Any], None]:
    return lambda answer: st.session_state.update({slot: answer})


def _variable_text(variable: io.Variable) -> str:
    text = with_unit(variable.name, variable.unit)
    return (
        f"{text}: {variable.description}"
        if variable.description not in ("", variable.name)
        else text
    )


def _slice_index(dimension: io.Dimension, key: str) -> int:
    labels = dict(enumerate(dimension.labels))
    if len(set(dimension.labels)) < len(labels):
        labels = {index: f"{index}: {label}" for index, label in labels.items()}
    labels = {_WHOLE: f"All {dimension.size} together"} | labels
    index = st.session_state.get(key, 0)
    index = index if index in labels else 0
    st.selectbox(
        f"Slice along {literal(dimension.name)}",
        format_func=labels.__getitem__,
        help="Take one map from the stack, or all of them as a third axis.",
        **bind_choice(key, labels, index, _keep_under(key)),
    )
    return index


def _ask_spacing(need: io.SpacingNeeded, key: str) -> tuple[float, ...] | None:
    slot, agreed = f"{key}_spacing", f"{key}_agreed"
    if agreed not in st.session_state:
        st.info(literal(str(need).partition(" Give a spacing")[0]), icon=":material/info:")
    names = default_axis_names(len(need.suggested))
    steps = list(st.session_state.get(slot) or ())
    steps = steps if len(steps) == len(names) else [float(step) for step in need.suggested]

    def change(number: int, step: float) -> None:
        steps[number] = step
        st.session_state[slot] = tuple(steps)

    for number, column in enumerate(st.columns(len(names))):
        column.number_input(
            literal(with_unit(f"Cell size along {names[number]}", need.unit)),
            step=need.suggested[number] / 4,
            format="%g",
            help="Points in one cell are averaged; empty cells become gaps."
            if need.bins
            else "The cells are treated as a regular grid with this step.",
            **bind_value(f"{key}_step_{names[number]}", steps[number], partial(change, number)),
        )
    if agreed in st.session_state:
        return tuple(steps)
    st.button(
        "Bin the points" if need.bins else "Use this cell size",
        f"{key}_agree",
        "Make a regular grid with the cell size above. You can still change it afterwards.",
        on_click=st.session_state.update,
        args=({agreed: True},),
        type="primary",
    )
    return None


def _remembered(name: str, key: Hashable, read: Callable[[], T]) -> T:
    """A refusal is remembered too, so that a large bad file is not read again on each click."""

    def attempt() -> T | InputError:
        try:
            return read()
        except InputError as error:
            return error

    outcome = state.cache_result(name, key, attempt)
    if isinstance(outcome, InputError):
        raise outcome.with_traceback(None)
    return outcome
