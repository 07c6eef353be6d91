import streamlit as st

from dsw_core.models.trend import Trend
from dsw_core.plots.fit.answer_tables import has_coefficients
from dsw_core.ui import navigation
from dsw_core.ui.fit import (
    advice,
    checks_tab,
    controls,
    downloads,
    figure_tabs,
    models_tab,
    slow_methods,
    terrain_tab,
    trend_tab,
)
from dsw_core.ui.fit.answer import Answer
from dsw_core.ui.session import state
from dsw_core.ui.widgets import model_search

TABS = {
    "Periodogram": figure_tabs.periodogram,
    "Variogram": figure_tabs.variogram,
    "Roughness": terrain_tab.show,
    "Models": models_tab.show,
    "Checks": checks_tab.show,
}

navigation.header("Fit", "What are the parameters, how sure, and does the model hold?")
side, view = st.columns([1, 2.9], gap="medium")
with view:
    model_search.run()
with side:
    controls.show()
plan = state.current().plan
if has_coefficients(Trend.of(plan.trend)):
    TABS["Trend"] = trend_tab.show

# The quoted column, its verdict and the downloads come first. What may take long comes last.
with view:
    answer = Answer(plan)
    if not answer.fit_quoted():
        st.stop()
    tabs = dict(zip(TABS, st.tabs(list(TABS), key="fit_tab", on_change="rerun"), strict=True))
with side:
    report_place = downloads.show(answer)
answer.judge()
advice.show(answer)
for name, tab in tabs.items():
    if tab.open:
        with tab:
            TABS[name](answer)
if answer.fit_others():
    st.rerun()
downloads.prepare_report(answer, report_place)
answer.add_debiased_errors()
if advice.try_out(answer):
    st.rerun()
answer.add_other_errors()
if answer.vary_wavelength_limit():
    st.rerun()
with answer.notes:
    slow_methods.run(plan)
