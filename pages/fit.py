import streamlit as st

from dsw_core.ui import navigation
from dsw_core.ui.fit import (
    compare_tab,
    controls,
    downloads,
    figure_tabs,
    slow_methods,
    uncertainty_tab,
)
from dsw_core.ui.fit.results import Answer
from dsw_core.ui.session import fit_state

FIGURES = {
    "Spectrum": figure_tabs.spectrum,
    "Covariance": figure_tabs.covariance,
    "Periodogram": figure_tabs.frequencies,
    "Residuals": figure_tabs.residuals,
    "Simulations": figure_tabs.simulations,
}
ANALYSES = {"Compare": compare_tab.show, "Uncertainty": uncertainty_tab.show}

navigation.header("Fit", "What are the parameters, how sure, and does the model hold?")
side, view = st.columns([1, 2.9], gap="medium")
with side:
    plan = controls.show()
if plan is None:
    st.stop()

# What is quick comes first: estimates and figures, then errors, then whatever may take long.
with view:
    answer = Answer(plan)
    if not answer.fit():
        st.stop()
    fit_state.add_to_shortlist(plan.model)
    names = [*FIGURES, *ANALYSES]
    tabs = st.tabs(names, key="fit_tab", on_change="rerun")
    name, tab = next((name, tab) for name, tab in zip(names, tabs, strict=True) if tab.open)
if name in FIGURES:
    with tab:
        FIGURES[name](answer)
answer.add_errors()
with side:
    report_place = downloads.show(answer)
answer.add_verdict()
if name in ANALYSES:
    with tab:
        ANALYSES[name](answer)
downloads.prepare_report(answer, report_place)
with answer.notes:
    slow_methods.run(plan)
