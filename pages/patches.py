import streamlit as st

from dsw_core.ui import navigation, patch_boxes, patch_files, patch_setup, patch_tiles
from dsw_core.ui.text import input_errors

VIEWS = {"Compare boxes": patch_boxes, "Compare files": patch_files, "Map by tiles": patch_tiles}

navigation.header("Patches", "How do the parameters vary from place to place?")
patch_setup.return_from_fit()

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
        setup = patch_setup.choose(files=view is patch_files)
    view.show(setup)
