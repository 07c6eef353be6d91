"""The Fit page's controls: the model, the methods and the expert settings."""

from pathlib import Path

import streamlit as st

from dsw_core.analysis import Analysis
from dsw_core.base.number_format import quantity
from dsw_core.inference.methods import QUICK_METHODS, SLOW_METHODS
from dsw_core.models import Model
from dsw_core.plots.fit.answer_tables import name_length_unit
from dsw_core.plots.style import METHODS
from dsw_core.ui.fit import slow_methods
from dsw_core.ui.session import state
from dsw_core.ui.widgets import fit_settings, model_picker, model_search
from dsw_core.ui.widgets.binding import bind_pills
from dsw_core.ui.widgets.messages import literal

_KEY = "fit"
_OPTIONAL_METHODS = tuple(method for method in QUICK_METHODS if method != "debiased")
_METHODS_HELP = (
    "Debiased compares the periodogram with its expectation on this grid and mask. Refined "
    "improves on it with Vecchia's likelihood, which is more precise under gaps. Standard, Tapered "
    "and Aliased use the spectral density instead, and are biased."
)


def show() -> None:
    st.html(Path(__file__).parents[1] / "assets" / "fit.css")
    analysis = state.current()
    field, plan = analysis.grid, analysis.plan
    model_search.button(is_wide=True)
    model_picker.choose_form(_KEY, plan.model, field.ndim, _use_model)
    _choose_methods(plan.methods)
    with st.expander("Hold parameters fixed"):
        model_picker.choose_values(_KEY, plan.model, field, _use_model, columns=1)
    with st.expander("Expert settings"):
        fit_settings.choose_settings(_KEY, plan, field, state.set_plan)
        slow_methods.choose(plan)
    if analysis.band_limit:
        _explain_band_limit(analysis, analysis.band_limit)


def _use_model(model: Model) -> None:
    state.set_plan(model=model)


def _choose_methods(methods: tuple[str, ...]) -> None:
    def use(chosen: list[str]) -> None:
        if "debiased" not in chosen:
            st.toast("The debiased method is always shown, as the others are compared with it.")
        quick = (method for method in _OPTIONAL_METHODS if method in chosen)
        slow = (method for method in state.current().plan.methods if method in SLOW_METHODS)
        state.set_plan(methods=("debiased", *quick, *slow))

    offered = ("debiased", *_OPTIONAL_METHODS)
    st.pills(
        "Methods",
        selection_mode="multi",
        format_func=lambda method: METHODS[method].label,
        help=_METHODS_HELP,
        wrap=True,
        **bind_pills("fit_methods", offered, [each for each in offered if each in methods], use),
    )


def _explain_band_limit(analysis: Analysis, limit: float) -> None:
    shortest, longest = analysis.plan.wavelengths
    edge = literal(quantity(f"{limit:g}", name_length_unit(analysis.grid)))
    if (shortest or 0) >= limit:
        st.info(
            f"The field has almost no power at wavelengths below {edge}, as if it had been "
            "filtered. The fit leaves them out, as they would make it seem far too smooth."
        )
    else:
        st.button(
            f"Leave out wavelengths below {edge}",
            on_click=state.set_plan,
            kwargs={"wavelengths": (limit, longest if (longest or 0) > limit else None)},
            help="The field has almost no power there, which distorts the fit.",
        )
