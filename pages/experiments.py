import streamlit as st

from dsw_core.ui import navigation
from dsw_core.ui.experiments import results
from dsw_core.ui.experiments.controls import study_form
from dsw_core.ui.widgets.messages import input_errors
from dsw_core.ui.widgets.progress.steps import long_work

navigation.header("Experiments", "Does it hold over many realisations?")
answer, side = st.columns([3.3, 1], gap="medium")
controls = side.container(gap="xsmall")
with answer, input_errors(stop=True), controls:
    choice = study_form()

with answer.container(gap="xsmall"):
    st.markdown(choice.setup + (f"  \n**The paper:** {choice.finding}" if choice.finding else ""))
    view = results.view_picker(choice)
    with controls:
        display = results.Display.picked(choice, view)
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
    results.download_button(choice, outcomes)
