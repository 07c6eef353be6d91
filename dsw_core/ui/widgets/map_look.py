"""The choice of colours and shaded relief, which holds for the field's maps on every page."""

import streamlit as st

from dsw_core.field import Field
from dsw_core.plots import style
from dsw_core.plots.field.maps import MapLook
from dsw_core.plots.field.relief import looks_like_elevation
from dsw_core.ui.session import state


def current_look(field: Field) -> MapLook:
    """The look that the user has chosen, for a page that does not show the control."""
    is_elevation = _is_elevation(field)
    return MapLook(
        st.session_state.get("map_colours", style.SEQUENTIAL),
        field.ndim > 1 and st.session_state.get(_relief_key(is_elevation), is_elevation),
    )


def choose_look(field: Field) -> MapLook:
    """A small "Map style" menu, at most once on a page. A 1-D field gets none."""
    if field.ndim > 1:
        is_elevation = _is_elevation(field)
        with st.popover("Map style", icon=":material/palette:", type="tertiary", key="map_look"):
            st.toggle(
                "Shaded relief",
                is_elevation,
                key=_relief_key(is_elevation),
                persist_state="session",
                help="Light the values as a landscape, from the north-west.",
            )
            st.radio(
                "Colours",
                list(style.MAP_SCALES),
                key="map_colours",
                persist_state="session",
                help="This changes only how the field's maps look.",
            )
    return current_look(field)


def _is_elevation(field: Field) -> bool:
    return looks_like_elevation(field, state.current().title)


def _relief_key(is_elevation: bool) -> str:
    """Elevation and other fields each remember their own choice."""
    return "map_relief_elevation" if is_elevation else "map_relief_other"
