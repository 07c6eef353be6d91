"""The mask of the field in use, as it travels in a page's address."""

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.lesson.mask_encoding import Sketch
from dsw_core.ui.session import state

_PARAMETER, _SLOT = "drawn", "linked_mask"


def linked_mask() -> Sketch:
    """The mask that came in the link, until this visitor changes their own field or mask."""
    analysis, in_link = state.current(), st.query_params.get(_PARAMETER)
    token, text = st.session_state.get(_SLOT, (None, None))
    # Keys that start with an underscore do not outlive a reload, which may bring another link.
    if in_link and f"_{_SLOT}_was_read" not in st.session_state:
        text = in_link
    elif token != analysis.token:
        text = Sketch.of(analysis.field).to_text()
    try:
        sketch = Sketch.from_text(text)
    except InputError as error:
        raise InputError(f"{error} Choose another mask.") from None
    st.session_state.update({_SLOT: (analysis.token, text), f"_{_SLOT}_was_read": True})
    if text != in_link:
        st.query_params[_PARAMETER] = text
    if sketch.scaled(max(sketch.rows, sketch.columns)).all():
        st.caption("Your field has no gaps yet. Draw some on the Mask page.")
    return sketch


def unlink_mask() -> None:
    st.query_params.pop(_PARAMETER, None)
