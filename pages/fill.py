import streamlit as st

from dsw_core.ui import navigation
from dsw_core.ui.fill import (
    area_tab,
    check_tab,
    downloads,
    making,
    opening,
    options,
    summary,
    variance_tab,
)
from dsw_core.ui.fill.maps_tab import Maps
from dsw_core.ui.session import state
from dsw_core.ui.widgets.messages import input_errors
from dsw_core.ui.widgets.progress.block import stoppable

MAPS = "Maps"
TABS = {"Check": check_tab.show, "Area mean": area_tab.show, "Local variance": variance_tab.show}

navigation.header("Fill", "What is in the gaps, and how sure is that?")
if not opening.goes_on():
    st.stop()
analysis = state.current()

# The options are drawn before any work, so that they are at hand while it runs or if it fails.
side, view = st.columns([1, 3], gap="medium")
with side:
    result, method = st.container(), st.container()
    files, advice = st.container(horizontal=True, gap="xsmall"), st.container()
    with st.expander("Options", key="fill_options"):
        options.show()
        downloads.choose_further_maps()
    opening.show_field_warnings()

with view:
    if making.awaits_region(analysis):
        st.info("Under Options, load the mask or the outline within which to fill.")
        st.stop()
    searching, filling = st.empty(), st.empty()
    names = [MAPS, *TABS]
    if analysis.field.observed.all():
        names = [MAPS] * analysis.filling.denoise + names[2:]
    tabs = zip(names, st.tabs(names, key="fill_tab", on_change="rerun"), strict=True)
    name, tab = next((name, tab) for name, tab in tabs if tab.open)

with searching, input_errors(stop=True):
    search = making.find_model(analysis)
if search and search.best is None:
    st.stop()
token = making.identify_fill(analysis, search)
with filling, stoppable("fill", token, "Filling", filling), tab, input_errors():
    fill = making.get_fill(analysis, search)
    with method:
        summary.show_method(fill)
    maps = Maps.lay_out(fill) if name == MAPS else None
    making.add_sd(fill, maps.show_so_far if maps else lambda: None)
    with result:
        summary.show_result(fill)
    with files:
        downloads.show(fill)
    with advice:
        summary.show_warnings(fill)
    if maps:
        maps.show_all()
    else:
        TABS[name](fill)
