"""The Fit page's controls: the model, the methods and the expert settings."""

from contextlib import suppress
from pathlib import Path

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.base.number_format import quantity
from dsw_core.inference.methods import WHITTLE_METHODS
from dsw_core.inference.plan import Plan
from dsw_core.plots.style import METHODS
from dsw_core.ui.fit import slow_methods
from dsw_core.ui.session import fit_state, state
from dsw_core.ui.session.fit_state import KEY
from dsw_core.ui.widgets import fit_settings, model_picker
from dsw_core.ui.widgets.messages import input_errors, literal


def show() -> Plan | None:
    """What to fit; None while a choice is not valid, which is then said beside it."""
    st.html(Path(__file__).parents[1] / "assets" / "fit.css")
    field = state.current().cropped
    limit = fit_state.current_band_limit()
    form = model_picker.model_form(KEY, field.ndim)
    st.session_state.setdefault("fit_methods", list(fit_state.DEFAULT.methods[1:]))
    beside = st.pills(
        "Methods beside debiased",
        WHITTLE_METHODS[1:],
        selection_mode="multi",
        format_func=lambda method: METHODS[method].label,
        key="fit_methods",
        persist_state="session",
        help="The classical Whittle methods, to show how far their bias would take you.",
    )
    model = settings = None
    with input_errors(), st.expander("Hold parameters fixed"):
        model = model_picker.parameter_inputs(KEY, form, field, columns=1)
    with input_errors(), st.expander("Expert settings"):
        settings = fit_settings.settings_inputs(KEY, field)
        references = slow_methods.choose(model or form)
    if limit:
        _explain_band_limit(limit, field.length_unit)
    if model is None or settings is None:
        return None
    methods = ("debiased", *(method for method in WHITTLE_METHODS if method in beside), *references)
    plan = Plan(model, methods, settings.taper, settings.trend, settings.wavelengths)
    st.session_state.fit_plan = plan
    return plan


def _explain_band_limit(limit: float, unit: str) -> None:
    with suppress(InputError):
        shortest, longest = fit_settings.chosen_settings(KEY).wavelengths
        edge = literal(quantity(f"{limit:g}", unit))
        if (shortest or 0) >= limit:
            st.info(
                f"The field has almost no power in waves shorter than {edge}, as if it had been "
                "filtered. They are left out, or it would seem far too smooth."
            )
        else:
            st.button(
                f"Leave out waves below {edge}",
                on_click=fit_settings.set_wavelengths,
                args=(KEY, (limit, longest)),
                help="The field has almost no power there, which distorts the fit.",
            )
