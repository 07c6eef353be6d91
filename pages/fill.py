import streamlit as st

from dsw_core.export.filled_maps import describe_fill
from dsw_core.prediction.kriging import check_fillable
from dsw_core.ui import navigation
from dsw_core.ui.fill import area_tab, check_tab, controls, maps_tab
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.widgets import model_search
from dsw_core.ui.widgets.messages import input_errors, literal
from dsw_core.ui.widgets.progress.block import stoppable

TABS = {"Maps": maps_tab.show, "Check": check_tab.show, "Area mean": area_tab.show}

navigation.header("Fill", "What is in the gaps, and how sure is that?")
analysis = state.current()
has_gaps = not analysis.field.observed.all()
if not has_gaps and not controls.offer_mask():
    st.stop()

side, view = st.columns([1, 3], gap="medium")
with side:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        repeat = controls.choose_repeat()
        within = controls.choose_distance() if has_gaps else None
        model_search.button()
        noise = st.empty()
    summary, about_model = st.empty(), st.empty()
    actions = st.container(horizontal=True, vertical_alignment="center", gap="xsmall")

with view:
    with input_errors(stop=True):
        check_fillable(controls.take_repeat(analysis.field, repeat))
    model_search.run()
    token = analysis.token, fit_state.current_plan(), repeat, within
    with stoppable("fill", token, "Filling", st.empty()), input_errors():
        result = fit_state.current_fit()
        with noise:
            denoise = controls.choose_denoising(result)
        fill = controls.get_fill(result, repeat, within, denoise)
        summary.markdown(literal(describe_fill(fill.kriging)))
        with actions:
            controls.show_downloads(fill.kriging)
        names = list(TABS) if has_gaps else ["Maps"] * denoise + ["Area mean"]
        for name, tab in zip(names, st.tabs(names, key="fill_tab", on_change="rerun"), strict=True):
            if tab.open:
                if name == "Maps":
                    with actions:
                        maps_tab.show_controls(fill)
                with tab, input_errors():
                    TABS[name](fill)
        with about_model:
            controls.describe_model(result)
        with side:
            controls.show_warnings(*analysis.field.warnings, *fill.kriging.warnings)
