"""What the page says before it fills: the field's warnings, and the reasons not to go on."""

import streamlit as st

from dsw_core.field import masks
from dsw_core.ui import navigation
from dsw_core.ui.fill.view import current_view, setter
from dsw_core.ui.session import state
from dsw_core.ui.widgets.binding import bind_value
from dsw_core.ui.widgets.messages import show_notices

_CLASSES = "classes"
# A fill unwraps directions itself, and has its own warning about empty slices.
# Rounding matters only to a model without a nugget, so that warning waits for the model.
_ANSWERED = (_CLASSES, "wrapped", "absent_slices", "quantised")


def goes_on() -> bool:
    """Whether to fill. A map of classes and a field without gaps wait until the user asks."""
    analysis = state.current()
    if classes := [notice for notice in analysis.field.warnings if notice.code == _CLASSES]:
        show_notices(classes)
        return _ask("Fill it anyway", "Treat the codes as measurements.")
    if not analysis.field.observed.all() or analysis.filling.denoise:
        return True
    st.info(
        "This field has no gaps. Hide some cells to see how well they would be filled.",
        icon=":material/info:",
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        st.button(
            "Try it under clouds",
            help="Hide 30% of the cells. Undo brings them back.",
            on_click=lambda: state.set_mask(masks.blobs(analysis.cropped.shape)),
            type="primary",
            icon=":material/cloud:",
        )
        st.page_link(navigation.page("mask"), label="Draw a mask", icon=":material/brush:")
        is_asked = _ask("Area mean and noise removal", "These need no gaps.")
    if not is_asked:
        show_field_warnings()
    return is_asked


def show_field_warnings() -> None:
    show_notices(each for each in state.current().field.warnings if each.code not in _ANSWERED)


def _ask(label: str, help: str) -> bool:
    is_asked = current_view().goes_on
    st.toggle(label, help=help, **bind_value("fill_anyway", is_asked, setter("goes_on")))
    return is_asked
