"""The list of pages, and the frame that is drawn around each."""

import gc
from contextvars import ContextVar
from functools import cache
from pathlib import Path

import streamlit as st

from dsw_core.app_paths import app_folder
from dsw_core.ui import sidebar
from dsw_core.ui.session import reload, uploads
from dsw_core.ui.widgets import undo
from dsw_core.ui.widgets.messages import show_callback_error

_ASSETS = Path(__file__).parent / "assets"

# A script is named after its address, which is how a cold server finds it from a deep link.
_PAGES = {
    "field": ("Field", "landscape"),
    "mask": ("Mask", "brush"),
    "fit": ("Fit", "query_stats"),
    "fill": ("Fill", "format_color_fill"),
    "patches": ("Patches", "grid_view"),
    "two-fields": ("Two fields", "join_inner"),
    "why-debias": ("Why debias", "school"),
    "experiments": ("Experiments", "science"),
    "help": ("Help", "help"),
}
_CHANGE_THE_ANALYSIS = ("Field", "Mask", "Fit", "Fill")
_STACKED_ON_A_TABLET = ("mask", "patches", "fill", "why-debias", "experiments")

_navigating = ContextVar("navigating", default=False)


def page(address: str) -> st.Page:
    """The page at an address such as "fit", for `st.page_link` and `st.switch_page`."""
    title, icon = _PAGES[address]
    first = address == "field"
    path = "start" if first else address
    script = app_folder() / "pages" / f"{address}.py"
    return st.Page(script, title=title, icon=f":material/{icon}:", url_path=path, default=first)


def help_link(label: str, topic: str = "") -> None:
    """A link to the manual's contents, or to a `topic` such as "app/fit" for docs/app/fit.md."""
    query = {"topic": topic} if topic else None
    st.page_link(page("help"), label=label, icon=":material/help:", query_params=query)


def run() -> None:
    """Draw the frame and run the page that the address names."""
    icon = _ASSETS / "icon.svg"
    st.set_page_config("DSW Explorer", str(icon), layout="wide", initial_sidebar_state=230)
    pages = [page(address) for address in _PAGES]
    # The default page is served at the root only, so a hidden one leads there from /field.
    alias = st.Page(
        lambda: st.switch_page(pages[0]), title="Field", url_path="field", visibility="hidden"
    )
    chosen = st.navigation([*pages, alias])
    st.logo(str(_ASSETS / "logo.svg"), icon_image=str(icon), size="large")
    st.html(_ASSETS / "app.css")
    st.html(_ASSETS / "tablet.css")
    if chosen.url_path in _STACKED_ON_A_TABLET:
        st.html(_ASSETS / "tablet_stacked.css")
    with st.container(key="scripts"):
        script = (_ASSETS / "svg_download.js").read_text(encoding="utf-8")
        st.html(f"<script>{script}</script>", unsafe_allow_javascript=True)
        if not reload.find_work():
            return
    uploads.receive_waiting()
    with st.sidebar.container(key="sidebar_summary"):
        sidebar.show()
    token = _navigating.set(True)
    try:
        chosen.run()
    finally:
        _navigating.reset(token)
    _freeze_libraries()


@cache
def _freeze_libraries() -> None:
    """Streamlit collects garbage after every click. Spare it the libraries' own objects.

    This happens once, after the first page, when the server holds nobody's data yet.
    """
    gc.collect()
    gc.freeze()


def header(title: str, question: str) -> None:
    """The first call of every page: its title and the question that it answers."""
    if not _navigating.get():
        # A deep link on a cold server runs the page's script without app.py.
        run()
        st.stop()
    with st.container(horizontal=True, key="page_header"):
        st.title(title, anchor=False, width="content")
        st.caption(question, width="stretch")
        if title in _CHANGE_THE_ANALYSIS:
            undo.show_buttons()
    reload.show_expiry_notice()
    show_callback_error()
    undo.show_note(title)
