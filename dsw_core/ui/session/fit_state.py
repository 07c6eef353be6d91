"""The Fit page's choices and results, for it and for the other pages."""

import dataclasses
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import TypeVar

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.methods import SLOW_METHODS, WHITTLE_METHODS
from dsw_core.inference.plan import Plan
from dsw_core.models import Matern, Model
from dsw_core.spectral.band_limit import band_limit
from dsw_core.ui.session import state
from dsw_core.ui.widgets import fit_settings, model_picker

T = TypeVar("T")

KEY = "fit"
MOST_COMPARED = 8
DEFAULT = Plan(Matern())
_MOST_CELLS_KEPT = 2**20


def current_plan() -> Plan:
    """The model, methods and settings last chosen on Fit, as they apply to the field in use."""
    plan: Plan = st.session_state.get("fit_plan", DEFAULT)
    found = (current_band_limit(), None)
    try:
        plan = replace(plan, wavelengths=fit_settings.chosen_settings(KEY).wavelengths)
        return replace(plan, model=plan.model.for_grid(state.current().cropped.ndim))
    except InputError:
        return replace(plan, model=DEFAULT.model, wavelengths=found)


def current_fit() -> FitResult:
    """The debiased fit that Fit shows, computed now if it has not been. May raise InputError."""
    return get_fit(current_plan())


def use(model: Model, settings: Settings | None = None) -> None:
    """Make Fit open with this model and these settings. Call it after `state.load`."""
    plan = replace(current_plan(), model=model)
    if settings is not None:
        plan = replace(
            plan,
            methods=tuple(dict.fromkeys([*plan.methods, settings.method])),
            taper=settings.taper,
            trend=settings.trend,
            wavelengths=settings.wavelengths,
        )
    use_plan(plan)


def use_plan(plan: Plan) -> None:
    current_band_limit()  # first, or Fit would put it in place of the plan's wavelengths
    model_picker.set_model(KEY, plan.model)
    fit_settings.set_settings(KEY, plan.settings())
    st.session_state.fit_methods = [each for each in WHITTLE_METHODS[1:] if each in plan.methods]
    st.session_state.update({f"fit_by_{each}": each in plan.methods for each in SLOW_METHODS})
    st.session_state.fit_plan = plan


def current_band_limit() -> float | None:
    """The edge of the spectrum of the field in use, which the wavelength limits start from."""
    workspace = state.current()

    def detect() -> float | None:
        # A mask leaks power across the edge and hides it, so look beneath the mask first.
        beneath = state.cache_result(
            "band_limit", workspace.view_token, lambda: band_limit(workspace.cropped)
        )
        return beneath or (band_limit(workspace.field) if workspace.is_masked else None)

    return fit_settings.follow_band_limit(KEY, workspace.source_token, workspace.token, detect)


def get_fit(plan: Plan, method: str = "debiased") -> FitResult:
    """One method's fit to the field in use. Each is kept apart, so that none refits another."""
    field = state.current().field
    return cache_for_field(
        f"fit_{method}", (plan.model, plan.settings(method)), lambda: plan.fit(field, method)
    )


def cache_for_field(name: str, key: Hashable, compute: Callable[[], T]) -> T:
    """`compute()` for the field in use. A few earlier results are kept too, if they are small."""
    workspace = state.current()
    keep = max(min(_MOST_CELLS_KEPT // workspace.cropped.values.size, 4), 1)
    return state.cache_result(name, (workspace.token, key), compute, keep)


@dataclass
class Shortlist:
    """The models to compare on one field. Each model that Fit shows joins it."""

    models: list[Model] = dataclasses.field(default_factory=list)
    was_shown: bool = False


def shortlist() -> Shortlist:
    return state.cache_result("fit_shortlist", state.current().source_token, Shortlist)


def add_to_shortlist(model: Model) -> None:
    models = shortlist().models
    if model not in models:
        models[:] = [*models, model][-MOST_COMPARED:]
