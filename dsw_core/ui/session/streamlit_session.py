"""A Streamlit session as other threads see it. Streamlit documents no way to do this.

All use of its internals is in this file, so that the app can run on when they change.
"""

from contextlib import suppress
from typing import Any

# What a renamed module, attribute or argument raises.
CHANGED_INTERNALS = (ImportError, AttributeError, TypeError)
# The session's own thread may be adding a key while another thread reads them all.
_READ_ATTEMPTS = 20


class StreamlitSession:
    """The session that is running when this is made. Keys that start with `_` are not work."""

    def __init__(self) -> None:
        from streamlit import runtime

        context = _run_context()
        self._id, self._runtime = context.session_id, runtime.get_instance()
        # Without its wrapper, which would let a click interrupt `write_work` halfway.
        self._state = context.session_state._state

    def check(self) -> None:
        """Try what will be needed later, while a failure can still be announced."""
        self.is_connected()
        self.read_work()
        _ = self._runtime.close_session, self._runtime.stopped, self._state.clear

    def is_connected(self) -> bool:
        return self._runtime.is_active_session(self._id)

    def read_work(self) -> dict[str, Any]:
        for _ in range(_READ_ATTEMPTS - 1):
            try:
                return self._read_work()
            except (RuntimeError, KeyError):
                continue
        return self._read_work()

    def write_work(self, work: dict[str, Any]) -> None:
        for key, value in work.items():
            self._state[key] = value

    def close(self) -> None:
        def release() -> None:
            self._runtime.close_session(self._id)
            self._state.clear()

        self._runtime.stopped.get_loop().call_soon_threadsafe(release)  # type: ignore[attr-defined]

    def _read_work(self) -> dict[str, Any]:
        return {k: v for k, v in self._state.filtered_state.items() if self._is_work(k, v)}

    def _is_work(self, key: str, value: Any) -> bool:
        """Plain state, settings and the open tab; not clicks, or what the address holds."""
        widget_id = self._state.get_widget_id_from_key(key)
        widget = self._state.get_widget_metadata(widget_id) if widget_id else None
        if widget is None:
            return not key.startswith("_")
        is_choice = widget.value_type == "string_value" and isinstance(value, str)
        return widget.bind is None and (widget.persist_state is not None or is_choice)


def release_upload(file_id: str) -> None:
    """Streamlit keeps an upload until the tab closes, unless the user removes it by hand."""
    with suppress(*CHANGED_INTERNALS):
        context = _run_context()
        context.uploaded_file_mgr.remove_file(context.session_id, file_id)


def _run_context() -> Any:
    from streamlit.runtime.scriptrunner import get_script_run_ctx

    return get_script_run_ctx()
