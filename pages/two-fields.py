import streamlit as st

from dsw_core.ui import joint_answer, joint_controls, joint_sources, navigation
from dsw_core.ui.text import input_errors

navigation.header("Two fields", "How are two fields related?")
controls, view = st.columns([1, 2.9], gap="medium")
with view, input_errors(stop=True):
    with controls:
        pair = joint_sources.chosen_pair()
    if pair is None:
        st.info("Choose two fields on one grid: two variables or slices of a file, or two files.")
        st.stop()
    with controls:
        choices = joint_controls.show(pair)
    if choices is not None:
        joint_answer.show(choices)
