"""A study's settings: kept for the visitor, and written into the page's address to be shared."""

from collections.abc import Callable, Collection, Hashable
from functools import partial
from typing import Any, NamedTuple, TypeVar

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.ui.widgets.messages import literal

T = TypeVar("T")

# Keys that start with an underscore do not outlive a reload, which may bring another link.
_WAS_READ = "_study_link_was_read"
_NAMES = (
    *("runs", "intervals", "refined", "sizes", "methods"),
    *("truth", "estimate", "mask", "percent", "trend", "noise"),
)


class Setting(NamedTuple):
    """What the functions of `binding` need: a widget's key, its value, and how to change that."""

    key: str
    value: Any
    apply: Callable[[Any], None]


class Address:
    """Ask for each setting that is in use, and then `write`. Defaults stay out of the address.

    A setting is kept apart for each `scope`, such as the study whose number of runs it is.
    """

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = st.session_state.setdefault("study_settings", {})
        self._link = {} if _WAS_READ in st.session_state else st.query_params.to_dict()
        self._texts: dict[str, str] = {}
        self._unread: list[str] = []

    def whole(self, name: str, usual: int, allowed: range, scope: str = "") -> Setting:
        return self._among(name, usual, allowed, scope, int)

    def switch(self, name: str, usual: bool, scope: str = "") -> Setting:
        return self.choice(name, usual, (True, False), scope)

    def choice(self, name: str, usual: T, options: Collection[T], scope: str = "") -> Setting:
        return self._among(name, usual, options, scope, _by_text(options).__getitem__)

    def several(
        self, name: str, usual: list[T], options: Collection[T], scope: str = ""
    ) -> Setting:
        def parse(text: str) -> list[T]:
            return [_by_text(options)[part] for part in dict.fromkeys(text.split(",")) if part]

        return self.setting(name, usual, parse, lambda chosen: ",".join(map(str, chosen)), scope)

    def setting(
        self,
        name: str,
        usual: T,
        parse: Callable[[str], T],
        to_text: Callable[[T], str] = str,
        scope: str = "",
    ) -> Setting:
        slot = name, scope
        if self._link:
            self._kept[slot] = usual
            try:
                if name in self._link:
                    self._kept[slot] = parse(self._link[name])
            except (InputError, ValueError, LookupError, TypeError, AttributeError):
                self._unread.append(name)
        if (value := self._kept.get(slot, usual)) != usual:
            self._texts[name] = to_text(value)
        return Setting(f"study_{name}", value, partial(self._kept.__setitem__, slot))

    def write(self) -> None:
        st.session_state[_WAS_READ] = True
        for name in _NAMES:
            if name not in self._texts:
                st.query_params.pop(name, None)
            elif st.query_params.get(name) != self._texts[name]:
                st.query_params[name] = self._texts[name]
        if self._unread:
            names = ", ".join(self._unread)
            st.warning(literal(f"The link's {names} could not be read, so the default is used."))

    def _among(
        self, name: str, usual: T, allowed: Collection[T], scope: str, convert: Callable[[str], T]
    ) -> Setting:
        def parse(text: str) -> T:
            if (value := convert(text)) not in allowed:
                raise ValueError(text)
            return value

        return self.setting(name, usual, parse, scope=scope)


def _by_text(options: Collection[T]) -> dict[str, T]:
    return {str(option): option for option in options}
