"""The reminder, on every page, of which field and mask are in use."""

import math

import streamlit as st

from dsw_core.field import Field
from dsw_core.field.damage.cures import describe_cures
from dsw_core.ui.session import reload, state
from dsw_core.ui.widgets.messages import literal, percent


def show() -> None:
    analysis = state.current()
    # Thinning changes the cells. Without cures, a large masked field need not be built for this.
    field = analysis.field if analysis.cures else analysis.cropped
    cells = math.prod(analysis.cropped.shape)
    with st.container(key="in_use", gap="xxsmall"):
        st.caption("FIELD IN USE")
        st.markdown(f"**{literal(analysis.title)}**")
        cropped = f", cropped from {size_text(analysis.source)}" if analysis.is_cropped else ""
        st.text(f"{size_text(field)} cells{cropped}")
        st.text(f"Cell size {spacing_text(field)}")
        if analysis.cures and analysis.applied_cures:
            cures = describe_cures(analysis.applied_cures)
            st.text(cures[0].upper() + cures[1:])
        if analysis.repeats:
            st.text("Slices are repeats")
        st.space("xsmall")
        st.caption("MASK")
        hidden = analysis.hidden_count
        nothing = "None in this crop" if analysis.is_masked_outside_crop else "None"
        st.text(f"Hides {percent(hidden, cells)} of the cells" if hidden else nothing)
        observed = int(field.observed.sum()) if analysis.cures else analysis.observed_count
        st.text(f"{percent(observed, math.prod(field.shape))} observed")
    if left := state.history().left:
        st.button(
            "Previous field",
            icon=":material/history:",
            type="tertiary",
            on_click=_go_back,
            help=f"Go back to {literal(left[-1].bare.title)}, as you left it.",
        )
    reload.show_time_kept()


def _go_back() -> None:
    if left := state.history().left:
        state.update(left[-1].restore())


def size_text(field: Field) -> str:
    return " × ".join(str(cells) for cells in field.shape)


def spacing_text(field: Field) -> str:
    steps, units = [f"{step:.4g}" for step in field.spacing], field.spacing_units
    if len(set(units)) == 1:
        return f"{' × '.join(steps)} {units[0]}".strip()
    return " × ".join(f"{step} {unit}".strip() for step, unit in zip(steps, units, strict=True))
