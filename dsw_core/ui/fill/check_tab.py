"""The fill's real errors on known cells, beside those of simple interpolation."""

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.base.number_format import format_number
from dsw_core.export.filled_maps import describe_check, in_units
from dsw_core.field import Field
from dsw_core.field.preparation import apply_cures
from dsw_core.plots.fill.maps import error_map
from dsw_core.plots.style import with_unit
from dsw_core.prediction.check import check_fill
from dsw_core.ui.fill.controls import Fill, take_repeat
from dsw_core.ui.session import state
from dsw_core.ui.widgets.common import chart, slice_picker
from dsw_core.ui.widgets.messages import literal
from dsw_core.ui.widgets.tables import show_table

# Errors within a gap are alike, so a sound band's share strays this far from 95%.
_LEAST_COVERAGE, _MOST_COVERAGE = 0.90, 0.985
_CLEARLY_WORSE = 1.05


def show(fill: Fill) -> None:
    filled, field = fill.kriging, fill.kriging.field
    check = state.cache_result("fill_check", fill.token, lambda: check_fill(filled, _unmask(fill)))
    words, picture = st.columns([1, 1.2], gap="medium")
    with words:
        st.markdown(literal(describe_check(check, filled)))
        if check.coverage < _LEAST_COVERAGE:
            st.warning(
                "The band is too narrow here: the fill is less sure than its sd says. "
                "A better model may mend that.",
                icon=":material/warning:",
            )
        elif check.coverage > _MOST_COVERAGE:
            st.caption("The band is wider than it need be here.")
        if check.scores[0].rmse > _CLEARLY_WORSE * min(score.rmse for score in check.scores):
            st.warning(
                "Simple interpolation does better here. Wide gaps need a model that has the "
                "field's large scales too.",
                icon=":material/warning:",
            )
        show_table(
            ["Method", *(with_unit(name, field.unit) for name in ("RMS error", "Mean |error|"))],
            [(method, *map(format_number, sizes)) for method, *sizes in check.scores],
        )
        expected = in_units(check.expected_rmse, filled)
        st.caption(literal(f"From its sd, kriging expected an RMS error of {expected}."))
    with picture:
        index = slice_picker(field, "shown_slice")
        chart(error_map(field, check.errors, index), "fill_errors", grows=1)


def _unmask(fill: Fill) -> Field | None:
    """The field with the values that the user's mask hides, if there are any to be had."""
    analysis = state.current()
    if not analysis.is_masked:
        return None
    try:
        return take_repeat(apply_cures(analysis.cropped, analysis.applied_cures), fill.repeat)
    except InputError:
        return None
