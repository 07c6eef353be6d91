"""Uploaded files, kept for the visitor from page to page."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from dsw_core.io.companions import as_one_file, group_files
from dsw_core.io.source import File, as_file
from dsw_core.ui.session.streamlit_session import release_upload
from dsw_core.ui.widgets.messages import callback_errors


@dataclass(frozen=True)
class Upload:
    """Uploads compare and hash by `id`, so they make cheap cache keys."""

    id: str
    file: File = field(compare=False, repr=False)

    @property
    def name(self) -> str:
        return self.file.name


Receiver = Callable[[Upload], object]


@dataclass
class _Inbox:
    """Files stay `waiting` until they have been dealt with, as any click can cut that short."""

    waiting: list[tuple[Upload, Receiver]] = field(default_factory=list)
    times_emptied: dict[str, int] = field(default_factory=dict)


def drop_zone(
    key: str,
    label: str,
    help: str,
    receive: Receiver,
    several: bool = False,
    group: Callable[[Sequence[File]], list[File]] = group_files,
) -> None:
    """Hand what is uploaded to `receive`, before the page is drawn, and stand empty again.

    A grid comes with its companions, as `group` sorts them. With `several`, each grid is handed
    over on its own.
    """
    inbox = _inbox()
    generation = inbox.times_emptied.get(key, 0)
    widget = f"{key}_drop_{generation}"

    def take(given: Sequence[Any]) -> None:
        if inbox.times_emptied.get(key, 0) != generation:
            return
        with callback_errors():
            try:
                grids = group([as_file(file.getvalue(), file.name) for file in given])
                grids = grids if several or not grids else [as_one_file(grids)]
                inbox.waiting += [
                    (Upload(f"{given[0].file_id}{number or ''}", grid), receive)
                    for number, grid in enumerate(grids)
                ]
            finally:
                inbox.times_emptied[key] = generation + 1
                for file in given:
                    release_upload(file.file_id)

    def list_given() -> list[Any]:
        return [file for file in st.session_state.get(widget) or () if hasattr(file, "getvalue")]

    st.file_uploader(
        label,
        accept_multiple_files=True,
        key=widget,
        help=help,
        on_change=lambda: take(list_given()),
    )
    if given := list_given():  # a click cut the callback short
        take(given)
        st.rerun()


def receive_waiting() -> None:
    """Call it at the start of each run, whatever the page."""
    waiting, place = _inbox().waiting, st.empty()
    while waiting:
        upload, receive = first = waiting[0]
        with place, st.spinner("Reading the file…"), callback_errors():
            try:
                receive(upload)
            except Exception:  # Streamlit's interruptions are no Exceptions, and leave it waiting
                waiting.remove(first)
                raise
            with suppress(ValueError):
                waiting.remove(first)
        place.empty()


def _inbox() -> _Inbox:
    return st.session_state.setdefault("inbox", _Inbox())
