"""The Fit page's choices and results, for it and for the other pages."""

import dataclasses
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

import streamlit as st

from dsw_core.base.errors import InputError
from dsw_core.field import Field
from dsw_core.inference.core.result import FitResult
from dsw_core.inference.core.settings import Settings
from dsw_core.inference.methods import QUICK_METHODS, SLOW_METHODS
from dsw_core.inference.plan import Plan
from dsw_core.models import Matern, Model
from dsw_core.spectral.band_limit import band_limit
from dsw_core.ui.session import state
from dsw_core.ui.widgets import fit_settings, model_picker

T = TypeVar("T")

KEY = "fit"
MOST_COMPARED = 8
DEFAULT = Plan(Matern())
OPTIONAL_METHODS = tuple(method for method in QUICK_METHODS if method != "debiased")
_MOST_CELLS_KEPT = 2**20
_BORROWED = "fit_borrowed_model"


def current_plan() -> Plan:
    """The model, methods and settings last chosen on Fit, as they apply to the field in use."""
    _drop_borrowed_model()
    plan: Plan = st.session_state.get("fit_plan", DEFAULT)
    found = (current_band_limit(), None)
    try:
        plan = replace(plan, wavelengths=fit_settings.chosen_settings(KEY).wavelengths)
        return replace(plan, model=plan.model.for_grid(current_grid().ndim))
    except InputError:
        return replace(plan, model=DEFAULT.model, wavelengths=found)


def current_fit() -> FitResult:
    """The fit that Fit quotes, computed now if it has not been. May raise InputError."""
    return get_quoted_fit(current_plan())


def current_grid() -> Field:
    """The field that is fitted, or the first of its independent repeats."""
    data = state.current().to_fit
    return data if isinstance(data, Field) else data[0]


def use(model: Model, settings: Settings | None = None) -> None:
    """Make Fit open with this model and these settings. Call it after `state.load`.

    They are meant for the field in use, and are dropped with it unless the user changes them.
    """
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
    st.session_state[_BORROWED] = _identify_field(), plan.model, plan.trend


def use_fit(result: FitResult) -> None:
    """`use` the model and settings of a fit to the field in use, which then is not made again."""
    _given_fits()[:] = [result]
    use(result.template, result.settings)


def use_plan(plan: Plan) -> None:
    st.session_state.pop(_BORROWED, None)
    current_band_limit()  # first, or Fit would put it in place of the plan's wavelengths
    model_picker.set_model(KEY, plan.model)
    fit_settings.set_settings(KEY, plan.settings())
    st.session_state.fit_methods = [each for each in OPTIONAL_METHODS if each in plan.methods]
    st.session_state.update({f"fit_by_{each}": each in plan.methods for each in SLOW_METHODS})
    st.session_state.fit_plan = plan


def current_band_limit() -> float | None:
    """The edge of the spectrum of the field in use, which the wavelength limits start from."""
    workspace = state.current()

    def detect() -> float | None:
        if not workspace.is_masked or workspace.cures or workspace.repeats:
            return band_limit(current_grid())
        # A mask leaks power across the edge and hides it, so look beneath the mask first.
        beneath = state.cache_result(
            "band_limit", workspace.view_token, lambda: band_limit(workspace.cropped)
        )
        return beneath or band_limit(workspace.field)

    return fit_settings.follow_band_limit(KEY, workspace.source_token, workspace.token, detect)


def get_quoted_fit(plan: Plan) -> FitResult:
    """The refined fit where it applies and succeeds, and otherwise the debiased one."""
    if "vecchia" not in plan.applicable_methods or current_band_limit():
        return get_fit(plan)
    try:
        refined = get_fit(plan, "vecchia")
    except InputError:
        return get_fit(plan)
    with suppress(InputError):
        if not refined.converged and (debiased := get_fit(plan)).converged:
            return debiased
    return refined


def get_fit(plan: Plan, method: str = "debiased") -> FitResult:
    """One method's fit to the field in use. Each is kept apart, so that none refits another."""
    data, inputs = state.current().to_fit, (plan.model, plan.settings(method))
    for given in _given_fits():
        if (given.template, given.settings) == inputs:
            return given
    return cache_for_field(f"fit_{method}", inputs, lambda: plan.fit(data, method))


def chosen_distance() -> float | None:
    """Where the figures of terrain are taken: None is one cell. It stays with its field."""
    source, distance = st.session_state.get("fit_distance", (None, None))
    return distance if source == state.current().source_token else None


def choose_distance(distance: float | None) -> None:
    if distance is not None and distance <= 0:
        raise InputError(f"The distance must be positive; got {distance:g}.")
    st.session_state.fit_distance = state.current().source_token, distance


def cache_for_field(name: str, key: Hashable, compute: Callable[[], T]) -> T:
    """`compute()` for the field in use. A few earlier results are kept too, if they are small."""
    workspace = state.current()
    keep = max(min(_MOST_CELLS_KEPT // workspace.cropped.values.size, 4), 1)
    return state.cache_result(name, (workspace.token, key), compute, keep)


@dataclass
class Shortlist:
    """The models to compare on one field. Each model that Fit shows joins it."""

    models: list[Model] = dataclasses.field(default_factory=list)


def shortlist() -> Shortlist:
    return state.cache_result("fit_shortlist", state.current().source_token, Shortlist)


def add_to_shortlist(model: Model) -> None:
    models = shortlist().models
    if model not in models:
        models[:] = [*models, model][-MOST_COMPARED:]


def _given_fits() -> list[FitResult]:
    return state.cache_result("fit_given", state.current().token, list)


def _identify_field() -> Hashable:
    """What a crop, a mask or a cure leaves as it is."""
    workspace = state.current()
    return workspace.title, workspace.original.name, workspace.original.shape


def _drop_borrowed_model() -> None:
    """Three scales, or a nugget that suits one file's rounding, are no start for the next file."""
    owner, *choices = st.session_state.get(_BORROWED) or (None,)
    if owner not in (None, _identify_field()):
        plan: Plan = st.session_state.fit_plan
        del st.session_state[_BORROWED]
        if [plan.model, plan.trend] == choices:
            model_picker.clear_values(KEY)
            plain = replace(plan, model=DEFAULT.model, trend=DEFAULT.trend)
            use_plan(replace(plain, wavelengths=(current_band_limit(), None)))
