import streamlit as st

from dsw_core.ui import (
    fit_comparison,
    fit_controls,
    fit_downloads,
    fit_errors,
    fit_figures,
    fit_references,
    navigation,
)
from dsw_core.ui.fit_answer import Answer

FIGURES = {
    "Spectrum": fit_figures.spectrum,
    "Covariance": fit_figures.covariance,
    "Periodogram": fit_figures.frequencies,
    "Residuals": fit_figures.residuals,
    "Simulations": fit_figures.simulations,
}
ANALYSES = {"Compare": fit_comparison.show, "Uncertainty": fit_errors.show}

navigation.header("Fit", "What are the parameters, how sure, and does the model hold?")
controls, view = st.columns([1, 2.9], gap="medium")
with controls:
    plan = fit_controls.show()
if plan is None:
    st.stop()

# What is quick comes first: estimates and figures, then errors, then whatever may take long.
with view:
    answer = Answer(plan)
    if not answer.fit():
        st.stop()
    fit_comparison.add_to_shortlist(plan.model)
    names = [*FIGURES, *ANALYSES]
    tabs = st.tabs(names, key="fit_tab", on_change="rerun")
    name, tab = next((name, tab) for name, tab in zip(names, tabs, strict=True) if tab.open)
if name in FIGURES:
    with tab:
        FIGURES[name](answer)
answer.add_errors()
with controls:
    report_place = fit_downloads.show(answer)
answer.add_verdict()
if name in ANALYSES:
    with tab:
        ANALYSES[name](answer)
fit_downloads.prepare_report(answer, report_place)
with answer.notes:
    fit_references.run(plan)
