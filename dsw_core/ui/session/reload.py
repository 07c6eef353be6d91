"""Finding a tab's work again after a reload or a long break in its connection.

The server gives each tab a secret key, which `tab_key.js` holds in the tab's own storage. When
the tab gets a new session, it claims the work under its old key. Everything in the session state
comes back, so pages need do nothing for it.
"""

import gc
import logging
import os
import secrets
import threading
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import streamlit as st

from dsw_core.analysis import Analysis
from dsw_core.ui.session import state
from dsw_core.ui.session.kept_work import KeptWork
from dsw_core.ui.session.streamlit_session import CHANGED_INTERNALS, StreamlitSession

_USUAL_MEGABYTES = 2000
_SECONDS_BETWEEN_SWEEPS = 2
# No secret, only a sign that this browser has been here. Newcomers are not kept waiting.
_COOKIE = "dsw_visited"
_TAB, _CHANNEL, _NOT_KEPT = "_tab", "_tab_key", "_work_is_not_kept"

_channel = st.components.v2.component(
    "tab_key", js=(Path(__file__).parents[1] / "assets" / "tab_key.js").read_text(encoding="utf-8")
)
_starting = threading.Lock()


@dataclass
class _Tab:
    key: str
    waits: bool
    has_claimed: bool = False
    # The analysis that stands in for expired work, for as long as that is announced.
    stand_in: Analysis | None = None


def find_work() -> bool:
    """Call before anything reads the state. False until the browser has said which tab it is."""
    if not st.context.url or _NOT_KEPT in st.session_state:  # tests of the pages have no browser
        return True
    try:
        return _find_work()
    except CHANGED_INTERNALS:
        logging.getLogger(__name__).warning("This Streamlit cannot keep work", exc_info=True)
        st.session_state[_NOT_KEPT] = True
        return True


def _find_work() -> bool:
    session = StreamlitSession()
    if _TAB not in st.session_state:
        session.check()
        st.session_state[_TAB] = _Tab(secrets.token_urlsafe(), _COOKIE in st.context.cookies)
    tab = st.session_state[_TAB]
    claim = st.session_state.get(_CHANNEL, {}).get("claim")
    if not tab.has_claimed and claim and claim["to"] == tab.key:
        _settle_claim(tab, session, claim["key"], claim["duplicate"])
    if not tab.waits:
        _kept_work().keep(tab.key, session)
    data = {"key": tab.key, "waits": tab.waits, "settled": tab.has_claimed, "cookie": _COOKIE}
    _channel(key=_CHANNEL, data=data, on_claim_change=lambda: None)
    return not tab.waits


def _settle_claim(tab: _Tab, session: StreamlitSession, key: str, is_duplicate: bool) -> None:
    tab.waits, tab.has_claimed = False, True
    if not key:
        return
    kept = _kept_work()
    if not (kept.duplicate if is_duplicate else kept.move)(key, session):
        tab.stand_in = state.current()
    elif not is_duplicate:
        kept.forget(tab.key)
        tab.key = key


def show_expiry_notice() -> None:
    """Say that the tab's work has expired, until the user dismisses that or starts again."""
    slot, tab = st.empty(), st.session_state.get(_TAB)
    if tab and tab.stand_in is state.current():
        with slot.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.warning(
                "This tab's earlier work has expired, so the example is in use. "
                f"{describe_limits()}",
                icon=":material/history:",
            )
            st.button("Dismiss", on_click=setattr, args=(tab, "stand_in", None), type="tertiary")


def show_time_kept() -> None:
    if _NOT_KEPT in st.session_state:
        st.warning(
            "With this version of Streamlit, reloading the page loses your work. "
            "Save the analysis on Fit to keep it."
        )
    else:
        st.caption(f"Work is kept for {describe_time_kept()}", help=describe_limits())


def describe_time_kept() -> str:
    seconds = st.get_option("server.disconnectedSessionTTL")
    size, unit = (3600, "hour") if seconds >= 3600 else (60, "minute")
    if seconds < 60:
        size, unit = 1, "second"
    return f"{seconds / size:.3g} {unit}{'' if seconds == size else 's'}"


def describe_limits() -> str:
    return (
        f"Work is kept for {describe_time_kept()} after a tab closes or loses its connection, "
        f"within {_megabytes():,} MB for all such tabs, and until the app stops. "
        "To keep it longer, save the analysis on Fit."
    )


def _megabytes() -> int:
    given = os.environ.get("DSW_KEPT_MEGABYTES", "")
    return int(given) if given.isdecimal() else _USUAL_MEGABYTES


def _kept_work() -> KeptWork:
    with _starting:
        return _start_keeping()


@cache
def _start_keeping() -> KeptWork:
    seconds = st.get_option("server.disconnectedSessionTTL")
    kept = KeptWork(seconds, _megabytes() * 1e6, time.monotonic)

    def sweep() -> None:
        while True:
            time.sleep(_SECONDS_BETWEEN_SWEEPS)
            try:
                if kept.expire():
                    # Streamlit's sessions lie in cycles, which an idle server never collects.
                    time.sleep(_SECONDS_BETWEEN_SWEEPS)
                    gc.collect()
            except Exception:  # or one failure would lift the limits for good
                logging.getLogger(__name__).exception("Could not expire old work")

    threading.Thread(target=sweep, name="expire work", daemon=True).start()
    return kept
