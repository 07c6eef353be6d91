"""The expert settings of a fit: trend, taper and wavelengths."""

from collections.abc import Callable, Hashable

import streamlit as st

from dsw_core.field import Field
from dsw_core.inference.core.settings import Settings, Wavelengths
from dsw_core.inference.methods import checked_settings
from dsw_core.plots.style import with_unit
from dsw_core.ui.widgets.messages import literal

_TRENDS = {"Mean": "mean", "Plane": "plane", "Quadratic": "quadratic", "Nothing": None}
_TAPERS = {"None": None, "Hann": "hann", "Tukey": "tukey"}
_ENDS = {
    "shortest": "Waves shorter than this are left out, such as those that filtering removed.",
    "longest": "Waves longer than this are left out, such as those of a regional slope.",
}


def settings_inputs(key: str, field: Field) -> Settings:
    """The widgets, in two columns, for the debiased method. Raises InputError for bad limits."""
    left, right = st.columns(2, gap="xsmall")
    left.selectbox(
        "Remove",
        _TRENDS,
        key=f"{key}_trend",
        persist_state="session",
        help="The trend taken out before fitting. Nothing suits only a known mean of 0.",
    )
    right.selectbox(
        "Taper",
        _TAPERS,
        key=f"{key}_taper",
        persist_state="session",
        help="Fades the data towards the edges, which can tighten the errors of a smooth field.",
    )
    row = st.columns(2, gap="xsmall", vertical_alignment="bottom")
    for column, (end, help) in zip(row, _ENDS.items(), strict=True):
        column.number_input(
            literal(with_unit(f"{end.capitalize()} wave", field.length_unit)),
            value=None,
            format="%g",
            placeholder="no limit",
            key=f"{key}_{end}",
            persist_state="session",
            help=help,
        )
    return chosen_settings(key)


def chosen_settings(key: str) -> Settings:
    """What the widgets hold, whether or not they are on this page."""
    chosen = st.session_state
    taper, trend = chosen.get(f"{key}_taper", "None"), chosen.get(f"{key}_trend", "Mean")
    return checked_settings("debiased", _TAPERS[taper], _TRENDS[trend], _wavelengths(key))


def set_settings(key: str, settings: Settings) -> None:
    """Make the widgets show `settings`. Call it before they are drawn, as in a callback."""
    for name, labels in ("trend", _TRENDS), ("taper", _TAPERS):
        wanted = getattr(settings, name)
        st.session_state[f"{key}_{name}"] = next(k for k in labels if labels[k] == wanted)
    set_wavelengths(key, settings.wavelengths)


def set_wavelengths(key: str, wavelengths: Wavelengths) -> None:
    st.session_state[f"{key}_shortest"], st.session_state[f"{key}_longest"] = wavelengths


def follow_band_limit(
    key: str, source: Hashable, view: Hashable, detect: Callable[[], float | None]
) -> float | None:
    """Start from the band limit that `detect` finds, and return it. Call it before the widgets.

    A new `source` resets both wavelengths, which were in another field's units. A new `view` of
    the same source (a crop or a mask) is searched again, but limits set by the user stay.
    """
    last_source, last_view, last_limit = st.session_state.get(f"{key}_band", (None, None, None))
    if (source, view) == (last_source, last_view):
        return last_limit
    limit = detect()
    if source != last_source or _wavelengths(key) == (last_limit, None):
        set_wavelengths(key, (limit, None))
    st.session_state[f"{key}_band"] = source, view, limit
    return limit


def _wavelengths(key: str) -> Wavelengths:
    return st.session_state.get(f"{key}_shortest"), st.session_state.get(f"{key}_longest")
