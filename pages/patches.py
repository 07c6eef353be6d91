import streamlit as st

from dsw_core.ui import navigation
from dsw_core.ui.patches import boxes, controls, files, tiles
from dsw_core.ui.widgets.messages import input_errors

VIEWS = {"Compare boxes": boxes, "Compare files": files, "Map by tiles": tiles}

navigation.header("Patches", "How do the parameters vary from place to place?")
controls.return_from_fit()

with input_errors():
    with st.container(horizontal=True, vertical_alignment="center"):
        chosen = st.segmented_control(
            "View",
            list(VIEWS),
            default="Compare boxes",
            required=True,
            key="patches_view",
            persist_state="session",
            label_visibility="collapsed",
            help="Compare a few patches, or map the whole field.",
        )
        st.space("stretch")
        view = VIEWS[chosen]
        setup = controls.choose(files=view is files)
    view.show(setup)
