"""A second grid, as a covariate or to subtract from the field."""

from collections.abc import Callable
from dataclasses import replace

import streamlit as st

from dsw_core.analysis import Analysis
from dsw_core.analysis.changes import Change, add_covariate, remove_covariate, subtract_field
from dsw_core.ui.session import state
from dsw_core.ui.widgets.file_loader import drop_upload, file_loader
from dsw_core.ui.widgets.messages import callback_errors, literal

_LOADER, _PANEL = "second", "second_grid"


def show() -> None:
    panel = st.expander("Use a second grid", key=_PANEL, on_change="rerun")
    if panel.open:
        with panel:
            _offer_uses()
    for number, covariate in enumerate(state.current().source_covariates):
        with st.container(horizontal=True, vertical_alignment="center", wrap=False):
            st.markdown(f"Covariate: **{literal(covariate.name)}**", width="stretch")
            st.button(
                "Remove",
                f"remove_covariate_{number}",
                "Fit and fill without this covariate.",
                lambda number=number: state.update(remove_covariate(state.current(), number)),
                type="tertiary",
            )


def _offer_uses() -> None:
    loaded = file_loader(_LOADER, "Another grid of the same area, at any cell size")
    if loaded is None:
        return
    uses = {
        "Use as a covariate": (
            "It joins the trend, and helps to fill the gaps. A coarser DEM is a good covariate.",
            lambda analysis: add_covariate(analysis, replace(loaded.field, name=loaded.title)),
        ),
        "Subtract it": (
            "Analyse the field minus this grid, such as a new DEM minus an old one.",
            lambda analysis: subtract_field(analysis, loaded.field, loaded.title),
        ),
    }
    with st.container(horizontal=True, gap="xsmall"):
        for label, (help, change) in uses.items():
            st.button(label, help=help, on_click=_apply, args=(change,))


def _apply(change: Callable[[Analysis], Change]) -> None:
    with callback_errors():
        state.update(change(state.current()))
        drop_upload(_LOADER)
        st.session_state[_PANEL] = False
