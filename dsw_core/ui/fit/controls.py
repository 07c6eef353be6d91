"""The Fit page's controls: the model, the methods and the expert settings."""

from contextlib import suppress
from pathlib import Path

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.base.number_format import quantity
from dsw_core.inference.plan import Plan
from dsw_core.plots.style import METHODS
from dsw_core.ui.fit import slow_methods
from dsw_core.ui.session import fit_state
from dsw_core.ui.session.fit_state import KEY, OPTIONAL_METHODS
from dsw_core.ui.widgets import fit_settings, model_picker, model_search
from dsw_core.ui.widgets.messages import input_errors, literal


def show() -> Plan | None:
    """What to fit; None while a choice is not valid, which is then said beside it."""
    st.html(Path(__file__).parents[1] / "assets" / "fit.css")
    fit_state.current_plan()  # which fits the widgets' values to a new field, before they are drawn
    field, limit = fit_state.current_grid(), fit_state.current_band_limit()
    model_search.button(is_wide=True)
    form = model_picker.model_form(KEY, field.ndim)
    model = settings = None
    with input_errors(), st.expander("Hold parameters fixed"):
        model = model_picker.parameter_inputs(KEY, form, field, columns=1)
    with input_errors(), st.expander("Expert settings"):
        beside = _choose_methods()
        settings = fit_settings.settings_inputs(KEY, field)
        references = slow_methods.choose(model or form)
    if limit:
        _explain_band_limit(limit, field.length_unit)
    if model is None or settings is None:
        return None
    methods = ("debiased", *beside, *references)
    plan = Plan(model, methods, settings.taper, settings.trend, settings.wavelengths)
    st.session_state.fit_plan = plan
    return plan


def _choose_methods() -> list[str]:
    st.session_state.setdefault("fit_methods", list(fit_state.DEFAULT.methods[1:]))
    chosen = st.pills(
        "Methods beside debiased",
        OPTIONAL_METHODS,
        selection_mode="multi",
        format_func=lambda method: METHODS[method].label,
        key="fit_methods",
        persist_state="session",
        help="Refined is steady under gaps. The others show how far their bias would take you.",
    )
    return [method for method in OPTIONAL_METHODS if method in chosen]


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
