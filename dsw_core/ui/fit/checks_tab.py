"""The Checks tab of Fit: one second opinion at a time."""

import streamlit as st

from dsw_core.ui.fit import error_checks, figure_tabs, likelihood_check
from dsw_core.ui.fit.answer import Answer

_CHECKS = {
    "Residuals": figure_tabs.residuals,
    "Simulations": figure_tabs.simulations,
    "Errors": error_checks.show,
    "Likelihood": likelihood_check.show,
}


def show(answer: Answer) -> None:
    st.session_state.setdefault("fit_check", next(iter(_CHECKS)))
    name = st.segmented_control(
        "Check",
        _CHECKS,
        required=True,
        key="fit_check",
        persist_state="session",
        label_visibility="collapsed",
        help="Other ways to see whether the fit and its errors hold.",
    )
    _CHECKS[name or "Residuals"](answer)
