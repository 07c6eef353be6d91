import streamlit as st

from dsw_core.ui import navigation
from dsw_core.ui.two_fields import controls, results, sources
from dsw_core.ui.widgets.messages import input_errors

navigation.header("Two fields", "How are two fields related?")
side, view = st.columns([1, 2.9], gap="medium")
with view, input_errors(stop=True):
    with side:
        pair = sources.chosen_pair()
    if pair is None:
        st.info("Choose two fields of the same area on the left.")
        st.stop()
    with side:
        choices = controls.show(pair)
    if choices is not None:
        results.show(choices)
