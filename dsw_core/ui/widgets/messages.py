"""Messages, and users' text shown as text."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import streamlit as st

from dsw_core.base.errors import InputError, Notice
from dsw_core.field.damage.survey import drop_code

_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Links, emoji and arrows are recognised even when escaped, so a zero-width space splits them.
_RECOGNISED = re.compile(r"(?<=:)(?=\S)|(?<=www)(?=\.)|(?=@)|(?<=[-<>~])(?=[-=>])", re.IGNORECASE)


def literal(text: object) -> str:
    """Text that Markdown shows as it is: for labels, captions, options, help and tables."""
    one_line = " ".join(str(text).split())
    return _PUNCTUATION.sub(r"\\\g<0>", _RECOGNISED.sub("\u200b", one_line))


def file_stem(text: str) -> str:
    """Users' text as the start of a file name that is harmless on every system."""
    return re.sub(r"\W+", "_", text).strip("_")[:60] or "field"


def show_error(message: object) -> None:
    st.error(literal(message), icon=":material/error:")


def show_notices(notices: Iterable[Notice]) -> None:
    for message in dict.fromkeys(notice.message for notice in notices):
        st.warning(literal(drop_code(message)), icon=":material/warning:")


@contextmanager
def input_errors(stop: bool = False) -> Iterator[None]:
    """Show an InputError as a message, then carry on after the block or `stop` the page."""
    try:
        yield
    except InputError as error:
        show_error(error)
        if stop:
            st.stop()


@contextmanager
def callback_errors() -> Iterator[None]:
    """For callbacks, which run before the page: an InputError is shown under the page's title."""
    try:
        yield
    except InputError as error:
        st.session_state.callback_error = str(error)


def show_callback_error() -> None:
    # The slot is always there, so that the elements after it keep their places.
    slot = st.empty()
    if message := st.session_state.pop("callback_error", None):
        with slot:
            show_error(message)


def percent(part: int, total: int) -> str:
    """A share that reads 0% or 100% only when it is exactly that."""
    share = 100 * part / total
    if 0 < share < 0.1:
        return "under 0.1%"
    if 99.9 < share < 100:
        return "over 99.9%"
    return f"{share:.1f}".removesuffix(".0") + "%"
