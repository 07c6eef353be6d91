import streamlit as st

from dsw_core.ui import navigation, study_views
from dsw_core.ui.long_work import long_work
from dsw_core.ui.study_form import study_form
from dsw_core.ui.text import input_errors

navigation.header("Experiments", "Does it hold over many realisations?")
results, side = st.columns([3.3, 1], gap="medium")
controls = side.container(gap="xsmall")
with results, input_errors(stop=True), controls:
    choice = study_form()

with results.container(gap="xsmall"):
    st.markdown(choice.setup + (f"  \n**The paper:** {choice.finding}" if choice.finding else ""))
    view = study_views.view_picker(choice)
    with controls:
        display = study_views.Display.picked(choice, view)
        download = st.empty()
    job = long_work(
        "study",
        choice.token,
        choice.design.outcomes,
        choice.design.fit_count,
        noun="fits",
        preview=display.show,
    )
    outcomes = list(job.results) if job else []
    with st.container():  # in the place of the preview, so that nothing stale is left beside it
        display.show(outcomes)
with download:
    study_views.download_button(choice, outcomes)
