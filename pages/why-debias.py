import streamlit as st

from dsw_core.ui import navigation
from dsw_core.ui.why_debias import controls
from dsw_core.ui.why_debias.steps import STEPS
from dsw_core.ui.widgets.common import chart
from dsw_core.ui.widgets.messages import input_errors

navigation.header("Why debias", "Where does the bias come from?")
words = list(STEPS)[controls.step_picker([words.tab for words in STEPS])]
story, side = st.columns([4, 1], gap="medium")

with story.container(gap="xsmall"):
    st.subheader(words.title, anchor=False)
    st.markdown(words.prose)
    with input_errors():
        with side.container(gap="xsmall"):
            figure, caption = STEPS[words](controls.scene_controls())
        chart(figure, "lesson", grows=1)
        with st.container(key="caption"):
            st.info(caption)
    with st.expander("The formula", type="compact"):
        st.latex(words.formula)
        st.caption(words.symbols)
