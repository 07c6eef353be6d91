"""Arguments for widgets that show a value which lives elsewhere, and send the user's changes.

The value is the widget's default, so one that the browser builds anew shows it again. When the
value changes by any other route, or a change is refused, a widget with a new key takes the old
one's place. Whatever the browser still holds for the old key is then ignored.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import streamlit as st

from dsw_core.ui.widgets.messages import callback_errors

Apply = Callable[[Any], object]


@dataclass
class _Shown:
    value: Any
    generation: int = 0


def bind_value(key: str, value: Any, apply: Apply) -> dict[str, Any]:
    """For a checkbox, a slider, or a box of text or of a number."""
    return {"value": value, **_bind(key, value, apply)}


def bind_optional(key: str, value: float | None, apply: Apply) -> dict[str, Any]:
    """For a number that can be cleared, which Streamlit allows only without a default."""
    arguments = _bind(key, value, apply)
    if value is not None:
        st.session_state[arguments["key"]] = float(value)
    return {"value": None, **arguments}


def bind_choice(key: str, options: Collection[Any], value: Any, apply: Apply) -> dict[str, Any]:
    """For a selectbox or radio buttons. They show nothing if `value` is not on offer."""
    listed = list(options)
    index = listed.index(value) if value in listed else None
    return {
        "options": listed,
        "index": index,
        **_bind(key, None if index is None else value, apply),
    }


def bind_pills(key: str, options: Collection[Any], value: Any, apply: Apply) -> dict[str, Any]:
    """For pills or a segmented control."""
    return {"options": list(options), "default": value, **_bind(key, value, apply)}


def _bind(key: str, value: Any, apply: Apply) -> dict[str, Any]:
    shown: _Shown = st.session_state.setdefault("shown", {}).setdefault(key, _Shown(value))
    if not _is_same(shown.value, value):
        shown.value, shown.generation = value, shown.generation + 1
    generation = shown.generation
    widget = f"{key}-{generation}"

    def send_change() -> bool:
        new = st.session_state.get(widget, shown.value)
        if generation != shown.generation or _is_same(new, shown.value):
            return False
        with callback_errors():
            apply(new)
        shown.value = new
        return True

    if send_change():  # a click cut the callback short
        st.rerun()
    return {"key": widget, "on_change": send_change}


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, list) and isinstance(other, list):  # pills come in the order of the clicks
        return set(one) == set(other)
    return bool(one == other)
