import streamlit as st

from dsw_core.ui import lesson_controls, navigation
from dsw_core.ui.lesson_steps import STEPS
from dsw_core.ui.text import input_errors
from dsw_core.ui.widgets import chart

navigation.header("Why debias", "Where does the bias come from?")
words = list(STEPS)[lesson_controls.step_picker([words.tab for words in STEPS])]
story, controls = st.columns([4, 1], gap="medium")

with story.container(gap="xsmall"):
    st.subheader(words.title, anchor=False)
    st.markdown(words.prose)
    with input_errors():
        with controls.container(gap="xsmall"):
            figure, caption = STEPS[words](lesson_controls.scene_controls())
        chart(figure, "lesson", grows=1)
        with st.container(key="caption"):
            st.info(caption)
    with st.expander("The formula", type="compact"):
        st.latex(words.formula)
        st.caption(words.symbols)
