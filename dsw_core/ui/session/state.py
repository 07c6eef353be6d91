"""Each visitor's state. Nothing here is shared between browser tabs or between people.

The top of a page is drawn first, so make a change in a callback, or follow it with a rerun.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import streamlit as st

from dsw_core import examples
from dsw_core.analysis import Analysis, Crop
from dsw_core.analysis.changes import Change, change_field
from dsw_core.analysis.history import History
from dsw_core.base.arrays import Mask

T = TypeVar("T")


def history() -> History:
    if "history" not in st.session_state:
        st.session_state.history = History(open_example(examples.OPENING))
    return st.session_state.history


def current() -> Analysis:
    """The analysis in use: the first example until something else is loaded."""
    return history().present


def open_example(example: examples.Example) -> Analysis:
    return Analysis.of(example.load(), example.title, example.truth, origin=(example.title,))


def update(change: Analysis | Change) -> None:
    """Put a changed analysis in use, as one step that can be undone."""
    analysis, note = change if isinstance(change, Change) else Change(change)
    _ = analysis.cropped  # so that a change which leaves no field is refused
    st.session_state.history = history().with_change(analysis, note)


def undo() -> None:
    st.session_state.history = history().with_undo()


def redo() -> None:
    st.session_state.history = history().with_redo()


def switch_field(origin: tuple[Hashable, ...], make: Callable[[], Analysis]) -> None:
    """Go back to this field as it was left, or else start on the one that `make` gives."""
    update(history().find_field(origin) or change_field(current(), make()))


def set_crop(crop: Crop | None) -> None:
    update(current().with_crop(crop))


def set_mask(keep: Mask | None) -> None:
    """Replace the mask within the crop."""
    update(current().with_mask(keep))


def set_plan(**changes: Any) -> None:
    """Change the model, the methods or their settings. Raises InputError for a bad value."""
    update(current().with_plan(**changes))


def cache_result(name: str, key: Hashable, compute: Callable[[], T], keep: int = 1) -> T:
    """`compute()`, remembered for this visitor under the `keep` latest keys used with `name`.

    The key must hold everything that the result depends on, such as `current().token`. Names
    must come from a fixed set, or the cache is no longer bounded.
    """
    entries = st.session_state.setdefault("cache", {}).setdefault(name, OrderedDict())
    # An interrupted run may still be using `entries` in its own thread.
    found = entries.pop(key, None) or (compute(),)
    entries[key] = found
    for stale in list(entries)[:-keep]:
        entries.pop(stale, None)
    return found[0]
