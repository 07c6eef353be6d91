"""What was filled and how, and advice that one click follows."""

from collections.abc import Iterable, Mapping
from typing import Any

import streamlit as st

from dsw_core.base.number_format import quantity
from dsw_core.export.fill_summary import describe_fill
from dsw_core.field.damage.transforms import TRANSFORMS
from dsw_core.models.trend import Trend
from dsw_core.prediction.filling.advice import Advice
from dsw_core.prediction.filling.filled import Filled
from dsw_core.ui.fill import options
from dsw_core.ui.fill.making import Fill
from dsw_core.ui.session import state
from dsw_core.ui.widgets.messages import callback_errors, literal, show_notices

_SOURCES = {
    "chosen": "Your model from Fit",
    "found": "The model found",
    "best so far": "The best model so far",
}


def show_result(fill: Fill) -> None:
    st.markdown(literal(describe_fill(fill.filled)))


def show_method(fill: Fill) -> None:
    filled = fill.filled
    model = f"{filled.model.describe()} with {Trend.of(filled.trend).label}"
    sentences = [f"{_SOURCES[fill.model_source]}: {model}."]
    if fill.model_source == "chosen" and (held := _list_held_values(filled)):
        sentences.append(f"It holds {', '.join(held)}.")
    if filled.transform:
        sentences.append(f"It is fitted to the {TRANSFORMS[filled.transform]} of the values.")
    if filled.bounds:
        sentences.append(f"The maps stay {_describe_bounds(filled)}.")
    st.caption(literal(" ".join(sentences)))


def show_warnings(fill: Fill) -> None:
    filled = fill.filled
    show_advice(filled.advice, "fill_advice")
    advised = {each.code for each in filled.advice}
    show_notices(notice for notice in filled.own_warnings if notice.code not in advised)
    if not filled.model.white_variance():
        show_notices(notice for notice in filled.field.warnings if notice.code == "quantised")


def show_advice(advice: Iterable[Advice], key: str) -> None:
    for number, each in enumerate(advice):
        with st.container(gap="xsmall"):
            st.warning(literal(each.message), icon=":material/lightbulb:")
            if each.changes:
                help = "Fill again in this way. Undo takes it back."
                st.button(each.label, f"{key}_{number}", help, _follow, (each.changes,))


def _follow(changes: Mapping[str, Any]) -> None:
    with callback_errors():
        options.apply(**changes)


def _list_held_values(filled: Filled) -> list[str]:
    """In the units of the values that were fitted, which a transform changes."""
    held = state.current().chosen_plan.model.parameters().values()
    return [
        f"{each.label.split()[-1]} = {quantity(f'{each.value:g}', each.unit(filled.fit.field))}"
        for each in held
        if each.value is not None
    ]


def _describe_bounds(filled: Filled) -> str:
    low, high = (
        None if end is None else quantity(f"{end:g}", filled.field.unit)
        for end in filled.bounds or (None, None)
    )
    if low and high:
        return f"between {low} and {high}"
    return f"at or above {low}" if low else f"at or below {high}"
