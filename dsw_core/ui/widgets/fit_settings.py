"""The expert settings of a fit: trend, taper and wavelengths."""

from collections.abc import Callable
from functools import partial
from typing import Any

import streamlit as st

from dsw_core.field import Field
from dsw_core.inference.core.settings import checked_wavelengths
from dsw_core.inference.plan import Plan
from dsw_core.models.trend import Trend
from dsw_core.plots.style import with_unit
from dsw_core.ui.widgets.binding import bind_choice, bind_optional
from dsw_core.ui.widgets.messages import literal

_TRENDS = {"Mean": "mean", "Plane": "plane", "Quadratic": "quadratic", "Nothing": None}
_TAPERS = {"None": None, "Hann": "hann", "Tukey": "tukey"}
_ENDS = {
    "shortest": "Wavelengths below this are left out, such as those that filtering removed.",
    "longest": "Wavelengths above this are left out, such as those of a regional slope.",
}


def choose_settings(key: str, plan: Plan, field: Field, change: Callable[..., object]) -> None:
    """The widgets, in two columns. Each sends its part of the plan, as `change(taper="hann")`."""

    def choose(part: str, labels: dict[str, str | None], value: str | None) -> dict[str, Any]:
        shown = next(label for label in labels if labels[label] == value)
        return bind_choice(
            f"{key}_{part}", labels, shown, lambda new: change(**{part: labels[new]})
        )

    limits = list(plan.wavelengths)

    def move_limit(end: int, wavelength: float | None) -> None:
        moved = [wavelength if number == end else old for number, old in enumerate(limits)]
        limits[:] = checked_wavelengths(moved)
        change(wavelengths=tuple(limits))

    left, right = st.columns(2, gap="xsmall")
    help = "The trend to allow for. Choose Nothing only if the mean is known to be 0."
    left.selectbox("Remove", help=help, **choose("trend", _TRENDS, Trend.of(plan.trend).name))
    help = "Fades the data towards the edges, which can reduce the errors on a smooth field."
    right.selectbox("Taper", help=help, **choose("taper", _TAPERS, plan.taper))
    row = st.columns(2, gap="xsmall", vertical_alignment="bottom")
    for end, (name, help) in enumerate(_ENDS.items()):
        row[end].number_input(
            with_unit(f"{name.capitalize()} wave", literal(field.length_unit)),
            format="%g",
            placeholder="no limit",
            help=help,
            **bind_optional(f"{key}_{name}", limits[end], partial(move_limit, end)),
        )
