"""The fill's real errors on known values, beside those of simple interpolation."""

import streamlit as st

from dsw_core.analysis.fills import unmask_field
from dsw_core.base.number_format import format_number
from dsw_core.export.fill_summary import describe_check
from dsw_core.plots.fill.maps import error_map
from dsw_core.plots.style import with_unit
from dsw_core.prediction.check import check_fill
from dsw_core.prediction.filling.filled import in_units
from dsw_core.ui.fill.making import Fill
from dsw_core.ui.fill.summary import show_advice
from dsw_core.ui.session import state
from dsw_core.ui.widgets.common import chart, slice_picker
from dsw_core.ui.widgets.messages import literal
from dsw_core.ui.widgets.tables import show_table


def show(fill: Fill) -> None:
    filled, field = fill.filled, fill.filled.field
    check = state.cache_result(
        "fill_check", fill.token, lambda: check_fill(filled, unmask_field(state.current()))
    )
    words, picture = st.columns([1, 1.2], gap="medium")
    with words:
        st.markdown(literal(describe_check(check, filled)))
        show_table(
            ["Method", *(with_unit(name, field.unit) for name in ("RMS error", "Mean |error|"))],
            [(method, *map(format_number, sizes)) for method, *sizes in check.scores],
        )
        expected = in_units(check.expected_rmse, filled)
        st.caption(literal(f"The map of sd predicts an RMS error of {expected}."))
        show_advice(check.advice, "check_advice")
    with picture:
        index = slice_picker(field, "shown_slice")
        chart(error_map(field, check.errors, index), "fill_errors", grows=1)
